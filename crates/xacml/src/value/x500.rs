//! `x500Name`: the strings of RFC 2253, compared without regard to case or spacing.

use super::number::{digits, hex};
use super::{is_space, normalized};

const KEYWORDS: [(&str, &str); 11] = [
    ("cn", "2.5.4.3"),
    ("serialnumber", "2.5.4.5"),
    ("c", "2.5.4.6"),
    ("l", "2.5.4.7"),
    ("st", "2.5.4.8"),
    ("street", "2.5.4.9"),
    ("o", "2.5.4.10"),
    ("ou", "2.5.4.11"),
    ("dc", "0.9.2342.19200300.100.1.25"),
    ("uid", "0.9.2342.19200300.100.1.1"),
    ("emailaddress", "1.2.840.113549.1.9.1"),
];

/// Drops the white space around a name, but for a last space that is escaped.
pub(super) fn trimmed(text: &str) -> &str {
    let text = text.trim_start_matches(is_space);
    let short = text.trim_end_matches(is_space);
    let escapes = short.len() - short.trim_end_matches('\\').len();
    text.get(..short.len() + escapes % 2).unwrap_or(short)
}

/// One canonical string for each relative name, in the order written.
pub(super) fn parts(mut text: &str) -> Option<Vec<String>> {
    let (mut names, mut pairs) = (Vec::new(), Vec::new());
    while !text.is_empty() {
        let (kind, rest) = text.split_once('=')?;
        let (value, rest) = value(rest.trim_start_matches(is_space))?;
        pairs.push(format!("{}={value}", attribute_type(kind)?));
        let mut rest = rest.trim_start_matches(is_space).chars();
        let separator = rest.next();
        text = rest.as_str();
        match separator {
            Some(_) if text.is_empty() => return None,
            Some('+') => {}
            Some(',' | ';') | None => {
                pairs.sort();
                names.push(std::mem::take(&mut pairs).join("+"));
            }
            Some(_) => return None,
        }
    }
    Some(names)
}

fn attribute_type(text: &str) -> Option<String> {
    let text = super::trimmed(text).to_ascii_lowercase();
    let text = text.strip_prefix("oid.").unwrap_or(&text);
    let keyword = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    let known = KEYWORDS.iter().find(|(keyword, _)| *keyword == text);
    (keyword || text.split('.').all(|arc| digits(arc).is_some()))
        .then(|| known.map_or(text, |(_, oid)| oid).to_owned())
}

/// Reads a value to its canonical form, and returns what follows it.
fn value(text: &str) -> Option<(String, &str)> {
    if let Some(text) = text.strip_prefix('#') {
        let end = text.find(|c: char| !c.is_ascii_hexdigit()).unwrap_or(text.len());
        let (encoded, rest) = text.split_at(end);
        let value = match hex(encoded)?.as_slice() {
            [] => return None,
            // A UTF8String, a PrintableString or an IA5String, in BER.
            [0x0c | 0x13 | 0x16, length @ ..0x80, bytes @ ..]
                if usize::from(*length) == bytes.len() =>
            {
                folded(bytes)?
            }
            _ => format!("#{}", encoded.to_ascii_lowercase()),
        };
        return Some((value, rest));
    }
    let (quoted, text) = text.strip_prefix('"').map_or((false, text), |text| (true, text));
    let (mut bytes, mut at) = (Vec::new(), 0);
    loop {
        match text.as_bytes().get(at) {
            Some(b'"') if quoted => return Some((folded(&bytes)?, text.get(at + 1..)?)),
            None | Some(b',' | b';' | b'+') if !quoted => {
                return Some((folded(&bytes)?, text.get(at..)?));
            }
            None | Some(b'"') => return None,
            Some(b'\\') => match text.get(at + 1..at + 3).and_then(hex) {
                Some(byte) => {
                    bytes.extend(byte);
                    at += 2;
                }
                None => {
                    at += 1;
                    bytes.push(*text.as_bytes().get(at).filter(|c| b",=+<>#;\\\" ".contains(c))?);
                }
            },
            Some(byte) => bytes.push(*byte),
        }
        at += 1;
    }
}

/// In lower case with single spaces, and quoted so that no value can pass for two.
fn folded(bytes: &[u8]) -> Option<String> {
    let words: Vec<_> = str::from_utf8(bytes).ok()?.split_whitespace().collect();
    Some(format!("{:?}", normalized(&words.join(" ").to_lowercase())))
}
