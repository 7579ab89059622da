//! `ipAddress` and `dnsName`. The standard compares neither, so their form alone is checked.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::number::digits;

/// `address [ "/" mask ] [ ":" [ ports ] ]`, with IPv6 in brackets.
pub(super) fn address(text: &str) -> Option<Vec<String>> {
    let take = if text.starts_with('[') { after_v6 } else { after_v4 };
    let rest = take(text)?;
    let rest = rest.strip_prefix('/').map_or(Some(rest), take)?;
    (matches!(rest, "" | ":") || ports(rest.strip_prefix(':')?)).then(|| vec![text.to_owned()])
}

/// `host [ ":" ports ]`, where the first label may be `*`.
pub(super) fn host(text: &str) -> Option<Vec<String>> {
    let (host, range) = text.split_once(':').map_or((text, None), |(a, b)| (a, Some(b)));
    let host = host.strip_prefix("*.").unwrap_or(host);
    let host = host.strip_suffix('.').unwrap_or(host);
    let label = |label: &str| {
        !label.is_empty()
            && label.trim_matches('-') == label
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    let top = host.rsplit('.').next()?.starts_with(|c: char| c.is_ascii_alphabetic());
    (top && host.split('.').all(label) && range.is_none_or(ports)).then(|| vec![text.to_owned()])
}

fn after_v4(text: &str) -> Option<&str> {
    let (address, rest) = text.split_at(text.find(['/', ':']).unwrap_or(text.len()));
    address.parse::<Ipv4Addr>().ok().map(|_| rest)
}

fn after_v6(text: &str) -> Option<&str> {
    let (address, rest) = text.strip_prefix('[')?.split_once(']')?;
    address.parse::<Ipv6Addr>().ok().map(|_| rest)
}

fn ports(range: &str) -> bool {
    let port = |text: &str| digits(text).is_some_and(|port| port <= 65_535);
    match range.split_once('-') {
        None => port(range),
        Some(("", end) | (end, "")) => port(end),
        Some((low, high)) => port(low) && port(high),
    }
}
