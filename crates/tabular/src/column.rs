//! A column: the type that all of its cells fit, and the conventions that they follow.

use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;

use crate::flags::Flags;
use crate::ids::Ids;
use crate::record::{Cell, Form};
use crate::{DateOrder, DecimalMark, Error, Options, dates, ids, missing, numbers};

const LOOKED_AT: usize = 8;
const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];
const ORDERS: [DateOrder; 2] = [DateOrder::DayFirst, DateOrder::MonthFirst];

/// Serves while it only matters whether a year of two digits makes a date.
const ANY_CENTURY: i16 = 2000;

/// A type that a column can be read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Anything.
    Text,
    /// `true`, `yes`, `wahr` and the like.
    Boolean,
    /// A whole number that fits 64 bits.
    Integer,
    /// An exact number.
    Decimal,
    /// A number with an exponent.
    Float,
    /// A day.
    Date,
    /// A day and a time.
    Timestamp,
}

/// A cell, read as some [`Kind`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// As it is written.
    Text(String),
    /// True or false.
    Boolean(bool),
    /// A whole number.
    Integer(i64),
    /// Every digit, written as `-1234.5`.
    Decimal(String),
    /// A number.
    Float(f64),
    /// A day.
    Date(Date),
    /// A day and a time, with the offset from UTC if one is written.
    Timestamp(DateTime, Option<Offset>),
}

/// A column of a table.
#[derive(Clone, Debug)]
pub struct Column {
    pub(crate) name: String,
    /// Its place among the file's columns, from 0.
    pub(crate) place: usize,
    pub(crate) is_filled: bool,
    pub(crate) has_comma: bool,
    /// The first convention that one of its cells could only be read by.
    pub(crate) mark: Option<DecimalMark>,
    pub(crate) order: Option<DateOrder>,
    /// The narrowest type of each family that every cell so far fits; for numbers, by each mark.
    number: Option<[Kind; 2]>,
    moment: Option<Kind>,
    /// While every cell so far could be a boolean.
    flags: Option<Flags>,
    pub(crate) ids: Ids,
    /// The line of the first `NULL`, `N/A`, `NA` or `\N`.
    first_marker: Option<u64>,
    spaced_from: Option<u64>,
    disguised_from: Option<u64>,
    /// The most digits after a number's mark, by each mark.
    places: [usize; 2],
    /// How many cells fitted a number or a date, and the line of the first that did not.
    fitted: (u64, Option<u64>),
    /// For a few cells after that line, whether each is a number or a date.
    following: Vec<bool>,
}

impl Column {
    /// Its name, trimmed and in lower snake case.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The narrowest type that every cell fits.
    pub fn kind(&self) -> Kind {
        let is_flag = self.flags.is_some_and(Flags::are_sure);
        let number = self.number.map(|kinds| kinds[self.mark.map_or(0, |mark| mark as usize)]);
        let typed = number.or(self.moment).filter(|_| self.fitted.0 > 0);
        typed.unwrap_or(if is_flag { Kind::Boolean } else { Kind::Text })
    }

    /// Whether its cells are integers that print exactly as they are typed, so that as ids they
    /// can be kept as numbers.
    #[doc(hidden)]
    pub fn has_integer_ids(&self) -> bool {
        self.ids.are_integers()
    }

    /// The line of its first cell that, as an id, a spreadsheet has plainly mangled.
    #[doc(hidden)]
    pub fn mangled_from(&self) -> Option<u64> {
        self.ids.mangled_from()
    }

    /// The line of its first cell that keeps spaces around its text, because it is quoted.
    #[doc(hidden)]
    pub fn spaced_from(&self) -> Option<u64> {
        self.spaced_from
    }

    /// The line of its first cell that looks like other text: it has an invisible character, a space
    /// that is not the usual one, or an accent that is stored apart from its letter.
    #[doc(hidden)]
    pub fn disguised_from(&self) -> Option<u64> {
        self.disguised_from
    }

    /// The line of its first `NULL`, `N/A`, `NA` or `\N`.
    #[doc(hidden)]
    pub fn marker_from(&self) -> Option<u64> {
        self.first_marker
    }

    /// Whether it is text, of letters such as `F` and `T` that could also be false and true.
    #[doc(hidden)]
    pub fn has_letter_codes(&self) -> bool {
        self.flags.is_some_and(Flags::are_in_doubt)
    }

