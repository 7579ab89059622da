//! Results on standard output, and remarks on standard error.

use std::fmt::Display;
use std::io::{self, Write};

use serde_json::Value as Json;

use crate::arguments::ListFormat;
use crate::failure::Failure;

/// Writes a line of the result.
pub(crate) fn say(line: impl Display) -> Result<(), Failure> {
    writeln!(io::stdout(), "{line}").map_err(Failure::Output)
}

/// Writes a line that is not the result.
pub(crate) fn remark(line: impl Display) {
    match crate::logging::is_json() {
        true => tracing::info!("{line}"),
        false => _ = writeln!(io::stderr(), "{line}"),
    }
}

/// Writes JSON objects as a list, or the fields at these JSON pointers as a table.
pub(crate) fn list(format: ListFormat, columns: &[&str], items: &[Json]) -> Result<(), Failure> {
    if let ListFormat::Json = format {
        return say(format_args!("{:#}", Json::from(items)));
    }
    let heading = |column: &&str| column.rsplit('/').next().unwrap_or_default().to_uppercase();
    let cells = |item: &Json| columns.iter().map(|column| cell(item.pointer(column))).collect();
    let mut rows: Vec<Vec<String>> = vec![columns.iter().map(heading).collect()];
    rows.extend(items.iter().map(cells));
    wardkey_terminal::columns(&rows, 80).try_for_each(say)
}

/// What a person typed, with nothing left in it that a terminal would act on.
pub(crate) fn printable(text: &str) -> String {
    let is_bidi = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let show = |c: char| {
        if c.is_control() || is_bidi(c) { c.escape_default().collect() } else { c.to_string() }
    };
    text.chars().map(show).collect()
}

/// A JSON value as a person reads it.
pub(crate) fn cell(value: Option<&Json>) -> String {
    match value {
        None | Some(Json::Null) => "-".to_owned(),
        Some(Json::String(text)) => printable(text),
        Some(Json::Array(items)) => {
            items.iter().map(|item| cell(Some(item))).collect::<Vec<_>>().join(", ")
        }
        Some(other) => other.to_string(),
    }
}
