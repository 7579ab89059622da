//! Results on standard output, and remarks on standard error.

use std::io::{self, Write};

use serde_json::Value as Json;

use super::arguments::Format;

/// A node goes on working when no one reads what it prints.
pub(super) fn say(text: &str) {
    text.lines().for_each(|line| _ = writeln!(io::stdout(), "{}", printable(line)));
}

pub(super) fn remark(line: &str) {
    _ = writeln!(io::stderr(), "{}", printable(line));
}

pub(super) fn list(
    format: Format,
    headings: &[&str],
    items: &[Json],
    row: impl Fn(&Json) -> Vec<Json>,
) {
    if let Format::Json = format {
        return say(&format!("{:#}", Json::from(items)));
    }
    let mut rows: Vec<Vec<String>> = vec![headings.iter().map(ToString::to_string).collect()];
    rows.extend(
        items
            .iter()
            .map(|item| row(item).iter().map(|value| printable(&plain(value, ", "))).collect()),
    );
    for line in wardkey_terminal::columns(&rows, 60) {
        say(&line);
    }
}

/// A function as a table of devices writes it.
pub(super) fn signature(function: &Json) -> String {
    let parameter = |parameter: &Json| {
        let takes = match (&parameter["choices"], &parameter["least"], &parameter["most"]) {
            (Json::Null, Json::Null, Json::Null) => plain(&parameter["type"], ""),
            (Json::Null, least, most) => format!("{}..{}", plain(least, ""), plain(most, "")),
            (choices, ..) => plain(choices, "|"),
        };
        format!(
            "{}{}: {takes}",
            plain(&parameter["name"], ""),
            if parameter["required"] == true { "" } else { "?" }
        )
    };
    let parameters: Vec<String> =
        function["parameters"].as_array().into_iter().flatten().map(parameter).collect();
    let name = plain(&function["name"], "");
    if parameters.is_empty() { name } else { format!("{name}({})", parameters.join(", ")) }
}

pub(super) fn time(second: i64) -> String {
    jiff::Timestamp::from_second(second).unwrap_or_default().to_string()
}

fn plain(value: &Json, between: &str) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        Json::Array(items) => {
            items.iter().map(|item| plain(item, between)).collect::<Vec<_>>().join(between)
        }
        other => other.to_string(),
    }
}

/// With nothing left that a terminal would act on. The escapes are JSON's, so JSON stays JSON.
fn printable(text: &str) -> String {
    let acts =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| if acts(c) { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() })
        .collect()
}
