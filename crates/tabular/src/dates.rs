//! Dates and times as people write them.

use jiff::civil::{Date, Time};
use jiff::tz::Offset;

use crate::DateOrder;
use crate::numbers::is_digits;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A date as it is written, which may leave the order of its day and month open.
pub(crate) struct Written {
    year: i16,
    pub(crate) has_short_year: bool,
    /// The month and the day, or if the order is open, the first and the second number.
    pair: (i8, i8),
    is_order_open: bool,
    pub(crate) time: Option<(Time, Option<Offset>)>,
}

impl Written {
    /// A year of two digits is the first such year from `first_year` on.
    pub(crate) fn date(&self, order: DateOrder, first_year: i16) -> Option<Date> {
        let (a, b) = self.pair;
        let (month, day) =
            if self.is_order_open && order == DateOrder::DayFirst { (b, a) } else { (a, b) };
        let later = (self.year - first_year % 100).rem_euclid(100);
        let year = if self.has_short_year { first_year.checked_add(later)? } else { self.year };
        Date::new(year, month, day).ok()
    }
}

pub(crate) fn parse(text: &str) -> Option<Written> {
    let (date, time) = match text.find(':') {
        Some(colon) => {
            let start = text[..colon].rfind([' ', 'T'])?;
            (text[..start].trim_end_matches([' ', ',']), Some(time(&text[start + 1..])?))
        }
        None => (text, None),
    };
    let mut parts = date.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty());
    let (a, b, c) = (parts.next()?, parts.next()?, parts.next()?);
    if parts.next().is_some() || !date.ends_with(c) || !date.starts_with(a) {
        return None;
    }
    let is_numeric = |mark: char| date.matches(mark).count() == 2;
    let (year, pair, is_order_open) = match (month(a), month(b)) {
        (Some(month), None) => (c, (month, small(b)?), false),
        (None, Some(month)) if a.len() == 4 && is_digits(a) => (a, (month, small(c)?), false),
        (None, Some(month)) => (c, (month, small(a)?), false),
        _ if !['-', '/', '.'].into_iter().any(is_numeric) => return None,
        _ if a.len() == 4 => (a, (small(b)?, small(c)?), false),
        // 1.2.10 is a version, and 12-11-10 a sort code.
        _ if c.len() == 2 && (is_numeric('-') || (is_numeric('.') && date.len() < 8)) => {
            return None;
        }
        // Nobody puts the month first between points.
        _ if is_numeric('.') => (c, (small(b)?, small(a)?), false),
        _ => (c, (small(a)?, small(b)?), true),
    };
    if !is_digits(year) || !matches!(year.len(), 2 | 4) {
        return None;
    }
    Some(Written {
        year: year.parse().ok()?,
        has_short_year: year.len() == 2,
        pair,
        is_order_open,
        time,
    })
}

fn month(word: &str) -> Option<i8> {
    let starts = |name: &&str| name.get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word));
    MONTHS.iter().position(starts).filter(|_| word.len() >= 3).map(|at| at as i8 + 1)
}

/// A day or a month, perhaps as `1st`.
fn small(text: &str) -> Option<i8> {
    let digits =
        ["st", "nd", "rd", "th"].iter().find_map(|end| text.strip_suffix(end)).unwrap_or(text);
    digits.parse().ok().filter(|_| digits.len() <= 2 && is_digits(digits))
}

/// `9:30`, `09:30:15.25`, `9:30 PM`, and then perhaps `Z`, `UTC` or `+01:00`.
fn time(text: &str) -> Option<(Time, Option<Offset>)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let (clock, rest) = (&text[..end], text[end..].trim().to_ascii_uppercase());
    let padding = if clock.find(':')? == 1 { "0" } else { "" };
    let mut time: Time = format!("{padding}{clock}").parse().ok()?;
    let mut zone = rest.as_str();
    for (half, first_hour) in [("AM", 0), ("PM", 12)] {
        if let Some(after) = zone.strip_prefix(half).filter(|_| (1..=12).contains(&time.hour())) {
            time = time.with().hour(time.hour() % 12 + first_hour).build().ok()?;
            zone = after.trim_start();
        }
    }
    let offset = match zone {
        "" => None,
        "Z" | "UTC" | "GMT" => Some(Offset::UTC),
        _ => Some(offset(zone)?),
    };
    Some((time, offset))
}

fn offset(text: &str) -> Option<Offset> {
    let digits = text.strip_prefix(['+', '-'])?.replacen(':', "", 1);
    let is_whole = is_digits(&digits) && matches!(digits.len(), 2 | 4);
    let number: i32 = format!("{digits:0<4}").parse().ok().filter(|n| is_whole && n % 100 < 60)?;
    let seconds = number / 100 * 3600 + number % 100 * 60;
    Offset::from_seconds(if text.starts_with('-') { -seconds } else { seconds }).ok()
}
