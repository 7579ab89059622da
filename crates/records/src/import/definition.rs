//! What a table is to be: from the flags and the file, or from the table that is there.

use wardkey_door::rows::{Column, Table};
use wardkey_tabular as tabular;

use super::{Import, Key};
use crate::value::DIGITS;
use crate::{Error, Kind};

const MOST_COLUMNS: usize = 1600;

/// A table's columns, and which of them is its key.
pub(super) struct Definition {
    pub(super) columns: Vec<Column>,
    pub(super) key: Option<usize>,
}

impl Definition {
    /// From the import and its file alone. `references` are the columns in which the schema has
    /// the ids of other entities.
    pub(super) fn new(
        import: &Import,
        found: &[tabular::Column],
        references: &[String],
    ) -> Result<Self, Error> {
        let find = |name: &str| {
            found.iter().position(|column| column.name() == name).ok_or_else(|| {
                let names: Vec<&str> = found.iter().map(tabular::Column::name).collect();
                Error::invalid(format!(
                    "the file has no column {name:?}; it has {}",
                    names.join(", ")
                ))
            })
        };
        if found.len() > MOST_COLUMNS {
            return Err(Error::invalid(format!("a table may have {MOST_COLUMNS} columns")));
        }
        let mut columns: Vec<Column> = found.iter().map(inferred).collect();
        let key = match &import.key {
            Key::Usual => find("id").ok(),
            Key::Column(name) => Some(find(name)?),
            Key::Numbered => None,
        };
        for (name, parent) in &import.parents {
            columns[find(name)?].parent = Some(parent.clone());
        }
        for (at, column) in columns.iter_mut().enumerate() {
            if holds_ids(column, key == Some(at), references) {
                column.kind = if found[at].has_integer_ids() { Kind::Integer } else { Kind::Text };
            }
        }
        for (name, kind) in &import.kinds {
            let at = find(name)?;
            if holds_ids(&columns[at], key == Some(at), references) && !can_hold_ids(*kind) {
                return Err(Error::invalid(format!(
                    "{name} holds ids, so it must be text or integer"
                )));
            }
            if matches!(kind, Kind::Decimal(places) if *places > DIGITS) {
                return Err(Error::invalid(format!("a decimal has up to {DIGITS} places")));
            }
            columns[at].kind = *kind;
        }
        import.searches.iter().try_for_each(|(name, _)| find(name).map(drop))?;
        Ok(Self { columns, key })
    }

    /// All that `old` has, and what the import and its file add to that: columns, parents and
    /// decimal places. It fails if they would take anything away.
    pub(super) fn keeping(
        old: &Table,
        import: &Import,
        found: &[tabular::Column],
        references: &[String],
    ) -> Result<Self, Error> {
        let refusal = |what: String| {
            Error::invalid(format!(
                "{what}; --replace keeps the definition of {}, and --redefine makes it anew",
                old.name
            ))
        };
        if import.entity_type != old.entity_type {
            return Err(refusal(format!("the rows are of the type {}", old.entity_type)));
        }
        let key_name = old.key.map(|key| old.columns[key].name.clone());
        if !is_key_of(&import.key, old) {
            let what = key_name.map(|name| format!("the key is `{name}`"));
            return Err(refusal(what.unwrap_or_else(|| "the rows are numbered".to_owned())));
        }
        let is_in_file = |name: &str| found.iter().any(|column| column.name() == name);
        if let Some(lost) = old.columns.iter().find(|column| !is_in_file(&column.name)) {
            return Err(refusal(format!("the file lacks the column `{}`", lost.name)));
        }

        let keyed = Import { key: key_name.map_or(Key::Numbered, Key::Column), ..import.clone() };
        let mut columns = old.columns.clone();
        for new in Self::new(&keyed, found, references)?.columns {
            match old.column(&new.name) {
                Some(at) => extend(&mut columns[at], new, import).map_err(refusal)?,
                None => columns.push(new),
            }
        }
        Ok(Self { columns, key: old.key })
    }
}

/// What is said of a table that rows are added to must be so already.
pub(super) fn check_append(import: &Import, table: &Table) -> Result<(), Error> {
    let column = |name: &str| table.column(name).map(|at| &table.columns[at]);
    let is_same = import.entity_type == table.entity_type
        && is_key_of(&import.key, table)
        && (import.kinds.iter())
            .all(|(name, kind)| column(name).is_some_and(|column| column.kind == *kind))
        && import.parents.iter().all(|(name, parent)| {
            column(name).is_some_and(|column| column.parent.as_ref() == Some(parent))
        });
    let why = "an append cannot change a table's entity type, key, parents or column types; use --redefine";
    if is_same { Ok(()) } else { Err(Error::invalid(why)) }
}

fn holds_ids(column: &Column, is_key: bool, references: &[String]) -> bool {
    is_key || column.parent.is_some() || references.contains(&column.name)
}

fn can_hold_ids(kind: Kind) -> bool {
    matches!(kind, Kind::Text | Kind::Integer)
}

fn is_key_of(key: &Key, table: &Table) -> bool {
    match key {
        Key::Usual => true,
        Key::Column(name) => table.key.is_some() && table.key == table.column(name),
        Key::Numbered => table.key.is_none(),
    }
}

/// Adds what the import says of a column, or says what the column is that contradicts it.
fn extend(kept: &mut Column, new: Column, import: &Import) -> Result<(), String> {
    let is_of_its_type = || format!("`{}` is of the type {}", kept.name, kept.kind);
    let kind = match (kept.kind, new.kind) {
        _ if import.kind_of(&kept.name).is_none() => kept.kind,
        (Kind::Decimal(before), Kind::Decimal(after)) if after > before => new.kind,
        (before, after) if before == after => after,
        _ => return Err(is_of_its_type()),
    };
    match (&kept.parent, new.parent) {
        (Some(before), Some(after)) if *before != after => {
            return Err(format!("`{}` names a parent of the type {before}", kept.name));
        }
        (None, Some(_)) if !can_hold_ids(kind) => return Err(is_of_its_type()),
        (None, added) => kept.parent = added,
        (Some(_), _) => {}
    }
    kept.kind = kind;
    Ok(())
}

fn inferred(column: &tabular::Column) -> Column {
    let kind = match column.kind() {
        tabular::Kind::Integer => Kind::Integer,
        tabular::Kind::Decimal => Kind::Decimal(column.places().min(DIGITS.into()) as u8),
        tabular::Kind::Float => Kind::Float,
        tabular::Kind::Boolean => Kind::Boolean,
        tabular::Kind::Date => Kind::Date,
        tabular::Kind::Timestamp => Kind::Timestamp,
        _ => Kind::Text,
    };
    Column { name: column.name().to_owned(), kind, parent: None }
}
