//! From a file's cell to a column's value.

use jiff::tz::TimeZone;
use wardkey_door::rows::{Column, Table};
use wardkey_tabular as tabular;

use super::Import;
use crate::row::id_cell;
use crate::value::{DIGITS, instant};
use crate::{Error, Kind, Value};

/// How one column's cells are read.
#[derive(Clone, Copy)]
pub(super) enum Reading {
    /// As values of the column's type, in whatever way people write those.
    Value,
    /// As ids, which are what was typed.
    Id,
    /// As ids that `--type` says are text, even if they look like a spreadsheet's work.
    UncheckedId,
}

impl Reading {
    /// For each of a table's columns.
    pub(super) fn of_each(table: &Table, import: &Import, references: &[String]) -> Vec<Self> {
        let of = |(at, column): (usize, &Column)| {
            if !table.holds_ids(at, references) {
                return Self::Value;
            }
            match (column.kind, import.kind_of(&column.name)) {
                (Kind::Text | Kind::Integer, None) => Self::Id,
                (Kind::Text, Some(_)) => Self::UncheckedId,
                _ => Self::Value,
            }
        };
        table.columns.iter().enumerate().map(of).collect()
    }

    /// The cell at `place` in the file's line, as `column` stores it.
    pub(super) fn read<'a>(
        self,
        line: &'a tabular::Row<'_>,
        place: usize,
        column: &Column,
        zone: &TimeZone,
    ) -> Result<Value<'a>, Error> {
        let value = match self {
            Self::Value => value(line, place, column.kind, zone)?,
            Self::Id => id(line, place, column)?,
            Self::UncheckedId => text(line.unchecked_id(place)),
        };
        value.stored_as(column.kind, zone).map_err(|error| {
            let why = match column.kind {
                Kind::Decimal(_) => {
                    format!("{error}, or say --type {}=decimal:PLACES", column.name)
                }
                _ => error.to_string(),
            };
            line.fault(place, why).into()
        })
    }
}

fn id<'a>(line: &'a tabular::Row<'_>, place: usize, column: &Column) -> Result<Value<'a>, Error> {
    let Column { name, kind, .. } = column;
    if *kind == Kind::Text {
        let id = line.id(place).map_err(|error| {
            Error::invalid(format!("{error}, or if the id is right, say --type {name}=text"))
        })?;
        return Ok(text(id));
    }
    let Some(id) = line.id(place)?.map(str::trim).filter(|id| !id.is_empty()) else {
        return Ok(Value::Null);
    };
    id_cell(id, *kind).ok_or_else(|| {
        let why = format!(
            "the table keeps these ids as integers, and cannot keep this one as it is typed; \
             say --type {name}=integer to read it as a number, or make the table anew with --redefine"
        );
        line.fault(place, why).into()
    })
}

fn value<'a>(
    line: &'a tabular::Row<'_>,
    place: usize,
    kind: Kind,
    zone: &TimeZone,
) -> Result<Value<'a>, Error> {
    let read_as = match kind {
        Kind::Integer => tabular::Kind::Integer,
        Kind::Decimal(_) => tabular::Kind::Decimal,
        Kind::Float => tabular::Kind::Float,
        Kind::Boolean => tabular::Kind::Boolean,
        Kind::Date => tabular::Kind::Date,
        Kind::Timestamp => tabular::Kind::Timestamp,
        _ => return Ok(text(line.text(place))),
    };
    Ok(match line.value(place, read_as)? {
        Some(tabular::Value::Integer(number)) => Value::Integer(number),
        Some(tabular::Value::Decimal(digits)) => {
            let too_long = |_| {
                let help = "use --type to make it float or text";
                line.fault(place, format!("a decimal has up to {DIGITS} digits; {help}"))
            };
            Value::parse(&digits, kind, zone).map_err(too_long)?.into_owned()
        }
        Some(tabular::Value::Float(number)) => Value::Float(number),
        Some(tabular::Value::Boolean(holds)) => Value::Boolean(holds),
        Some(tabular::Value::Date(date)) => Value::date(date),
        Some(tabular::Value::Timestamp(time, offset)) => instant(time, offset, zone),
        _ => Value::Null,
    })
}

fn text(cell: Option<&str>) -> Value<'_> {
    cell.map_or(Value::Null, |text| Value::Text(text.into()))
}
