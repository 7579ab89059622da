//! Rewrites a regular expression of XPath 2.0 for the `regex` crate.
//!
//! The two read much of the same text differently, so every character is written as an escape and
//! whatever XPath lacks, such as `(?i)` or `\b`, is refused.

use super::block;

const CATEGORIES: &str = "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po \
                          Z Zs Zl Zp S Sm Sc Sk So C Cc Cf Co Cn";
/// The characters that may start an XML name, and those that may only continue one.
const NAME_START: &str = concat!(
    r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F",
    r"\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\x{10000}-\x{EFFFF}",
);
const NAME_REST: &str = r"\-.0-9\xB7\u0300-\u036F\u203F\u2040";
const DEEPEST_CLASS: usize = 16;

/// The end of the sentence "the regular expression …".
type Cause = &'static str;

enum Item {
    Character(char),
    Class(String),
}

pub(super) fn translate(pattern: &str) -> Result<String, Cause> {
    let (mut rest, mut out) = (pattern, String::new());
    let mut repeatable = false;
    while let Some(c) = next(&mut rest) {
        let repeats = matches!(c, '?' | '*' | '+' | '{');
        if repeats && !repeatable {
            return Err("has a quantifier with nothing to repeat");
        }
        match c {
            '(' => out.push_str("(?:"),
            ')' | '|' | '^' | '$' | '?' | '*' | '+' => out.push(c),
            '{' => out.push_str(&format!("{{{}}}", count(&mut rest)?)),
            '.' => out.push_str(r"[^\n\r]"),
            '[' => out.push_str(&class(&mut rest, 0)?),
            ']' | '}' => return Err("has a `]` or a `}` that needs a backslash"),
            '\\' => out.push_str(&escape(&mut rest)?.written()),
            _ => out.push_str(&Item::Character(c).written()),
        }
        if repeats {
            // A reluctant quantifier changes where a match ends, not whether there is one.
            take(&mut rest, "?");
        }
        repeatable = !repeats && !matches!(c, '(' | '|');
    }
    Ok(out)
}

/// Reads `2}`, `2,}` or `2,5}`.
fn count<'a>(rest: &mut &'a str) -> Result<&'a str, Cause> {
    let count = until_brace(rest)?;
    let plain = count.bytes().all(|byte| byte.is_ascii_digit() || byte == b',');
    if plain && !count.starts_with(',') { Ok(count) } else { Err("has a malformed `{…}`") }
}

/// Reads a class, after its `[`.
fn class(rest: &mut &str, depth: usize) -> Result<String, Cause> {
    let negation = if take(rest, "^") { "^" } else { "" };
    let mut items = String::new();
    loop {
        if !items.is_empty() && take(rest, "]") {
            return Ok(format!("[{negation}{items}]"));
        }
        if !items.is_empty() && depth < DEEPEST_CLASS && take(rest, "-[") {
            let subtracted = class(rest, depth + 1)?;
            let class = format!("[[{negation}{items}]--{subtracted}]");
            return take(rest, "]").then_some(class).ok_or("has text after a subtracted class");
        }
        let first = item(rest)?;
        items.push_str(&first.written());
        if !rest.starts_with("-]") && !rest.starts_with("-[") && take(rest, "-") {
            match (first, item(rest)?) {
                (Item::Character(low), last @ Item::Character(high)) if low <= high => {
                    items.push_str(&format!("-{}", last.written()));
                }
                _ => return Err("has a range whose ends are not two characters in order"),
            }
        }
    }
}

fn item(rest: &mut &str) -> Result<Item, Cause> {
    match next(rest).ok_or("has a `[` that is not closed")? {
        '\\' => escape(rest),
        '[' | ']' => Err("has a bracket in a class that needs a backslash"),
        c => Ok(Item::Character(c)),
    }
}

/// Reads an escape, after its backslash.
fn escape(rest: &mut &str) -> Result<Item, Cause> {
    let c = next(rest).ok_or("ends in a backslash")?;
    let members = match c {
        'n' => return Ok(Item::Character('\n')),
        'r' => return Ok(Item::Character('\r')),
        't' => return Ok(Item::Character('\t')),
        _ if r"\|.?*+(){}-[]^$".contains(c) => return Ok(Item::Character(c)),
        's' | 'S' => r"\x20\t\n\r".into(),
        'd' | 'D' => r"\p{Nd}".into(),
        'w' | 'W' => r"\p{L}\p{M}\p{N}\p{S}".into(),
        'i' | 'I' => NAME_START.into(),
        'c' | 'C' => format!("{NAME_START}{NAME_REST}"),
        'p' | 'P' if take(rest, "{") => property(until_brace(rest)?)?,
        '1'..='9' => return Err("has a back-reference, which is not supported"),
        _ => return Err("has an escape that XPath does not define"),
    };
    let negation = if c.is_ascii_uppercase() { "^" } else { "" };
    Ok(Item::Class(format!("[{negation}{members}]")))
}

fn property(name: &str) -> Result<String, Cause> {
    if CATEGORIES.split(' ').any(|category| category == name) {
        return Ok(format!(r"\p{{{name}}}"));
    }
    name.strip_prefix("Is").and_then(block::ranges).ok_or("names an unknown category or block")
}

fn until_brace<'a>(rest: &mut &'a str) -> Result<&'a str, Cause> {
    let (inside, after) = rest.split_once('}').ok_or("has a `{` that is not closed")?;
    *rest = after;
    Ok(inside)
}

fn next(rest: &mut &str) -> Option<char> {
    let mut chars = rest.chars();
    let c = chars.next();
    *rest = chars.as_str();
    c
}

fn take(rest: &mut &str, prefix: &str) -> bool {
    rest.strip_prefix(prefix).map(|after| *rest = after).is_some()
}

impl Item {
    fn written(&self) -> String {
        match self {
            Self::Character(c) => c.escape_unicode().to_string(),
            Self::Class(class) => class.clone(),
        }
    }
}
