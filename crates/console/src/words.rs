//! Times, lengths and names, as people say them.

use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use wardkey_policy::EntityId;

pub(crate) fn time(time: Timestamp, zone: &TimeZone) -> String {
    time.to_zoned_datetime(zone.clone()).strftime("%-d %b %Y, %H:%M").to_string()
}

pub(crate) fn exact_time(time: Timestamp, zone: &TimeZone) -> String {
    time.to_zoned_datetime(zone.clone()).strftime("%-d %b %Y, %H:%M:%S").to_string()
}

/// In the largest unit that is exact.
pub(crate) fn length(length: Duration) -> String {
    let (seconds, units) = (length.as_secs(), [(86_400, "day"), (3600, "hour"), (60, "minute")]);
    let (size, unit) =
        units.into_iter().find(|(size, _)| seconds.is_multiple_of(*size)).unwrap_or((1, "second"));
    count(seconds / size, unit)
}

pub(crate) fn count(count: u64, thing: &str) -> String {
    format!("{} {thing}{}", number(count), if count == 1 { "" } else { "s" })
}

pub(crate) fn number(number: u64) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", self::number(number / 1000), number % 1000)
    }
}

pub(crate) fn size(bytes: u64) -> String {
    let units = [(1 << 30, "GiB"), (1 << 20, "MiB"), (1 << 10, "KiB")];
    match units.into_iter().find(|(size, _)| bytes >= *size) {
        Some((size, unit)) => format!("{:.1} {unit}", bytes as f64 / size as f64),
        None => count(bytes, "byte"),
    }
}

/// `set_state` is "set state".
pub(crate) fn spaced(name: &str) -> String {
    name.replace(['_', '-'], " ")
}

/// `date_of_birth` is "Date of birth".
pub(crate) fn label(name: &str) -> String {
    capital(&spaced(name))
}

/// One of Wardkey's messages, which have neither a capital nor a full stop.
pub(crate) fn sentence(text: &str) -> String {
    format!("{}.", capital(text.trim_end().trim_end_matches('.')))
}

pub(crate) fn capital(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// `Patient::"chloe"` is "Patient chloe".
pub(crate) fn entity(id: &EntityId) -> String {
    format!("{} {}", id.type_name(), id.id())
}

/// The same, for a name from the log.
pub(crate) fn named(name: &str) -> String {
    name.parse().map_or_else(|_| name.to_owned(), |id| entity(&id))
}

/// The id alone, of a name from the log.
pub(crate) fn id_of(name: &str) -> String {
    name.parse().map_or_else(|_| name.to_owned(), |id: EntityId| id.id().to_owned())
}

/// As "a, b and c".
pub(crate) fn list(items: impl IntoIterator<Item = String>) -> String {
    match &Vec::from_iter(items)[..] {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        few => few.concat(),
    }
}

/// Roughly. Of a date, less than a day is not known.
pub(crate) fn ago(seconds: i64, is_date: bool) -> String {
    let units = [
        (2 * 365 * 86_400, 365 * 86_400, "year"),
        (61 * 86_400, 2_629_800, "month"),
        (2 * 86_400, 86_400, "day"),
        (7200, 3600, "hour"),
        (60, 60, "minute"),
    ];
    match units.into_iter().find(|(least, ..)| seconds >= *least) {
        _ if is_date && seconds < 2 * 86_400 => String::new(),
        Some((_, size, unit)) => format!("{} ago", count((seconds / size).unsigned_abs(), unit)),
        None if seconds < -60 => "dated ahead".to_owned(),
        None => "just now".to_owned(),
    }
}

/// For a list, from which a page with all of it is a click away.
pub(crate) fn shortened(text: &str) -> String {
    match text.char_indices().nth(140) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
