//! Reading the records, and showing their cells.

use std::sync::Arc;

use jiff::Timestamp;
use wardkey_door::rows::Table;
use wardkey_records::{Browse, Kind, Order, Pick, Sheet, Value};
use wardkey_web::failure::Failure;

use crate::parts::{Cell, PAGE};
use crate::visit::Visit;
use crate::{part, words};

/// A cell as the records give it: `None` if it is withheld.
pub(super) type Masked = Option<Value<'static>>;

/// The site's tables, or none if the server has no records.
pub(super) async fn tables(visit: &Visit) -> Result<Vec<Arc<Table>>, Failure> {
    let view = visit.broker().door().view(visit.caller()).await?;
    Ok(view.tables().iter().filter(|_| visit.console.points.records.is_some()).cloned().collect())
}

/// The column that holds the patient's id, if the table's rows are patients.
pub(super) fn key(visit: &Visit, table: &Table) -> Option<usize> {
    table.key.filter(|_| table.entity_type == visit.broker().patient_type())
}

/// The columns that tell one patient from another.
pub(super) fn telling(visit: &Visit, table: &Table) -> Vec<usize> {
    let named = visit.console.options.patient_columns.iter().filter_map(|name| table.column(name));
    named.filter(|at| Some(*at) != table.key).collect()
}

/// A first page of every column, in the order in which the rows were stored.
pub(super) fn all_of(table: &Arc<Table>, pick: Pick) -> Browse {
    let columns = (0..table.columns.len()).collect();
    Browse {
        table: table.clone(),
        columns,
        pick,
        order: Order::FirstStored,
        after: String::new(),
        limit: PAGE,
    }
}

pub(super) async fn read(visit: &Visit, browse: Browse) -> Result<Sheet, Failure> {
    let (records, caller) =
        (part(&visit.console.points.records, "sql")?.clone(), visit.caller().clone());
    let sheet = wardkey_records::spawn(async move { records.browse(&caller, browse).await }).await;
    Ok(sheet
        .map_err(|_| wardkey_broker::Error::Unavailable("the work was interrupted".to_owned()))??)
}

/// As much of a name as is shown, from cells and their kinds.
pub(super) fn name<'a>(
    visit: &Visit,
    cells: impl Iterator<Item = (&'a Masked, Kind)>,
) -> Option<String> {
    let parts = cells.filter(|(_, kind)| *kind == Kind::Text).filter_map(|(cell, _)| cell.as_ref());
    let parts: Vec<String> =
        parts.map(|value| text(visit, value)).filter(|part| !part.is_empty()).collect();
    (!parts.is_empty()).then(|| parts.join(" "))
}

pub(super) fn cell(visit: &Visit, cell: &Masked) -> Cell {
    match cell {
        None => Cell::withheld(),
        Some(value @ Value::Text(_)) => Cell::text(text(visit, value)),
        Some(value) => Cell::short(text(visit, value)),
    }
}

pub(super) fn text(visit: &Visit, value: &Value<'_>) -> String {
    let plain = value.to_text(visit.zone());
    match value {
        Value::Boolean(holds) => if *holds { "Yes" } else { "No" }.to_owned(),
        Value::Date(_) => plain
            .parse()
            .map_or(plain, |day: jiff::civil::Date| day.strftime("%-d %b %Y").to_string()),
        Value::Timestamp(micros) => Timestamp::from_microsecond(*micros)
            .map_or(plain, |time| words::time(time, visit.zone())),
        _ => plain,
    }
}
