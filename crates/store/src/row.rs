//! Values on their way into a statement, and out of one.

use crate::Error;

/// A statement's parameter.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Param<'a> {
    /// `NULL`.
    Null,
    /// A `BIGINT`.
    Integer(i64),
    /// `TEXT`, without zero bytes.
    Text(&'a str),
    /// `BYTEA`.
    Bytes(&'a [u8]),
}

impl From<i64> for Param<'_> {
    fn from(value: i64) -> Self {
        Self::Integer(value)
    }
}

/// Counts and ids past the largest `BIGINT` become that, which no row has.
impl From<u64> for Param<'_> {
    fn from(value: u64) -> Self {
        Self::Integer(value.try_into().unwrap_or(i64::MAX))
    }
}

impl<'a> From<&'a str> for Param<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text)
    }
}

impl<'a> From<&'a String> for Param<'a> {
    fn from(text: &'a String) -> Self {
        Self::Text(text)
    }
}

impl<'a> From<&'a [u8]> for Param<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self::Bytes(bytes)
    }
}

impl<T: Into<Self>> From<Option<T>> for Param<'_> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// A row of a result, read from left to right.
pub struct Row(pub(crate) std::vec::IntoIter<Cell>);

pub(crate) enum Cell {
    Null,
    Integer(i64),
    /// Text or bytes.
    Bytes(Vec<u8>),
}

impl Row {
    /// Takes the next column.
    pub fn take<T: Column>(&mut self) -> Result<T, Error> {
        T::take_from(self).ok_or(Error::Damaged("a column has the wrong type"))
    }
}

/// A type that a column can be read as.
pub trait Column: Sized {
    /// Takes the row's next column, if it is of this type.
    fn take_from(row: &mut Row) -> Option<Self>;
}

impl Column for i64 {
    fn take_from(row: &mut Row) -> Option<Self> {
        if let Cell::Integer(value) = row.0.next()? { Some(value) } else { None }
    }
}

impl Column for u64 {
    fn take_from(row: &mut Row) -> Option<Self> {
        i64::take_from(row)?.try_into().ok()
    }
}

impl Column for Vec<u8> {
    fn take_from(row: &mut Row) -> Option<Self> {
        if let Cell::Bytes(bytes) = row.0.next()? { Some(bytes) } else { None }
    }
}

impl Column for String {
    fn take_from(row: &mut Row) -> Option<Self> {
        Self::from_utf8(Vec::take_from(row)?).ok()
    }
}

impl<T: Column> Column for Option<T> {
    fn take_from(row: &mut Row) -> Option<Self> {
        match row.0.as_slice().first()? {
            Cell::Null => row.0.next().map(|_| None),
            _ => T::take_from(row).map(Some),
        }
    }
}