    /// The most digits that any of its numbers has after the decimal mark.
    pub fn places(&self) -> usize {
        self.places[self.mark.map_or(0, |mark| mark as usize)]
    }

    /// If it is text although it has numbers or dates, the line of the first cell that is neither.
    pub fn text_from(&self) -> Option<u64> {
        self.fitted.1.filter(|_| {
            self.fitted.0 > 1 || (self.following.len() > 1 && !self.following.contains(&false))
        })
    }

    /// Whether it holds numbers, one of which shows its decimal mark.
    pub(crate) fn shown_mark(&self) -> Option<DecimalMark> {
        self.number.and(self.mark)
    }

    /// Whether it holds dates, one of which shows their order.
    pub(crate) fn shown_order(&self) -> Option<DateOrder> {
        self.moment.and(self.order)
    }

    pub(crate) fn new(name: String, place: usize) -> Self {
        Self {
            name,
            place,
            is_filled: false,
            has_comma: false,
            mark: None,
            order: None,
            number: Some([Kind::Integer; 2]),
            moment: Some(Kind::Date),
            flags: Some(Flags::default()),
            ids: Ids::default(),
            first_marker: None,
            spaced_from: None,
            disguised_from: None,
            places: [0; 2],
            fitted: (0, None),
            following: Vec::new(),
        }
    }

    /// Narrows what the column can be by one more cell.
    pub(crate) fn survey(&mut self, cell: &Cell, line: u64, options: &Options) {
        let text = cell.text.trim();
        if text.is_empty() {
            return;
        }
        self.is_filled = true;
        if !missing::is_named_among_ids(text, options) {
            self.ids.survey(text, line);
            if self.disguised_from.is_none() && ids::is_disguised(text) {
                self.disguised_from = Some(line);
            }
            if cell.form == Form::Quoted && text.len() < cell.text.len() {
                self.spaced_from.get_or_insert(line);
            }
        }
        if missing::is_named(text, options) {
            return;
        }
        if !missing::is_usual_among_flags(text) {
            self.flags = self.flags.and_then(|flags| flags.with(text));
        }
        if missing::is_usual(text) {
            self.first_marker.get_or_insert(line);
            return;
        }
        self.has_comma |= text.contains(',');
        self.number = self.number.and_then(|kinds| self.survey_number(kinds, text, cell.form));
        self.moment = self.moment.and_then(|kind| {
            let written = dates::parse(text)?;
            learn(&mut self.order, ORDERS, |order| written.date(order, ANY_CENTURY))?;
            Some(if written.time.is_some() { Kind::Timestamp } else { kind })
        });
        if self.fitted.1.is_some() && self.following.len() < LOOKED_AT {
            let is_number = MARKS.iter().any(|mark| numbers::parse(text, *mark).is_some());
            self.following.push(is_number || dates::parse(text).is_some());
        }
        match self.number.is_some() || self.moment.is_some() {
            true => self.fitted.0 += 1,
            false => _ = self.fitted.1.get_or_insert(line),
        }
    }

    fn survey_number(&mut self, kinds: [Kind; 2], text: &str, form: Form) -> Option<[Kind; 2]> {
        if numbers::plain_integer(text).is_some() {
            return Some(kinds);
        }
        let places = &mut self.places;
        let read = |mark: DecimalMark| {
            let is_fixed = form == Form::Number;
            let number = numbers::parse(text, if is_fixed { DecimalMark::Point } else { mark })?;
            let written = (number.places as i64 - i64::from(number.exponent.unwrap_or(0))).max(0);
            places[mark as usize] = places[mark as usize].max(written as usize);
            match number.exponent {
                Some(_) => Some(Kind::Float),
                None if number.places > 0 => Some(Kind::Decimal),
                // A longer run of digits is a name.
                None => number.plain.parse::<i64>().ok().map(|_| Kind::Integer),
            }
        };
        let found = MARKS.map(read);
        learn(&mut self.mark, MARKS, |mark| found[mark as usize])?;
        let wider = |at: usize| match (kinds[at], found[at]) {
            (Kind::Integer, Some(kind)) | (_, Some(kind @ Kind::Float)) => kind,
            (kind, _) => kind,
        };
        Some([wider(0), wider(1)])
    }

