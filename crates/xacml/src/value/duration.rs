//! `dayTimeDuration` and `yearMonthDuration`.

use super::number::{digits, fraction, fraction_text};

pub(super) const SECOND: i128 = 1_000_000_000;

/// A `dayTimeDuration` of `seconds + nanos / 10⁹`: minus half a second is `(-1, 500_000_000)`.
#[derive(Clone, Copy, Debug)]
pub struct Duration {
    /// Whole seconds, rounded down.
    pub seconds: i64,
    /// The rest, under a second.
    pub nanos: u32,
}

impl Duration {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (sign, text) = signed(text)?;
        let (mut days, mut time) = match text.split_once('T') {
            Some((_, "")) => return None,
            Some(halves) => halves,
            None => (text, ""),
        };
        let whole = field(&mut days, 'D')? * 86_400
            + field(&mut time, 'H')? * 3_600
            + field(&mut time, 'M')? * 60;
        let (seconds, nanos) = match time {
            "" => (0, 0),
            _ => fraction(time.strip_suffix('S')?).and_then(|(s, n)| Some((digits(s)?, n)))?,
        };
        let total = (whole + i128::from(seconds)) * SECOND + i128::from(nanos);
        Self::from_nanos(i128::from(sign) * total).filter(|_| days.is_empty())
    }

    pub(super) fn from_nanos(nanos: i128) -> Option<Self> {
        Some(Self {
            seconds: nanos.div_euclid(SECOND).try_into().ok()?,
            nanos: nanos.rem_euclid(SECOND).try_into().ok()?,
        })
    }

    pub(crate) fn in_nanos(self) -> i128 {
        i128::from(self.seconds) * SECOND + i128::from(self.nanos)
    }

    pub(super) fn text(self) -> String {
        let total = self.in_nanos();
        if total == 0 {
            return "PT0S".into();
        }
        let (seconds, nanos) = (total.abs() / SECOND, total.abs() % SECOND);
        let mut time = part(seconds / 3_600 % 24, 'H') + &part(seconds / 60 % 60, 'M');
        if seconds % 60 != 0 || nanos != 0 {
            time += &format!("{}{}S", seconds % 60, fraction_text(nanos));
        }
        let sign = if total < 0 { "-" } else { "" };
        let mark = if time.is_empty() { "" } else { "T" };
        format!("{sign}P{}{mark}{time}", part(seconds / 86_400, 'D'))
    }
}

pub(super) fn months(text: &str) -> Option<i64> {
    let (sign, mut text) = signed(text)?;
    let months = field(&mut text, 'Y')? * 12 + field(&mut text, 'M')?;
    text.is_empty().then_some(i64::try_from(months).ok()? * sign)
}

pub(super) fn months_text(months: i64) -> String {
    let (sign, count) = (if months < 0 { "-" } else { "" }, i128::from(months).abs());
    match count {
        0 => "P0M".into(),
        _ => format!("{sign}P{}{}", part(count / 12, 'Y'), part(count % 12, 'M')),
    }
}

/// The sign, and the fields that follow `P`.
fn signed(text: &str) -> Option<(i64, &str)> {
    let (sign, text) = text.strip_prefix('-').map_or((1, text), |text| (-1, text));
    Some((sign, text.strip_prefix('P').filter(|fields| !fields.is_empty())?))
}

/// Takes the number before `unit` off the front. An absent field is zero.
fn field(text: &mut &str, unit: char) -> Option<i128> {
    let Some((number, rest)) = text.split_once(unit) else { return Some(0) };
    *text = rest;
    digits(number).map(i128::from)
}

fn part(count: i128, unit: char) -> String {
    if count == 0 { String::new() } else { format!("{count}{unit}") }
}
