//! From a file's bytes to its text, by its byte-order mark or its declaration.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::Error;
use crate::error::quoted;

const LARGEST: usize = 16 << 20;

/// Decodes a document, and ends its lines with LF alone.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, Error> {
    if bytes.len() > LARGEST {
        return Err(Error::new(1, 1, format!("the document is over {} MiB", LARGEST >> 20)));
    }
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (_, [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [b'<', 0, 0, 0, ..]) => {
            return Err(Error::new(1, 1, "UTF-32 is not supported: save the file as UTF-8"));
        }
        (Some((encoding, _)), _) => encoding,
        (None, [_, 0, ..]) => UTF_16LE,
        (None, [0, _, ..]) => UTF_16BE,
        (None, _) => declared(bytes)?,
    };
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    let (result, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if result != DecoderResult::InputEmpty {
        let message = format!(
            "the text is not {}: save the file as UTF-8, or declare its encoding in `<?xml … ?>`",
            encoding.name()
        );
        return Err(Error::after(&text, message));
    }
    Ok(text)
}

fn declared(bytes: &[u8]) -> Result<&'static Encoding, Error> {
    let head = bytes.split(|&byte| byte == b'>').next().unwrap_or_default();
    let head = String::from_utf8_lossy(head);
    let label = head
        .strip_prefix("<?xml")
        .and_then(|head| head.split_once("encoding"))
        .and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
    let Some(label) = label else { return Ok(UTF_8) };
    match Encoding::for_label_no_replacement(label.as_bytes()) {
        // A declaration that reads as ASCII is not in UTF-16, whatever it says.
        Some(encoding) => Ok(encoding.output_encoding()),
        None => Err(Error::new(1, 1, format!("unknown encoding {}: use UTF-8", quoted(label)))),
    }
}
