//! Regular expressions, compiled once and matched in linear time.

mod block;
mod syntax;

use std::collections::HashMap;

use regex::{Regex, RegexBuilder};

use crate::budget::Budget;
use crate::error::quoted;
use crate::status::Status;

/// A pattern is charged for the least of these sizes, in bytes, that it compiles within.
const SIZES: [usize; 4] = [1 << 14, 1 << 17, 1 << 20, 1 << 23];
const LONGEST: usize = 1 << 14;
const TOTAL_SIZE: usize = 1 << 27;

/// Compiled patterns, by their text.
#[derive(Default)]
pub(crate) struct Patterns {
    compiled: HashMap<String, Pattern>,
    size: usize,
}

pub(crate) struct Pattern {
    regex: Regex,
    size: usize,
}

impl Patterns {
    pub(crate) fn get(&self, text: &str) -> Option<&Pattern> {
        self.compiled.get(text)
    }

    /// Compiles a pattern that a policy holds as a constant.
    pub(crate) fn add(&mut self, text: &str) -> Result<(), String> {
        if self.get(text).is_none() {
            self.compile(text, |_| true)?;
        }
        match self.size {
            ..=TOTAL_SIZE => Ok(()),
            _ => Err("the policy's regular expressions are together too large".into()),
        }
    }

    /// Compiles a pattern that is known only in evaluation.
    pub(crate) fn make(&mut self, text: &str, budget: &mut Budget) -> Result<&Pattern, Status> {
        if self.get(text).is_none() {
            let afford = |size| budget.spend(size / 8).is_ok();
            self.compile(text, afford).map_err(Status::processing)?;
        }
        self.get(text).ok_or_else(Status::ill_typed)
    }

    fn compile(&mut self, text: &str, mut afford: impl FnMut(usize) -> bool) -> Result<(), String> {
        let refuse = |cause: &str| format!("the regular expression {} {cause}", quoted(text));
        if text.len() > LONGEST {
            return Err(refuse("is too long"));
        }
        let translated = syntax::translate(text).map_err(refuse)?;
        // Reading a Unicode category takes time even where it adds nothing to the size.
        let reading = text.len() * 64 + translated.matches(r"\p").count() * SIZES[0];
        for size in SIZES.into_iter().filter(|&size| size >= reading) {
            if !afford(size) {
                break;
            }
            match RegexBuilder::new(&translated).size_limit(size).build() {
                Ok(regex) => {
                    self.size += size;
                    self.compiled.insert(text.to_owned(), Pattern { regex, size });
                    return Ok(());
                }
                Err(regex::Error::CompiledTooBig(_)) => {}
                Err(_) => return Err(refuse("is malformed, or nested too deep")),
            }
        }
        Err(refuse("is too large"))
    }
}

impl Pattern {
    /// Whether it matches anywhere in `text`.
    pub(crate) fn is_match(&self, text: &str, budget: &mut Budget) -> Result<bool, Status> {
        budget.spend((text.len() + 1).saturating_mul(self.size / 4096))?;
        Ok(self.regex.is_match(text))
    }
}
