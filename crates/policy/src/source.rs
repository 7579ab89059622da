//! Text files as people save them, and places in them.

use std::fmt;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::Problem;

/// A named text file. Clones share the text.
#[derive(Clone)]
pub struct Source(Arc<Text>);

struct Text {
    name: Arc<str>,
    text: String,
    line_starts: OnceLock<Vec<usize>>,
}

impl Source {
    /// Names a text for use in messages.
    pub fn new(name: impl Into<Arc<str>>, text: impl Into<String>) -> Self {
        Self(Arc::new(Text { name: name.into(), text: text.into(), line_starts: OnceLock::new() }))
    }

    /// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
    ///
    /// A legacy code page is refused rather than guessed: a name that is read wrongly would
    /// silently match nobody.
    pub fn decode(name: impl Into<Arc<str>>, bytes: &[u8]) -> Result<Self, Problem> {
        let (encoding, mark) = sniff(bytes);
        let mut decoder = encoding.new_decoder_without_bom_handling();
        let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
        let mut text = String::with_capacity(room.unwrap_or_default());
        let (result, _) =
            decoder.decode_to_string_without_replacement(&bytes[mark..], &mut text, true);
        text.shrink_to_fit();
        let source = Self::new(name, text);
        if result == DecoderResult::InputEmpty {
            return Ok(source);
        }
        let end = source.text().len();
        Err(Problem::at(&source, end..end, format!("the text is not valid {}", encoding.name()))
            .with_help("save the file as UTF-8"))
    }

    /// Turns a stream in any encoding that [`Source::decode`] accepts into UTF-8.
    ///
    /// Bytes that are not UTF-8 pass through, for the reader to refuse line by line.
    pub fn decode_stream(mut stream: impl Read) -> io::Result<impl Read> {
        let mut head = Vec::new();
        stream.by_ref().take(3).read_to_end(&mut head)?;
        let (encoding, mark) = sniff(&head);
        head.drain(..mark);
        Ok(DecodeReaderBytesBuilder::new()
            .bom_sniffing(false)
            .encoding(Some(encoding).filter(|encoding| *encoding != UTF_8))
            .build(io::Cursor::new(head).chain(stream)))
    }

    /// The name that messages use.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The decoded text.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// The line that holds a byte offset.
    pub fn place(&self, offset: usize) -> Place {
        let line = self.line_starts().partition_point(|start| *start <= offset);
        Place { file: self.0.name.clone(), line }
    }

    /// The offset of a line and a byte column, both counted from 1.
    pub(crate) fn offset(&self, line: usize, column: usize) -> usize {
        let start = self.line_starts().get(line.saturating_sub(1)).copied().unwrap_or_default();
        self.text().floor_char_boundary(start + column.saturating_sub(1))
    }

    /// Where `part`, which must be borrowed from this text, lies in it.
    pub(crate) fn span_of(&self, part: &str) -> Range<usize> {
        let start = part.as_ptr().addr() - self.text().as_ptr().addr();
        start..start + part.len()
    }

    fn line_starts(&self) -> &[usize] {
        self.0.line_starts.get_or_init(|| {
            let after_breaks = self.text().match_indices('\n').map(|(at, _)| at + 1);
            std::iter::once(0).chain(after_breaks).collect()
        })
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Source").field(&self.name()).finish()
    }
}

/// A line of a file, shown as `policy/ward.cedar:12`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub(crate) file: Arc<str>,
    pub(crate) line: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// The encoding, and the length of its mark. Every format read here starts with an ASCII
/// character, so a zero among the first two bytes means UTF-16.
fn sniff(bytes: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}
