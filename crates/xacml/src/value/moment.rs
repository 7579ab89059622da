//! `time`, `date` and `dateTime`, with UTC as the implicit zone.

use jiff::civil::Date;

use super::duration::{Duration, SECOND};
use super::number::{digits, fraction, fraction_text};

const DAY: i64 = 86_400;
const EPOCH: Date = Date::constant(1970, 1, 1);

/// An instant. Comparisons use `(seconds, nanos)` alone.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// Unix seconds. For a `time`, seconds after midnight UTC, which may be outside the day.
    pub seconds: i64,
    /// The rest, under a second.
    pub nanos: u32,
    /// The zone as written, in seconds east of UTC.
    pub offset: Option<i32>,
}

impl Moment {
    pub(super) fn time(text: &str) -> Option<Self> {
        let (text, offset) = zoned(text)?;
        let (seconds, nanos) = clock(text)?;
        Some(Self::from_local(seconds % DAY, nanos, offset))
    }

    pub(super) fn date(text: &str) -> Option<Self> {
        let (text, offset) = zoned(text)?;
        Some(Self::from_local(midnight(calendar(text)?), 0, offset))
    }

    pub(super) fn date_time(text: &str) -> Option<Self> {
        let (text, offset) = zoned(text)?;
        let (date, time) = text.split_once('T')?;
        let (seconds, nanos) = clock(time)?;
        Some(Self::from_local(midnight(calendar(date)?) + seconds, nanos, offset))
    }

    /// The time, the date and the dateTime of an instant, in UTC.
    pub(crate) fn of(now: jiff::Timestamp) -> Option<[Self; 3]> {
        let Duration { seconds, nanos } = Duration::from_nanos(now.as_nanosecond())?;
        let time = seconds.rem_euclid(DAY);
        let utc = |(seconds, nanos)| Self { seconds, nanos, offset: Some(0) };
        Some([(time, nanos), (seconds - time, 0), (seconds, nanos)].map(utc))
    }

    pub(super) fn in_nanos(self) -> i128 {
        Duration { seconds: self.seconds, nanos: self.nanos }.in_nanos()
    }

    pub(crate) fn plus_nanos(self, nanos: i128) -> Option<Self> {
        let Duration { seconds, nanos } = Duration::from_nanos(self.in_nanos() + nanos)?;
        day_of(seconds.checked_add(self.east())?)?;
        Some(Self { seconds, nanos, ..self })
    }

    /// Moves by months in the value's own zone. A day that the month lacks becomes its last.
    pub(crate) fn plus_months(self, months: i64) -> Option<Self> {
        let local = self.seconds + self.east();
        let date = day_of(local)?;
        let month =
            months.checked_add(i64::from(date.year()) * 12 + i64::from(date.month()) - 1)?;
        let year = month.div_euclid(12).try_into().ok()?;
        let month = (month.rem_euclid(12) + 1).try_into().ok()?;
        let last = Date::new(year, month, 1).ok()?.days_in_month();
        let moved = Date::new(year, month, date.day().min(last)).ok()?;
        Some(Self::from_local(midnight(moved) + local.rem_euclid(DAY), self.nanos, self.offset))
    }

    /// Whether this time is in a range that may cross midnight. A bound with no zone takes its zone.
    pub(crate) fn in_range(self, from: Self, to: Self) -> bool {
        let place = |bound: Self| match bound.offset {
            Some(_) => bound.in_nanos(),
            None => bound.in_nanos() - i128::from(self.east()) * SECOND,
        };
        let since_from = |nanos: i128| (nanos - place(from)).rem_euclid(i128::from(DAY) * SECOND);
        since_from(self.in_nanos()) <= since_from(place(to))
    }

    pub(super) fn time_text(self) -> String {
        let seconds = self.seconds.rem_euclid(DAY);
        let (hour, minute, second) = (seconds / 3_600, seconds / 60 % 60, seconds % 60);
        let zone = if self.offset.is_some() { "Z" } else { "" };
        format!("{hour:02}:{minute:02}:{second:02}{}{zone}", fraction_text(self.nanos.into()))
    }

