//! A row's plaintext.
//!
//! Each cell is a LEB128 number, which is 0 for NULL and otherwise one more than the cell's length,
//! and then its bytes. Text is UTF-8, and a float is its eight bytes, least first. Everything else
//! is a whole number, zigzagged and written least first without its leading zeros. So each value
//! has one spelling, apart from the two zeros of a float.

use std::borrow::Cow;

use smallvec::SmallVec;
use wardkey_door::rows::Table;

use crate::{Kind, Value};

/// One cell, with its length.
pub(crate) type Cell = SmallVec<[u8; 24]>;

/// Adds a value to a row.
pub(crate) fn push(row: &mut impl Extend<u8>, value: &Value<'_>) {
    let number: i128 = match value {
        Value::Null | Value::List(_) => return row.extend([0]),
        Value::Text(text) => return push_bytes(row, text.as_bytes()),
        Value::Float(number) => return push_bytes(row, &number.to_le_bytes()),
        Value::Integer(number) | Value::Timestamp(number) => (*number).into(),
        Value::Decimal(digits, _) => *digits,
        Value::Boolean(holds) => (*holds).into(),
        Value::Date(days) => (*days).into(),
    };
    let zigzag = ((number << 1) ^ (number >> 127)) as u128;
    push_bytes(row, &zigzag.to_le_bytes()[..16 - zigzag.leading_zeros() as usize / 8]);
}

fn push_bytes(row: &mut impl Extend<u8>, bytes: &[u8]) {
    let mut length = bytes.len() + 1;
    while length >= 0x80 {
        row.extend([length as u8 | 0x80]);
        length >>= 7;
    }
    row.extend([length as u8]);
    row.extend(bytes.iter().copied());
}

/// The one spelling of everything that equals this value.
pub(crate) fn canonical(value: &Value<'_>) -> Cell {
    let mut cell = Cell::new();
    match value {
        Value::Float(number) if number.is_nan() => push(&mut cell, &Value::Float(f64::NAN)),
        Value::Float(number) => push(&mut cell, &Value::Float(number + 0.0)),
        other => push(&mut cell, other),
    }
    cell
}

/// A row that has been authenticated, with its cells found.
pub(crate) struct Row<'a> {
    pub(crate) id: u64,
    table: &'a Table,
    bytes: &'a [u8],
    /// Where each cell starts, and where the last ends.
    starts: SmallVec<[u32; 64]>,
}

impl<'a> Row<'a> {
    /// Finds the first `columns` cells. The others read as NULL.
    #[inline]
    pub(crate) fn new(table: &'a Table, id: u64, bytes: &'a [u8], columns: usize) -> Self {
        let (mut starts, mut at) = (SmallVec::from_elem(0, columns + 1), 0);
        for end in &mut starts[1..] {
            at += match bytes.get(at) {
                Some(short @ ..0x80) => usize::from(*short).max(1),
                _ => {
                    let (header, length) = header(bytes.get(at..).unwrap_or_default());
                    header + length.saturating_sub(1)
                }
            };
            *end = at as u32;
        }
        Self { id, table, bytes, starts }
    }

    pub(crate) fn whole(table: &'a Table, id: u64, bytes: &'a [u8]) -> Self {
        Self::new(table, id, bytes, table.columns.len())
    }

    /// A cell, with its length.
    #[inline]
    pub(crate) fn cell(&self, column: usize) -> &'a [u8] {
        let span = self
            .starts
            .get(column..column + 2)
            .and_then(|two| self.bytes.get(two[0] as usize..two[1] as usize));
        span.unwrap_or(&[0])
    }

    #[inline]
    pub(crate) fn value(&self, column: usize) -> Value<'a> {
        let cell = self.cell(column);
        let (header, length) = header(cell);
        let Some(bytes) = cell.get(header..).filter(|_| length > 0) else { return Value::Null };
        let number = || {
            let zigzag = bytes.iter().rev().fold(0_u128, |sum, byte| sum << 8 | u128::from(*byte));
            (zigzag >> 1) as i128 ^ -((zigzag & 1) as i128)
        };
        match self.table.columns[column].kind {
            Kind::Integer => Value::Integer(number() as i64),
            Kind::Decimal(places) => Value::Decimal(number(), places),
            Kind::Float => bytes
                .try_into()
                .map_or(Value::Null, |bytes| Value::Float(f64::from_le_bytes(bytes))),
            Kind::Boolean => Value::Boolean(number() != 0),
            Kind::Date => Value::Date(number() as i32),
            Kind::Timestamp => Value::Timestamp(number() as i64),
            _ => str::from_utf8(bytes).map_or(Value::Null, |text| Value::Text(text.into())),
        }
    }

    pub(crate) fn key_column(&self) -> Option<usize> {
        self.table.key
    }

    /// The cell that its key tag is made from. Without a key column, that is its number.
    pub(crate) fn key(&self) -> Cell {
        self.table
            .key
            .map_or_else(|| canonical(&Value::Integer(self.id as i64)), |key| self.cell(key).into())
    }

    /// The id of the entity that it is.
    pub(crate) fn name(&self) -> Cow<'a, str> {
        match self.table.key.map(|key| self.value(key)) {
            Some(Value::Text(text)) => text,
            Some(Value::Integer(number)) => number.to_string().into(),
            _ => format!("{}#{}", self.table.name, self.id).into(),
        }
    }
}

/// The key of the row that is the entity with this id, if the table could have one.
pub(crate) fn key_for(table: &Table, id: &str) -> Option<Cell> {
    let key = match table.key {
        Some(key) => id_cell(id, table.columns[key].kind),
        None => id_cell(id.strip_prefix(&table.name)?.strip_prefix('#')?, Kind::Integer),
    };
    key.as_ref().map(canonical)
}

/// The cell of this type that names the entity with this id.
pub(crate) fn id_cell(id: &str, kind: Kind) -> Option<Value<'static>> {
    match kind {
        Kind::Integer => {
            id.parse().ok().filter(|number: &i64| number.to_string() == id).map(Value::Integer)
        }
        _ => Some(Value::Text(id.to_owned().into())),
    }
}

/// How many bytes a cell's length takes, and the number that they spell.
#[inline]
fn header(cell: &[u8]) -> (usize, usize) {
    let mut length = 0;
    for (at, byte) in cell.iter().take(4).enumerate() {
        length |= usize::from(byte & 0x7f) << (7 * at);
        if *byte < 0x80 {
            return (at + 1, length);
        }
    }
    (1, 0)
}
