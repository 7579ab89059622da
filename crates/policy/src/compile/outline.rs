//! Finds where the parts of each policy are written.
//!
//! Cedar's stable syntax tree has no source positions. This runs only on text that Cedar has
//! accepted, and affects messages, never decisions.

use std::ops::Range;

use crate::Source;

type Span = Range<usize>;

#[derive(Default)]
pub(super) struct Outline<'a> {
    /// Where `permit` or `forbid` stands.
    pub(super) start: usize,
    /// From its first annotation to its last bracket.
    pub(super) whole: Span,
    pub(super) annotations: Vec<(&'a str, Span)>,
    /// The principal, action and resource constraints.
    pub(super) scope: Vec<Span>,
    pub(super) conditions: Vec<Condition>,
}

/// A `when` or an `unless`.
pub(super) struct Condition {
    pub(super) whole: Span,
    /// The operands of its outermost `&&`, or its one expression.
    pub(super) parts: Vec<Span>,
}

pub(super) fn outlines(source: &Source) -> Vec<Outline<'_>> {
    let all: Vec<&str> = tokens(source.text()).collect();
    split(&all, ";").into_iter().map(|policy| outline(source, policy)).collect()
}

/// Words, strings and signs, without white space and comments. Schemas have the same ones.
pub(crate) fn tokens(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        while rest.starts_with("//") {
            rest = rest[rest.find(['\n', '\r'])?..].trim_start();
        }
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let length = match rest.chars().next()? {
            '"' => string_length(rest),
            _ if rest.starts_with("&&") || rest.starts_with("||") => 2,
            c if is_word(c) => rest.find(|c| !is_word(c)).unwrap_or(rest.len()),
            c => c.len_utf8(),
        };
        let token;
        (token, rest) = rest.split_at(length);
        Some(token)
    })
}

fn outline<'a>(source: &Source, mut rest: &[&'a str]) -> Outline<'a> {
    let span = |tokens: &[&str]| match (tokens.first(), tokens.last()) {
        (Some(first), Some(last)) => source.span_of(first).start..source.span_of(last).end,
        _ => 0..0,
    };
    let mut outline = Outline { whole: span(rest), ..Outline::default() };
    while let ["@", name, after @ ..] = rest {
        let length = if matches!(after, ["(", _, ")", ..]) { 5 } else { 2 };
        outline.annotations.push((name, span(&rest[..length])));
        rest = &rest[length..];
    }
    outline.start = span(rest).start;
    while let [keyword, _, after @ ..] = rest {
        let inside = &after[..depths(after).position(|depth| depth < 0).unwrap_or(after.len())];
        let (whole, following) = rest.split_at((inside.len() + 3).min(rest.len()));
        if matches!(*keyword, "permit" | "forbid") {
            outline.scope = split(inside, ",").into_iter().map(span).collect();
        } else {
            let is_conjunction = inside.first() != Some(&"if") && split(inside, "||").len() == 1;
            let parts = if is_conjunction { split(inside, "&&") } else { vec![inside] };
            let parts = parts.into_iter().map(span).collect();
            outline.conditions.push(Condition { whole: span(whole), parts });
        }
        rest = following;
    }
    outline
}

/// Splits at the separators that are outside all brackets.
fn split<'t, 'a>(tokens: &'t [&'a str], separator: &str) -> Vec<&'t [&'a str]> {
    let mut depths = depths(tokens);
    let parts = tokens.split(move |token| depths.next() == Some(0) && *token == separator);
    parts.filter(|part| !part.is_empty()).collect()
}

/// How many brackets are open after each token.
fn depths(tokens: &[&str]) -> impl Iterator<Item = isize> {
    tokens.iter().scan(0, |depth: &mut isize, token| {
        *depth += isize::from(matches!(*token, "(" | "[" | "{"));
        *depth -= isize::from(matches!(*token, ")" | "]" | "}"));
        Some(*depth)
    })
}

fn string_length(text: &str) -> usize {
    let mut escaped = true;
    let end = text.find(|c: char| {
        let ends = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        ends
    });
    end.map_or(text.len(), |end| end + 1)
}
