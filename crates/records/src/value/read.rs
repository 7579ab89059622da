//! Values from text, as PostgreSQL reads them.

use jiff::civil::Time;
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;
use wardkey_door::View;
use wardkey_door::rows::Table;

use super::{DIGITS, Value, instant};
use crate::error::code;
use crate::row::id_cell;
use crate::{Error, Kind};

impl<'a> Value<'a> {
    /// Reads text as a value of some type. A decimal keeps the places that are written, and a time
    /// without an offset is in `zone`.
    pub fn parse(text: &'a str, kind: Kind, zone: &TimeZone) -> Result<Self, Error> {
        let trimmed = text.trim();
        let value = match kind {
            Kind::Text => Some(Self::Text(text.into())).filter(|_| !text.contains('\0')),
            Kind::Integer => trimmed.parse().ok().map(Self::Integer),
            Kind::Decimal(_) => decimal(trimmed),
            Kind::Float => {
                let is_spelt = trimmed.ends_with(|c: char| c.is_ascii_alphabetic());
                let number =
                    trimmed.parse().ok().filter(|number: &f64| number.is_finite() || is_spelt);
                number.map(|number| Self::Float(if number.is_nan() { f64::NAN } else { number }))
            }
            Kind::Boolean => match trimmed.to_ascii_lowercase().as_str() {
                "t" | "true" | "y" | "yes" | "on" | "1" => Some(Self::Boolean(true)),
                "f" | "false" | "n" | "no" | "off" | "0" => Some(Self::Boolean(false)),
                _ => None,
            },
            _ => moment(trimmed, kind, zone),
        };
        value.ok_or_else(|| {
            let shown: String = text.chars().take(60).collect();
            Error::new(code::BAD_TEXT, format!("invalid input for type {kind}: {shown:?}"))
        })
    }

    /// Fails if this is an id such as `007`, which a column of integers would turn into another.
    pub(crate) fn check_id(&self, table: &Table, at: usize, view: &View) -> Result<(), Error> {
        let column = &table.columns[at];
        let Self::Text(text) = self else { return Ok(()) };
        let is_changed =
            column.kind == Kind::Integer && id_cell(text.trim(), column.kind).is_none();
        if is_changed && table.holds_ids(at, &view.references_of(&table.entity_type)) {
            let why =
                "the table keeps these ids as integers, and cannot keep this one as it is typed";
            return Err(Error::new(code::BAD_TEXT, format!("{}: {why}", column.name)));
        }
        Ok(())
    }
}

fn decimal(text: &str) -> Option<Value<'static>> {
    let (number, power) = text
        .split_once(['e', 'E'])
        .map_or(Some((text, 0)), |(n, p)| Some((n, p.parse::<i16>().ok()?)))?;
    let unsigned = number.strip_prefix(['-', '+']).unwrap_or(number);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let add = |sum: i128, byte: u8| {
        sum.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?.into())
    };
    let digits = whole
        .bytes()
        .chain(fraction.bytes())
        .try_fold(0, add)
        .filter(|_| whole.len() + fraction.len() > 0)?;
    let places = i32::try_from(fraction.len()).ok()? - i32::from(power);
    let digits = digits.checked_mul(10_i128.checked_pow((-places).max(0).unsigned_abs())?)?;
    let places = u8::try_from(places.max(0)).ok().filter(|places| *places <= DIGITS)?;
    (digits < 10_i128.pow(DIGITS.into()))
        .then_some(Value::Decimal(if number.starts_with('-') { -digits } else { digits }, places))
}

fn moment(text: &str, kind: Kind, zone: &TimeZone) -> Option<Value<'static>> {
    // Drivers set an offset apart with a space, and JDBC gives one to a date.
    let (rest, offset) = match text.rsplit_once(' ') {
        Some((rest, "UTC" | "Z")) => (rest, "Z"),
        Some((rest, offset)) if offset.starts_with(['+', '-']) => (rest, offset),
        _ => (text, ""),
    };
    let text = [rest, if rest.len() == 10 { " 00:00" } else { "" }, offset].concat();
    let pieces = Pieces::parse(&text).ok().filter(|pieces| pieces.date().year() >= 1)?;
    let time = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    Some(if kind == Kind::Date {
        Value::date(time.date())
    } else {
        instant(time, pieces.to_numeric_offset(), zone)
    })
}
