//! The Unicode blocks that XML Schema 1.0 names, as in `\p{IsGreek}`.

/// A name, a first and a last code point on each line. A block may have several lines.
const BLOCKS: &str = include_str!("blocks.txt");

/// The block's ranges, as the inside of a class.
pub(super) fn ranges(name: &str) -> Option<String> {
    let ranges: String = BLOCKS
        .lines()
        .filter_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.split_once(' '))
        .map(|(first, last)| format!(r"\x{{{first}}}-\x{{{last}}}"))
        .collect();
    (!ranges.is_empty()).then_some(ranges)
}
