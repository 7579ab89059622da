//! What is wrong with an ontology, where, and what to do about it.

use std::fmt;
use std::sync::Arc;

/// An error or a warning.
///
/// `Display` gives the place and the cause, and is fit for a log. Facts about individuals, which
/// may be personal, are only in the [help](Self::help).
///
/// It is a [`wardkey_policy::Problem`] inside, and converts to that.
#[derive(Clone, Debug)]
pub struct Problem(wardkey_policy::Problem);

/// A file, and the line if the format gives one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) file: Arc<str>,
    pub(crate) line: Option<usize>,
}

impl Problem {
    /// What to do about it, or the facts that led to it.
    pub fn help(&self) -> Option<&str> {
        self.0.advice()
    }

    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self(wardkey_policy::Problem::new(cause))
    }

    pub(crate) fn with_help(self, help: impl fmt::Display) -> Self {
        Self(self.0.with_help(help))
    }

    /// Says which statement it is in.
    pub(crate) fn within(self, statement: &str) -> Self {
        Self(self.0.within(statement))
    }

    /// Gives it a place, unless it has one.
    pub(crate) fn at(self, place: &Place) -> Self {
        Self(self.0.or_in(&place.file, place.line))
    }
}

impl Place {
    pub(crate) fn on_line(&self, line: usize) -> Self {
        Self { file: self.file.clone(), line: Some(line) }
    }

    pub(crate) fn at_offset(&self, text: &str, offset: usize) -> Self {
        self.on_line(1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count())
    }
}

impl From<Problem> for wardkey_policy::Problem {
    fn from(problem: Problem) -> Self {
        problem.0
    }
}

impl PartialEq for Problem {
    fn eq(&self, other: &Self) -> bool {
        self.0.in_full() == other.0.in_full()
    }
}

impl Eq for Problem {}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}

impl std::error::Error for Problem {}
