//! Digits: doubles, fractions of a second and hexadecimal bytes.

/// A whole number with no sign.
pub(super) fn digits(text: &str) -> Option<i64> {
    text.parse().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Takes a fraction of a second off the end. One finer than a nanosecond is refused, not rounded.
pub(super) fn fraction(text: &str) -> Option<(&str, u32)> {
    let Some((whole, fraction)) = text.split_once('.') else { return Some((text, 0)) };
    let significant = fraction.trim_end_matches('0');
    if fraction.is_empty() || significant.len() > 9 {
        return None;
    }
    Some((whole, digits(&format!("{significant:0<9}"))?.try_into().ok()?))
}

pub(super) fn fraction_text(nanos: i128) -> String {
    format!(".{nanos:09}").trim_end_matches(['0', '.']).to_owned()
}

pub(super) fn double(text: &str) -> Option<f64> {
    // Rust also reads `inf`, `Infinity` and `nan`, which XML Schema does not.
    let plain = text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    text.parse().ok().filter(|_| plain || matches!(text, "INF" | "+INF" | "-INF" | "NaN"))
}

pub(super) fn double_text(value: f64) -> String {
    let text = format!("{value:E}");
    match value {
        f64::INFINITY => "INF".into(),
        f64::NEG_INFINITY => "-INF".into(),
        _ if text.contains('.') => text,
        _ => text.replace('E', ".0E"),
    }
}

pub(super) fn hex(text: &str) -> Option<Vec<u8>> {
    let nibble = |byte: &u8| char::from(*byte).to_digit(16);
    let byte = |pair: &[u8]| u8::try_from(nibble(pair.first()?)? * 16 + nibble(pair.get(1)?)?).ok();
    text.as_bytes().chunks(2).map(byte).collect()
}

pub(super) fn hex_text(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}
