//! Finds record numbers that have lost their leading zeros, as they do in a spreadsheet.
//!
//! `810` is another patient than `00810`, and no forbid on the one reaches the other.

use std::sync::Arc;

use foldhash::HashMap;
use wardkey_door::rows::Table;

use super::{Existing, Import};
use crate::store::Wanted;
use crate::stored::Stored;
use crate::vault::Opened;
use crate::{Error, Kind, Value};

/// A column that has the ids of entities of one type.
struct IdColumn<'a> {
    at: usize,
    name: &'a str,
    kind: Kind,
    type_name: &'a str,
    is_key: bool,
}

/// The ways in which a number is written: one bit for each count of digits.
type Widths = u64;

/// Fails if a column that names entities writes a number otherwise than the key that it must match,
/// where either is in `new`. Its rows from the number `first` on are the file's, and `opened` has
/// the tables as they were. A column whose type is given is taken as it is.
pub(super) async fn check(
    opened: &Arc<Opened>,
    import: &Import,
    new: &Stored,
    first: u64,
) -> Result<(), Error> {
    for ours in id_columns(&new.table).filter(|ours| import.kind_of(ours.name).is_none()) {
        // A column's own history may be long, and is read only if no key can speak for it.
        let has_no_key = opened.view.tables_of(ours.type_name).all(|table| table.key.is_none());
        let mut imported = None;
        for table in opened.view.tables() {
            let is_same_table = table.name == new.table.name;
            for theirs in id_columns(table) {
                let is_same_column = has_no_key && is_same_table && theirs.name == ours.name;
                let is_compared = match is_same_table {
                    true => {
                        import.existing != Existing::Redefine && (theirs.is_key || is_same_column)
                    }
                    false => ours.is_key || theirs.is_key,
                };
                if !is_compared || !could_differ(&ours, &theirs) {
                    continue;
                }
                let imported = match &imported {
                    Some(imported) => imported,
                    None => {
                        imported.insert(numbers(new, ours.at, first..u64::MAX, |_| true).await?)
                    }
                };
                if imported.is_empty() {
                    continue;
                }
                // An appended row is in the table already, and must not vouch for itself.
                let before = if table.id == new.table.id { first } else { u64::MAX };
                let other = opened.table(table).await?;
                let is_imported = |number: &u128| imported.contains_key(number);
                let known = numbers(&other, theirs.at, 0..before, is_imported).await?;
                let clashes = known.iter().filter_map(|(number, (known, _))| {
                    let (written, row) = imported[number];
                    let unmatched = if theirs.is_key || is_same_column {
                        written & !known
                    } else {
                        known & !written
                    };
                    (unmatched != 0).then_some(row - first + 1)
                });
                if let Some(row) = clashes.min() {
                    let (name, table, column) = (ours.name, &table.name, theirs.name);
                    return Err(Error::invalid(format!(
                        "row {row}: `{name}` has an id that differs only in leading zeros from one in \
                         {table}.{column}, and a spreadsheet drops those; restore them in \
                         whichever lacks them, or take this column as it is with --type {name}=text"
                    )));
                }
            }
        }
    }
    Ok(())
}

fn id_columns(table: &Table) -> impl Iterator<Item = IdColumn<'_>> {
    table.columns.iter().enumerate().flat_map(move |(at, column)| {
        let as_key = (table.key == Some(at)).then_some((&table.entity_type, true));
        let as_parent = column.parent.as_ref().map(|parent| (parent, false));
        as_key.into_iter().chain(as_parent).map(move |(type_name, is_key)| IdColumn {
            at,
            name: &column.name,
            kind: column.kind,
            type_name,
            is_key,
        })
    })
}

/// Two columns of integers cannot differ in their zeros.
fn could_differ(one: &IdColumn<'_>, other: &IdColumn<'_>) -> bool {
    one.type_name == other.type_name && [one.kind, other.kind].contains(&Kind::Text)
}

/// The wanted ids in these rows of a column that are numbers, each with the first row that has it.
async fn numbers(
    table: &Stored,
    at: usize,
    rows: std::ops::Range<u64>,
    is_wanted: impl Fn(&u128) -> bool,
) -> Result<HashMap<u128, (Widths, u64)>, Error> {
    let mut found: HashMap<u128, (Widths, u64)> = HashMap::default();
    let spans = table.all_spans().into_iter();
    let spans = spans.map(|span| span.start.max(rows.start)..span.end.min(rows.end));
    for span in spans.filter(|span| !span.is_empty()) {
        let chunk = table.fetch(Wanted::Between(span)).await?;
        for row in table.rows(&chunk) {
            if let Some((number, width)) =
                number(row.value(at)).filter(|(number, _)| is_wanted(number))
            {
                found.entry(number).or_insert((0, row.id)).0 |= width;
            }
        }
    }
    Ok(found)
}

fn number(id: Value<'_>) -> Option<(u128, Widths)> {
    let digits = match id {
        Value::Text(text) => text,
        Value::Integer(number) => number.to_string().into(),
        _ => return None,
    };
    let number = digits.parse().ok().filter(|_| !digits.starts_with('+'))?;
    Some((number, Widths::checked_shl(1, digits.len().try_into().ok()?)?))
}
