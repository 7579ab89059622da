//! Text files, as editors and shells save them.

use zeroize::Zeroizing;

/// UTF-8, or UTF-16 with its mark, which is what Windows PowerShell's `>` writes.
pub(crate) fn decode(bytes: &[u8]) -> Result<Zeroizing<String>, &'static str> {
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| match rest.as_chunks() {
        (units, []) => {
            char::decode_utf16(units.iter().copied().map(unit)).collect::<Result<String, _>>().ok()
        }
        _ => None,
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => wide(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => str::from_utf8(rest).ok().map(str::to_owned),
    };
    match Zeroizing::new(text.ok_or("it is not Unicode text; save it as UTF-8")?) {
        text if text.trim().is_empty() => Err("the file is empty"),
        text => Ok(text),
    }
}