    pub(super) fn date_time_text(self) -> String {
        format!("{}T{}", day_text(self.seconds), self.time_text())
    }

    /// The canonical date is that of its noon in UTC, which puts its zone in -11:59 to +12:00.
    pub(super) fn date_text(self) -> String {
        let noon = self.seconds + DAY / 2;
        let east = noon - noon.rem_euclid(DAY) - self.seconds;
        let (sign, minutes) = (if east < 0 { '-' } else { '+' }, east.abs() / 60);
        match self.offset {
            None => day_text(noon),
            Some(_) if east == 0 => day_text(noon) + "Z",
            Some(_) => format!("{}{sign}{:02}:{:02}", day_text(noon), minutes / 60, minutes % 60),
        }
    }

    fn from_local(seconds: i64, nanos: u32, offset: Option<i32>) -> Self {
        Self { seconds: seconds - i64::from(offset.unwrap_or(0)), nanos, offset }
    }

    fn east(self) -> i64 {
        self.offset.unwrap_or(0).into()
    }
}

/// Takes the zone off the end.
fn zoned(text: &str) -> Option<(&str, Option<i32>)> {
    if let Some(text) = text.strip_suffix('Z') {
        return Some((text, Some(0)));
    }
    let (front, zone) = text.split_at_checked(text.len().saturating_sub(6))?;
    let sign = match zone.as_bytes() {
        [b'+', _, _, b':', _, _] => 1,
        [b'-', _, _, b':', _, _] => -1,
        _ => return Some((text, None)),
    };
    let minutes = pair(zone.get(1..3)?, 14)? * 60 + pair(zone.get(4..)?, 59)?;
    (minutes <= 14 * 60).then_some((front, Some(sign * i32::try_from(minutes * 60).ok()?)))
}

/// Seconds after midnight, up to 24:00:00, and nanoseconds.
fn clock(text: &str) -> Option<(i64, u32)> {
    let (text, nanos) = fraction(text)?;
    let (hour, rest) = text.split_once(':')?;
    let (minute, second) = rest.split_once(':')?;
    let seconds = pair(hour, 24)? * 3_600 + pair(minute, 59)? * 60 + pair(second, 59)?;
    ((seconds, nanos) <= (DAY, 0)).then_some((seconds, nanos))
}

fn calendar(text: &str) -> Option<Date> {
    let (before_era, text) = text.strip_prefix('-').map_or((false, text), |text| (true, text));
    let (year, rest) = text.split_once('-').filter(|(year, _)| year.len() == 4)?;
    let (month, day) = rest.split_once('-')?;
    // XML Schema 1.0 has no year zero: -0001 comes just before 0001.
    let year = i16::try_from(digits(year)?).ok().filter(|&year| year != 0)?;
    let year = if before_era { 1 - year } else { year };
    Date::new(year, pair(month, 12)?.try_into().ok()?, pair(day, 31)?.try_into().ok()?).ok()
}

fn pair(text: &str, most: i64) -> Option<i64> {
    digits(text).filter(|&number| text.len() == 2 && number <= most)
}

fn midnight(date: Date) -> i64 {
    date.duration_since(EPOCH).as_secs()
}

fn day_of(seconds: i64) -> Option<Date> {
    let midnight = seconds.checked_sub(seconds.rem_euclid(DAY))?;
    EPOCH.checked_add(jiff::SignedDuration::from_secs(midnight)).ok()
}

fn day_text(seconds: i64) -> String {
    // A zone can carry a value just past either end of the calendar, which repeats in 400 years.
    let cycles = seconds.signum();
    let date = day_of(seconds - cycles * 146_097 * DAY).unwrap_or(EPOCH);
    let year = i64::from(date.year()) + cycles * 400;
    let (sign, year) = if year > 0 { ("", year) } else { ("-", 1 - year) };
    format!("{sign}{year:04}-{:02}-{:02}", date.month(), date.day())
}
