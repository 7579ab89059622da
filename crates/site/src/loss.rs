//! Tells a save that failed from an edit. What is left of such a file is often valid, and lacks its forbids.

use wardkey_door::Error;
use wardkey_door::inside::{FileKind, Listed, Manifest, latest_version};
use wardkey_store::Transaction;

use crate::{Administration, Files, Site, follow};

/// How many files one message names.
const MOST_NAMED: usize = 10;
/// So many rows of a table are not deleted by hand, one by one.
const MANY_ROWS: usize = 10;

impl Administration {
    /// Says which files of the version in force the folder has lost, if any, and what to do.
    pub async fn lost_files(&self, site: &Site) -> Result<Option<String>, Error> {
        let files = follow::read(site).await?;
        let found = self.door.store().read(move |tx| {
            let version = latest_version(tx)?;
            describe(tx, version, &files)
        });
        found.await
    }
}

/// Fails if a file of this version has vanished, become empty or been cut short.
pub(crate) fn refuse(tx: &mut Transaction<'_>, version: u64, files: &Files) -> Result<(), Error> {
    describe(tx, version, files)?.map_or(Ok(()), |lost| Err(Error::Conflict(lost)))
}

fn describe(
    tx: &mut Transaction<'_>,
    version: u64,
    files: &Files,
) -> Result<Option<String>, Error> {
    let mut losses = Vec::new();
    for published in Manifest::load(tx, version)?.files {
        if let Some(loss) = loss_of(tx, &published, files)? {
            losses.push(format!("{} {loss}", published.name));
        }
    }
    if losses.len() > MOST_NAMED {
        let others = losses.split_off(MOST_NAMED).len();
        losses.push(format!("and {others} more"));
    }
    Ok((!losses.is_empty()).then(|| {
        format!("{}; put that right, or run `wardkey apply` if it is meant", losses.join(", "))
    }))
}

fn loss_of(
    tx: &mut Transaction<'_>,
    published: &Listed,
    files: &Files,
) -> Result<Option<&'static str>, Error> {
    if files.sources.contains_key(published) {
        return Ok(None);
    }
    let (name, before) = (published.name.as_str(), published.load(tx)?);
    Ok(match files.iter().find(|file| file.name() == name) {
        _ if is_empty(name, before.text()) => None,
        None => Some("has vanished"),
        Some(file) if is_empty(name, file.text()) => Some("has become empty"),
        Some(file) if is_cut_short(file.text(), before.text()) => Some("has been cut short"),
        Some(file)
            if before.text().starts_with(file.text()) && has_no_policy(name, file.text()) =>
        {
            (!has_no_policy(name, before.text())).then_some("has been cut down to its comments")
        }
        Some(file) if has_lost_last_forbid(name, file.text(), before.text()) => {
            Some("has lost its end, which had a forbid")
        }
        Some(file) if has_lost_most_rows(name, file.text(), before.text()) => {
            Some("has lost most of its rows")
        }
        Some(_) => None,
    })
}

/// A table is here the JSON that it was read as, and is empty if it has no row.
fn is_empty(name: &str, text: &str) -> bool {
    let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}'));
    text.is_empty() || (Files::is_table(name) && text == "[]")
}

fn has_no_policy(name: &str, text: &str) -> bool {
    FileKind::of(name) == Some(FileKind::Policy) && text.lines().all(is_comment)
}

/// Whether it is the start of what it was, and stops inside a line that had more lines after it. A
/// full disk leaves that, and a person who deletes the last rules does not.
fn is_cut_short(text: &str, before: &str) -> bool {
    let lost = before.strip_prefix(text).and_then(|lost| lost.split_once('\n'));
    lost.is_some_and(|(rest_of_line, later_lines)| {
        !text.ends_with('\n') && !rest_of_line.trim().is_empty() && !later_lines.trim().is_empty()
    })
}

fn is_comment(line: &str) -> bool {
    line.trim().is_empty() || line.trim_start().starts_with("//")
}

/// A write that stops between two lines looks just like a person who deletes the last rules.
fn has_lost_last_forbid(name: &str, text: &str, before: &str) -> bool {
    let has_forbid = |line: &str| {
        !is_comment(line) && line.split([' ', '\t', '(', ')', ';']).any(|word| word == "forbid")
    };
    let mut earlier = before.lines();
    FileKind::of(name) == Some(FileKind::Policy)
        && text.lines().all(|line| earlier.next() == Some(line))
        && earlier.any(has_forbid)
}

/// To lose a few rows is taken for a dismissal, which must not wait.
fn has_lost_most_rows(name: &str, text: &str, before: &str) -> bool {
    if !Files::is_table(name) || text.len() * 2 > before.len() {
        return false;
    }
    let rows = |json| serde_json::from_str::<Vec<serde_json::Value>>(json).unwrap_or_default();
    let (kept, all) = (rows(text), rows(before));
    all.len() > 2 * kept.len() && (all.starts_with(&kept) || all.len() - kept.len() >= MANY_ROWS)
}
