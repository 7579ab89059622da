//! `rfc822Name`: case counts in the local part, and not in the domain.

use super::Name;

/// The local part, and the domain in lower case.
pub(super) fn parts(text: &str) -> Option<Vec<String>> {
    let (local, domain) = text.rsplit_once('@')?;
    let enclosed = |text: &str, open: char, close: char| {
        let inner = text.strip_prefix(open).and_then(|text| text.strip_suffix(close));
        inner.is_some_and(|inner| !inner.contains(char::is_control))
    };
    let atoms = |text: &str| {
        let special = |c: char| c.is_control() || c.is_whitespace() || "()<>[]:;@\\,\"".contains(c);
        text.split('.').all(|atom| !atom.is_empty() && !atom.contains(special))
    };
    let valid = (atoms(local) || enclosed(local, '"', '"'))
        && (atoms(domain) || enclosed(domain, '[', ']'));
    valid.then(|| vec![local.to_owned(), domain.to_lowercase()])
}

/// Whether `name` is the address `pattern`, is at that domain, or is within a `.domain`.
pub(crate) fn mail_matches(pattern: &str, name: &Name) -> bool {
    let [local, domain] = name.parts.as_slice() else { return false };
    if let Some((wanted, at)) = pattern.rsplit_once('@') {
        return wanted == local && at.to_lowercase() == *domain;
    }
    let pattern = pattern.to_lowercase();
    match pattern.strip_prefix('.') {
        Some(parent) => parent == domain || domain.ends_with(&pattern),
        None => pattern == *domain,
    }
}
