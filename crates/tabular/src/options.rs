//! What a file may not be able to say about itself.

use std::str::FromStr;

/// Settles what a file leaves open. Whatever is `None` is worked out from the file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// `--encoding`: a label such as `windows-1250`, for a file that is not Unicode.
    pub encoding: Option<String>,
    /// `--delimiter`: an ASCII character.
    pub delimiter: Option<u8>,
    /// `--header-line`: the line of the column names, from 1.
    pub header_line: Option<u64>,
    /// `--sheet`: the name of a workbook's sheet.
    pub sheet: Option<String>,
    /// `--date-order`: how to read 01/02/2020.
    pub date_order: Option<DateOrder>,
    /// `--decimal-mark`: how to read 1,234.
    pub decimal_mark: Option<DecimalMark>,
    /// `--first-year`: the earliest year that two digits can mean.
    pub first_year: Option<i16>,
    /// `--null`: texts that mean that a cell has no value. Up to 32, of up to 64 bytes each.
    pub null: Vec<String>,
    /// `--totals`: what to do with rows that look like totals.
    pub totals: Option<Totals>,
}

/// Which comes first in a date that ends with its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// `dmy`: 01/02/2020 is in February.
    DayFirst,
    /// `mdy`: 01/02/2020 is in January.
    MonthFirst,
}

impl FromStr for DateOrder {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            _ => Err("the date order must be dmy or mdy"),
        }
    }
}

/// What stands before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// `point`: 1,234.5
    Point,
    /// `comma`: 1.234,5
    Comma,
}

impl FromStr for DecimalMark {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("the decimal mark must be point or comma"),
        }
    }
}

/// What to do with rows that look like totals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Totals {
    /// `skip`: leave them out.
    Skip,
    /// `keep`: they are rows like any other.
    Keep,
}

impl FromStr for Totals {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "skip" => Ok(Self::Skip),
            "keep" => Ok(Self::Keep),
            _ => Err("totals must be skip or keep"),
        }
    }
}