    /// Reads a cell that is not blank.
    pub(crate) fn read(&self, cell: &Cell, kind: Kind, options: &Options) -> Result<Value, Error> {
        let text = cell.text.trim();
        let value = match kind {
            Kind::Text => Some(Value::Text(cell.text.clone())),
            Kind::Boolean => numbers::boolean(text).map(Value::Boolean),
            Kind::Integer if let Some(number) = numbers::plain_integer(text) => {
                Some(Value::Integer(number))
            }
            Kind::Integer | Kind::Decimal | Kind::Float => {
                let mark =
                    if cell.form == Form::Number { Some(DecimalMark::Point) } else { self.mark };
                read_number(text, kind, mark)?
            }
            Kind::Date | Kind::Timestamp => {
                read_moment(text, kind, self.order, options.first_year)?
            }
        };
        value.ok_or_else(|| {
            Error::new(match kind {
                Kind::Boolean => "not true or false",
                Kind::Integer => "not a whole number",
                Kind::Date => "not a date, or not written like the others",
                Kind::Timestamp => "not a date and time, or not written like the others",
                _ => "not a number, or not written like the others",
            })
        })
    }
}

fn read_number(text: &str, kind: Kind, mark: Option<DecimalMark>) -> Result<Option<Value>, Error> {
    let doubt = || {
        Error::new("the mark in this number could start a fraction or group thousands")
            .settled_by("--decimal-mark point or --decimal-mark comma")
    };
    let number = only(mark, MARKS, |mark| numbers::parse(text, mark), doubt)?;
    Ok(number.and_then(|numbers::Number { plain, exponent, is_negative, .. }| {
        match (kind, exponent) {
            (Kind::Integer, None) => plain.parse().ok().map(Value::Integer),
            (Kind::Decimal, None) => Some(Value::Decimal(plain)),
            (Kind::Float, _) => {
                let float = format!("{plain}e{}", exponent.unwrap_or(0)).parse().ok();
                float
                    .filter(|float: &f64| float.is_finite())
                    .map(|float| Value::Float(if is_negative { -float.abs() } else { float }))
            }
            _ => None,
        }
    }))
}

fn read_moment(
    text: &str,
    kind: Kind,
    order: Option<DateOrder>,
    first_year: Option<i16>,
) -> Result<Option<Value>, Error> {
    let Some(written) = dates::parse(text) else { return Ok(None) };
    if written.has_short_year && first_year.is_none() {
        let flag = "--first-year, as in `--first-year 1930` for 1930 to 2029";
        return Err(Error::new("the year has two digits").settled_by(flag));
    }
    let doubt = || {
        Error::new("the day or the month could come first in this date, and no other date tells")
            .settled_by("--date-order dmy or --date-order mdy")
    };
    let date =
        only(order, ORDERS, |order| written.date(order, first_year.unwrap_or_default()), doubt)?;
    let (time, offset) = written.time.unwrap_or_default();
    Ok(date.and_then(|date| match kind {
        Kind::Timestamp => Some(Value::Timestamp(date.to_datetime(time), offset)),
        _ => (time == jiff::civil::Time::midnight()).then_some(Value::Date(date)),
    }))
}

/// Reads by either convention. The first cell that only one fits makes that one known; a later
/// cell that only the other fits is then an error when it is read, and not a reason to be text.
fn learn<C: Copy, T>(
    known: &mut Option<C>,
    both: [C; 2],
    read: impl Fn(C) -> Option<T>,
) -> Option<T> {
    let (first, second) = (read(both[0]), read(both[1]));
    if first.is_some() != second.is_some() {
        known.get_or_insert(both[usize::from(second.is_some())]);
    }
    first.or(second)
}

/// Reads by the known convention, or else by both, which must not disagree.
fn only<C: Copy, T: PartialEq>(
    known: Option<C>,
    both: [C; 2],
    read: impl Fn(C) -> Option<T>,
    doubt: impl FnOnce() -> Error,
) -> Result<Option<T>, Error> {
    match known.map_or_else(|| both.map(&read), |known| [read(known), None]) {
        [Some(first), Some(second)] if first != second => Err(doubt()),
        [first, second] => Ok(first.or(second)),
    }
}
