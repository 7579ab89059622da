//! Finds record numbers that have lost their leading zeros, as they do in a spreadsheet.
//!
//! `810` is another patient than `00810`, and no forbid on the one reaches the other.

use std::sync::Arc;

use foldhash::HashSet;

use super::Import;
use crate::row::{Row, key_for};
use crate::store::Wanted;
use crate::stored::Stored;
use crate::vault::Opened;
use crate::{Error, Kind, Value};

/// How many keys are looked up together.
const BATCH: usize = 1024;

/// Fails if a row of `new`, from the number `first` on, has an id that a table knows only with zeros
/// before it. `opened` has the tables as they were. A column whose type is given is taken as it is.
pub(super) async fn check(
    opened: &Arc<Opened>,
    import: &Import,
    new: &Stored,
    first: u64,
) -> Result<(), Error> {
    for (at, column) in new.table.columns.iter().enumerate() {
        let own_type = (new.table.key == Some(at)).then_some(&new.table.entity_type);
        let types = own_type.into_iter().chain(&column.parent);
        for table in types.flat_map(|type_name| opened.view.tables_of(type_name)) {
            let has_text_key = table.key.is_some_and(|key| table.columns[key].kind == Kind::Text);
            if !has_text_key || import.kind_of(&column.name).is_some() {
                continue;
            }
            let known = opened.table(table).await?;
            // An appended row is in the table already, and must not vouch for itself.
            let before = if table.id == new.table.id { first } else { u64::MAX };
            let Some(width) = padded_width(&known).await? else { continue };
            for ids in short_ids(new, at, first, width).await?.chunks(BATCH) {
                if has_stripped(&known, before, ids, width).await? {
                    let name = &column.name;
                    return Err(Error::invalid(format!(
                        "`{name}` has ids that {} knows only with leading zeros, which a spreadsheet \
                         drops; restore them, or say --type {name}=text if these are other ids",
                        table.name
                    )));
                }
            }
        }
    }
    Ok(())
}

/// How many digits a table's keys are padded to, going by its first rows.
async fn padded_width(table: &Stored) -> Result<Option<usize>, Error> {
    let Some(span) = table.all_spans().into_iter().next() else { return Ok(None) };
    let chunk = table.fetch(Wanted::Between(span)).await?;
    let padded = table.rows(&chunk).map(|row| row.name());
    Ok(padded.filter(|id| id.starts_with('0') && is_digits(id)).map(|id| id.len()).max())
}

/// The distinct ids in a column that are digits, and fewer than `width`.
async fn short_ids(
    table: &Stored,
    at: usize,
    first: u64,
    width: usize,
) -> Result<Vec<String>, Error> {
    let id_of = |row: Row<'_>| match row.value(at) {
        Value::Text(text) => (text.len() < width).then(|| text.into_owned()),
        Value::Integer(number) => Some(number.to_string()).filter(|id| id.len() < width),
        _ => None,
    };
    let mut ids = HashSet::default();
    for span in table.all_spans().into_iter().filter(|span| span.end > first) {
        let chunk = table.fetch(Wanted::Between(span.start.max(first)..span.end)).await?;
        ids.extend(table.rows(&chunk).filter_map(id_of).filter(|id| is_digits(id)));
    }
    Ok(ids.into_iter().collect())
}

/// Whether the rows below the number `before` have one of these ids padded, and not as it is.
async fn has_stripped(
    table: &Stored,
    before: u64,
    ids: &[String],
    width: usize,
) -> Result<bool, Error> {
    let padded = |id: &String| format!("{id:0>width$}");
    let both = ids.iter().flat_map(|id| [id.clone(), padded(id)]);
    let keys = Vec::from_iter(both.filter_map(|id| key_for(&table.table, &id)));
    let chunk = table.fetch_keyed(&keys).await?;
    let found: HashSet<_> =
        table.rows(&chunk).filter(|row| row.id < before).map(|row| row.name()).collect();
    Ok(ids.iter().any(|id| found.contains(&*padded(id)) && !found.contains(&**id)))
}

fn is_digits(id: &str) -> bool {
    !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_digit())
}
