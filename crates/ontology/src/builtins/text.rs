//! Strings and patterns.

use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::rc::Rc;

use foldhash::HashMap;
use regex::{Regex, RegexBuilder};

use super::numbers::inexact;
use super::{ANY, Form, Function, Miss, Outcome};
use crate::value::Literal;

const LONGEST: usize = 65_536;
const TOO_LONG: Miss = Miss::Failed("it makes a text of more than 65,536 bytes");
const PATTERNS_KEPT: usize = 256;

pub(super) fn named(name: &str) -> Option<(RangeInclusive<usize>, Form)> {
    let function = |arity, function: Function| (arity, Form::Function(function));
    let test = |test| (2..=2, Form::Test(test));
    Some(match name {
        "stringEqualIgnoreCase" => {
            test(|a, b| both(a, b, |a, b| a.to_lowercase() == b.to_lowercase()))
        }
        "contains" => test(|a, b| both(a, b, |a, b| a.contains(b))),
        "containsIgnoreCase" => {
            test(|a, b| both(a, b, |a, b| a.to_lowercase().contains(&b.to_lowercase())))
        }
        "startsWith" => test(|a, b| both(a, b, |a, b| a.starts_with(b))),
        "endsWith" => test(|a, b| both(a, b, |a, b| a.ends_with(b))),
        "matches" => {
            (2..=3, Form::Trial(|all| Ok(cached(all[1], all.get(2))?.is_match(text(all[0])?))))
        }
        "tokenize" => (3..=4, Form::Values(tokenize)),
        "stringConcat" => function(2..=ANY, |all| {
            made(&all.iter().map(|part| part.text()).collect::<Vec<_>>().concat())
        }),
        "substring" => function(3..=4, substring),
        "stringLength" => {
            function(2..=2, |one| Ok(Literal::whole(text(one[0])?.chars().count() as i64)))
        }
        "normalizeSpace" => function(2..=2, |one| {
            made(&text(one[0])?.split_ascii_whitespace().collect::<Vec<_>>().join(" "))
        }),
        "upperCase" => function(2..=2, |one| made(&text(one[0])?.to_uppercase())),
        "lowerCase" => function(2..=2, |one| made(&text(one[0])?.to_lowercase())),
        "translate" => function(4..=4, translate),
        "substringBefore" => function(3..=3, |two| {
            made(text(two[0])?.split_once(text(two[1])?).unwrap_or_default().0)
        }),
        "substringAfter" => function(3..=3, |two| {
            made(text(two[0])?.split_once(text(two[1])?).unwrap_or_default().1)
        }),
        "replace" => function(4..=5, replace),
        _ => return None,
    })
}

/// A pattern with XPath's flags. Matching it takes time in proportion to the text.
pub(crate) fn pattern(source: &str, flags: &str) -> Outcome<Regex> {
    let regex = RegexBuilder::new(source)
        .case_insensitive(flags.contains('i'))
        .dot_matches_new_line(flags.contains('s'))
        .multi_line(flags.contains('m'))
        .ignore_whitespace(flags.contains('x'))
        .build();
    let regex = regex.ok().filter(|_| flags.chars().all(|flag| "ismx".contains(flag)));
    regex.ok_or(Miss::Failed("a pattern or its flags cannot be read"))
}

pub(super) fn text(value: &Literal) -> Outcome<&str> {
    match value {
        Literal::Text(text) | Literal::Uri(text) => Ok(text),
        _ => Err(Miss::Undefined),
    }
}

pub(super) fn made(text: &str) -> Outcome<Literal> {
    if text.len() > LONGEST { Err(TOO_LONG) } else { Ok(Literal::Text(text.into())) }
}

fn both(a: &Literal, b: &Literal, test: fn(&str, &str) -> bool) -> bool {
    matches!((text(a), text(b)), (Ok(a), Ok(b)) if test(a, b))
}

fn cached(source: &Literal, flags: Option<&&Literal>) -> Outcome<Rc<Regex>> {
    thread_local! {
        static PATTERNS: RefCell<HashMap<(String, String), Rc<Regex>>> = RefCell::default();
    }
    let key = (text(source)?.to_owned(), flags.map_or(Ok(""), |flags| text(flags))?.to_owned());
    PATTERNS.with_borrow_mut(|patterns| {
        if let Some(known) = patterns.get(&key) {
            return Ok(known.clone());
        }
        if patterns.len() >= PATTERNS_KEPT {
            patterns.clear();
        }
        let regex = Rc::new(pattern(&key.0, &key.1)?);
        patterns.insert(key, regex.clone());
        Ok(regex)
    })
}

/// Characters are counted from 1.
fn substring(all: &[&Literal]) -> Outcome<Literal> {
    let rounded = |value: &Literal| inexact(value).map(|value| (value + 0.5).floor());
    let start = rounded(all[1])?;
    let end = start + all.get(2).map_or(Ok(f64::INFINITY), |length| rounded(length))?;
    let kept =
        text(all[0])?.chars().zip(1_u32..).filter(|(_, at)| (start..end).contains(&(*at).into()));
    made(&kept.map(|(c, _)| c).collect::<String>())
}

fn translate(three: &[&Literal]) -> Outcome<Literal> {
    let (from, to) = (text(three[1])?, text(three[2])?);
    let change = |c: char| {
        from.chars().position(|listed| listed == c).map_or(Some(c), |at| to.chars().nth(at))
    };
    made(&text(three[0])?.chars().filter_map(change).collect::<String>())
}

fn tokenize(all: &[&Literal]) -> Outcome<Vec<Literal>> {
    let whole = text(all[0])?;
    cached(all[1], all.get(2))?.split(whole).filter(|_| !whole.is_empty()).map(made).collect()
}

/// In the replacement `$1` is a group, and `\$` and `\\` stand for themselves.
fn replace(all: &[&Literal]) -> Outcome<Literal> {
    let (whole, replacement) = (text(all[0])?, text(all[2])?);
    let (mut result, mut done) = (String::new(), 0);
    for groups in cached(all[1], all.get(3))?.captures_iter(whole) {
        let found = groups.get_match();
        result.push_str(&whole[done..found.start()]);
        done = found.end();
        let mut chars = replacement.chars();
        while let Some(c) = chars.next() {
            match c {
                '\\' => result.extend(chars.next()),
                '$' => {
                    let group = chars.next().and_then(|digit| digit.to_digit(10));
                    let group = group.ok_or(Miss::Failed("`$` in a replacement needs a digit"))?;
                    result.push_str(groups.get(group as usize).map_or("", |group| group.as_str()));
                }
                _ => result.push(c),
            }
            if result.len() > LONGEST {
                return Err(TOO_LONG);
            }
        }
    }
    made(&(result + &whole[done..]))
}
