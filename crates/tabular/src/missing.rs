//! What is written in a cell to say that it has no value.

use crate::{Error, Options};

const USUAL: [&str; 4] = ["NULL", "N/A", "NA", "\\N"];
const MOST_MARKERS: usize = 32;
const LONGEST_MARKER: usize = 64;

/// Whether the text is a marker that programs write by themselves. These count only among numbers
/// and dates, since `NA` is also a country and `Null` a surname.
pub(crate) fn is_usual(text: &str) -> bool {
    USUAL.iter().any(|marker| marker.eq_ignore_ascii_case(text))
}

/// Whether it is one of those that count among booleans too. `N/A` may be a third answer there.
pub(crate) fn is_usual_among_flags(text: &str) -> bool {
    text.eq_ignore_ascii_case("NULL") || text == "\\N"
}

/// Whether the text is a marker that `--null` names.
pub(crate) fn is_named(text: &str, options: &Options) -> bool {
    options.null.iter().any(|marker| marker.trim() == text.trim())
}

/// The same in a column of ids, where `--null 999` must not hide the patient 999.
pub(crate) fn is_named_among_ids(text: &str, options: &Options) -> bool {
    is_named(text, options) && !text.contains(|c: char| c.is_ascii_digit())
}

pub(crate) fn check_limits(options: &Options) -> Result<(), Error> {
    if options.null.len() > MOST_MARKERS
        || options.null.iter().any(|marker| marker.len() > LONGEST_MARKER)
    {
        return Err(Error::new(format!(
            "--null takes up to {MOST_MARKERS} markers, of up to {LONGEST_MARKER} bytes each"
        )));
    }
    Ok(())
}
