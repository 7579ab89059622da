//! Cedar's datetimes and durations, both in milliseconds.

use std::time::Duration;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};

use crate::Problem;

pub(crate) const SECOND: i64 = 1000;
pub(crate) const MINUTE: i64 = 60 * SECOND;
pub(crate) const HOUR: i64 = 60 * MINUTE;
pub(crate) const DAY: i64 = 24 * HOUR;

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// Reads a length of time as annotations and settings write it: `30m`, `1h30m`, `90d`.
pub fn duration(text: &str) -> Result<Duration, Problem> {
    parse_duration(text.trim())
        .filter(|ms| (1..=36_500 * DAY).contains(ms))
        .map(|ms| Duration::from_millis(ms.unsigned_abs()))
        .ok_or_else(|| {
            Problem::new(format!("{text:?} is not a length of time"))
                .with_help("write it as 45s, 30m, 1h30m or 90d: more than zero, at most 100 years")
        })
}

pub(crate) fn parse_duration(text: &str) -> Option<i64> {
    let (sign, mut rest) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let mut units = [("d", DAY), ("h", HOUR), ("m", MINUTE), ("s", SECOND), ("ms", 1)].into_iter();
    let mut total: i128 = 0;
    loop {
        let (digits, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit())?);
        let (unit, after) =
            after.split_at(after.find(|c: char| c.is_ascii_digit()).unwrap_or(after.len()));
        let (_, length) = units.find(|(name, _)| *name == unit)?;
        total += i128::from(digits.parse::<u64>().ok()?) * i128::from(length);
        if after.is_empty() {
            return i64::try_from(sign * total).ok();
        }
        rest = after;
    }
}

/// `YYYY-MM-DD`, then optionally `Thh:mm:ss`, `.SSS`, and `Z` or an offset such as `+0100`.
pub(crate) fn parse_datetime(text: &str) -> Option<i64> {
    let mut rest = text;
    let year = field(&mut rest, "", 4, 9999)?;
    let (month, day) = (field(&mut rest, "-", 2, 12)?, field(&mut rest, "-", 2, 31)?);
    let date = Date::new(year as i16, month as i8, day as i8).ok()?;
    let midnight = DateTime::from(date).duration_since(EPOCH).as_secs() * SECOND;
    if rest.is_empty() {
        return Some(midnight);
    }
    let time = field(&mut rest, "T", 2, 23)? * HOUR
        + field(&mut rest, ":", 2, 59)? * MINUTE
        + field(&mut rest, ":", 2, 59)? * SECOND
        + field(&mut rest, ".", 3, 999).unwrap_or(0);
    if rest == "Z" {
        return Some(midnight + time);
    }
    let (mark, sign) = if rest.starts_with('-') { ("-", -1) } else { ("+", 1) };
    let offset = field(&mut rest, mark, 2, 23)? * HOUR + field(&mut rest, "", 2, 59)? * MINUTE;
    rest.is_empty().then_some(midnight + time - sign * offset)
}

/// `None` outside the years that Cedar's notation can write.
pub(crate) fn print_datetime(ms: i64) -> Option<String> {
    let time = EPOCH.checked_add(SignedDuration::from_millis(ms)).ok()?;
    (time.year() >= 0).then(|| format!("{time:.3}Z"))
}

/// Takes `mark` and then `width` digits off the front, or leaves the text as it is.
fn field(rest: &mut &str, mark: &str, width: usize, most: i64) -> Option<i64> {
    let (digits, after) = rest.strip_prefix(mark)?.split_at_checked(width)?;
    let all_digits = digits.bytes().all(|b| b.is_ascii_digit());
    let number = digits.parse().ok().filter(|number| all_digits && *number <= most)?;
    *rest = after;
    Some(number)
}
