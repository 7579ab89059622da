//! What `wardkey records import` says of a table that may not be as its user expects.

use wardkey_door::rows::Table;
use wardkey_records::{Import, Kind};
use wardkey_tabular::Column;

/// Notes on how the file's columns, `found`, were read into `table`. They hold no cell's text.
pub(super) fn of_columns(
    table: &Table,
    import: &Import,
    found: &[Column],
    references: &[String],
) -> Vec<String> {
    let mut notes = Vec::new();
    for column in found {
        let name = column.name();
        let Some(at) = table.column(name) else { continue };
        let stored = &table.columns[at];
        let is_given = import.kinds.iter().any(|(given, _)| given == name);
        notes.extend(match (stored.kind, table.holds_ids(at, references), is_given) {
            (Kind::Text, true, true) => mangled_ids(column),
            (Kind::Integer, true, true) => rewritten_ids(column),
            (Kind::Text, false, false) => unexpected_text(column),
            _ => None,
        });
        if stored.kind == Kind::Text && table.holds_ids(at, references) {
            notes.extend(spaced_ids(column));
            notes.extend(disguised_ids(column));
        }
        if let (Kind::Text, Some(line)) = (stored.kind, column.marker_from()) {
            notes.push(format!(
                "`{name}` is text, so its cell on line {line} is kept as it is written; if that means no value, name it with --null"
            ));
        }
    }
    for stored in &table.columns {
        let name = &stored.name;
        let lacked = stored.parent.as_ref().filter(|_| found.iter().all(|c| c.name() != name));
        notes.extend(lacked.map(|parent| {
            format!("the file lacks `{name}`, so rules about a {parent} do not reach its rows")
        }));
    }
    notes
}

/// A note for the key, and for each column and parent, that `--redefine` has dropped, since a forbid
/// may have rested on it.
pub(super) fn of_losses(old: &Table, new: &Table) -> Vec<String> {
    let mut notes = Vec::new();
    let key = |table: &Table| table.key.map(|at| table.columns[at].name.clone());
    if let Some(name) =
        key(old).filter(|_| key(old) != key(new) || old.entity_type != new.entity_type)
    {
        notes.push(format!(
            "the rows are no longer the {}s that `{name}` names, so rules on their cells and parents do not reach those, or what is in them",
            old.entity_type
        ));
    }
    for column in &old.columns {
        if new.column(&column.name).is_none() {
            notes.push(format!("`{}` is gone, so rules that read it do not find it", column.name));
        }
        let Some(parent) = &column.parent else { continue };
        if new.column(&column.name).is_none_or(|at| new.columns[at].parent != column.parent) {
            notes.push(format!(
                "the rows are no longer in the {parent} that `{}` named, so rules about that do not reach them",
                column.name
            ));
        }
    }
    notes
}

fn mangled_ids(column: &Column) -> Option<String> {
    let (name, line) = (column.name(), column.mangled_from()?);
    Some(format!("`{name}` has an id on line {line} that a spreadsheet seems to have changed"))
}

fn spaced_ids(column: &Column) -> Option<String> {
    let (name, line) = (column.name(), column.spaced_from()?);
    Some(format!(
        "`{name}` has an id on line {line} with spaces around it, which a rule that names it without them does not reach"
    ))
}

fn disguised_ids(column: &Column) -> Option<String> {
    let (name, line) = (column.name(), column.disguised_from()?);
    Some(format!(
        "`{name}` has an id on line {line} with a character that cannot be seen or an accent apart from its letter, so a rule that names what it looks like does not reach it"
    ))
}

fn rewritten_ids(column: &Column) -> Option<String> {
    let is_rewritten = column.kind() == wardkey_tabular::Kind::Integer && !column.has_integer_ids();
    is_rewritten.then(|| {
        format!(
            "`{}` is read as numbers, so a rule must name its ids in plain digits, however they are typed",
            column.name()
        )
    })
}

fn unexpected_text(column: &Column) -> Option<String> {
    let name = column.name();
    if column.has_letter_codes() {
        return Some(format!(
            "`{name}` is text, since its letters could be codes; if they are true and false, say --type {name}=boolean"
        ));
    }
    if column.kind() != wardkey_tabular::Kind::Text {
        return Some(format!("`{name}` stays text, as the table has it; --redefine types it anew"));
    }
    let line = column.text_from()?;
    Some(format!(
        "`{name}` is text, since its cell on line {line} is not a number or a date like the others"
    ))
}
