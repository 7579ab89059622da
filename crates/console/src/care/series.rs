//! A patient's rows in one table: listed, and drawn where a line would tell the truth.

use std::collections::BTreeMap;

use wardkey_door::rows::Table as Stored;
use wardkey_records::{Kind, Sheet, Value};

use super::sheets::{self, Masked};
use crate::page::Card;
use crate::parts::{Line, Lines, Table};
use crate::visit::Visit;
use crate::words;

const MOST_LINES: usize = 16;
const DAY_IN_MICROSECONDS: i64 = 86_400_000_000;

type Row = Vec<Masked>;

/// The column that says when a row was taken.
pub(super) fn time(table: &Stored) -> Option<usize> {
    let first = |kind: Kind| table.columns.iter().position(|column| column.kind == kind);
    first(Kind::Timestamp).or_else(|| first(Kind::Date))
}

/// The field of the query string that pages this table.
pub(super) fn cursor(table: &Stored) -> String {
    format!("after.{}", table.name)
}

/// In microseconds.
pub(super) fn instant(cell: &Masked) -> Option<i64> {
    match cell {
        Some(Value::Timestamp(micros)) => Some(*micros),
        Some(Value::Date(days)) => i64::from(*days).checked_mul(DAY_IN_MICROSECONDS),
        _ => None,
    }
}

pub(super) fn put(
    visit: &Visit,
    card: &mut Card,
    (table, parent): (&Stored, usize),
    sheet: &Sheet,
) {
    let shown = || (0..table.columns.len()).filter(move |at| *at != parent);
    let cells = |row: &Row| Vec::from_iter(shown().map(|at| sheets::cell(visit, &row[at])));
    let mut list = Table::new(
        &words::label(&table.name),
        shown().map(|at| words::label(&table.columns[at].name)),
        sheet.rows.iter().map(cells),
    );
    // On a later page, the last value of a line would pass for the present one.
    let drawn = draw(visit, table, &sheet.rows).filter(|_| !visit.has(&cursor(table)));
    if let Some((lines, tells_all)) = drawn {
        card.put(lines);
        if tells_all {
            let rows = words::count(sheet.rows.len() as u64, "row");
            list = list.folded(format!("Show {rows} as a table"));
        }
    }
    card.put(list.paged(visit, &cursor(table), sheet.next.as_ref()));
}

/// The lines, and whether the rows say nothing more than they do.
fn draw(visit: &Visit, table: &Stored, rows: &[Row]) -> Option<(Lines, bool)> {
    let options = &visit.console.options;
    let time = time(table).filter(|at| rows.iter().any(|row| instant(&row[*at]).is_some()))?;
    let is_among = |names: &[String], at: usize| names.contains(&table.columns[at].name);
    let own = (0..table.columns.len())
        .filter(|at| table.columns[*at].parent.is_none() && table.key != Some(*at) && *at != time);
    let (naming, rest): (Vec<usize>, Vec<usize>) =
        own.partition(|at| is_among(&options.series_columns, *at));
    let (measures, others): (Vec<usize>, Vec<usize>) = rest.into_iter().partition(|at| {
        let column = &table.columns[*at];
        matches!(column.kind, Kind::Integer | Kind::Decimal(_) | Kind::Float)
            && !column.name.ends_with("_id")
            && !is_among(&options.uncharted_columns, *at)
    });
    let may_differ = |at: &usize| {
        table.columns[*at].kind == Kind::Text
            && rows.iter().any(|row| row[*at].is_none() || row[*at] != rows[0][*at])
    };
    // Some text that differs may be what says which test each value is of.
    if measures.is_empty()
        || (naming.is_empty() && measures.len() == 1 && others.iter().any(may_differ))
    {
        return None;
    }
    let mut series: BTreeMap<String, Vec<&Row>> = BTreeMap::new();
    for row in rows.iter().rev() {
        let parts = naming.iter().map(|at| Some(sheets::text(visit, row[*at].as_ref()?)));
        let name = parts.collect::<Option<Vec<String>>>()?.join(" ");
        series.entry(name.trim().to_owned()).or_default().push(row);
    }
    let line = |(name, rows): (&String, &Vec<&Row>), at: usize| {
        let point = |row: &&Row| {
            let value = sheets::text(visit, row[at].as_ref()?);
            let number = value.parse().ok().filter(|number: &f64| number.is_finite())?;
            Some((instant(&row[time])?, sheets::text(visit, row[time].as_ref()?), number, value))
        };
        let (points, column) = (Vec::from_iter(rows.iter().filter_map(point)), &table.columns[at]);
        let label = match name.as_str() {
            "" => words::label(&column.name),
            _ if measures.len() == 1 => words::capital(name),
            _ => format!("{}, {}", words::capital(name), words::spaced(&column.name)),
        };
        let now = visit.broker().door().now().as_microsecond();
        let age = points.last().map(|(taken, ..)| now.saturating_sub(*taken) / 1_000_000);
        let age = age.map(|seconds| words::ago(seconds, table.columns[time].kind == Kind::Date));
        let is_withheld = rows.iter().any(|row| row[at].is_none());
        Line::new(label, &points, age.unwrap_or_default(), is_withheld)
    };
    let lines = series.iter().flat_map(|table| measures.iter().map(move |at| line(table, *at)));
    let is_placed = rows.iter().all(|row| instant(&row[time]).is_some());
    (series.len() * measures.len() <= MOST_LINES.max(measures.len()))
        .then(|| (Lines(lines.collect()), others.is_empty() && is_placed))
}
