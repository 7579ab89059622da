//! PostgreSQL's types, and values in its text and binary formats.

use std::fmt::Write;

use bytes::{BufMut, BytesMut};
use jiff::tz::TimeZone;
use wardkey_records::{Kind, Value};

/// PostgreSQL counts time from 2000.
pub(super) const DAYS_TO_2000: i32 = 10_957;
pub(super) const MICROS_TO_2000: i64 = DAYS_TO_2000 as i64 * 86_400_000_000;

pub(super) const UNKNOWN: u32 = 705;
pub(super) const TIMESTAMP: u32 = 1114;
pub(super) const INTERVAL: u32 = 1186;
pub(super) const UUID: u32 = 2950;

/// Each type's id, its array's, and what it is here. The first of a kind is the one for results.
const TYPES: [(u32, u32, Kind); 16] = [
    (25, 1009, Kind::Text),
    (20, 1016, Kind::Integer),
    (1700, 1231, Kind::Decimal(0)),
    (701, 1022, Kind::Float),
    (16, 1000, Kind::Boolean),
    (1082, 1182, Kind::Date),
    (1184, 1185, Kind::Timestamp),
    (1043, 1015, Kind::Text),
    (1042, 1014, Kind::Text),
    (19, 1003, Kind::Text),
    (UUID, 2951, Kind::Text),
    (21, 1005, Kind::Integer),
    (23, 1007, Kind::Integer),
    (26, 1028, Kind::Integer),
    (700, 1021, Kind::Float),
    (TIMESTAMP, 1115, Kind::Timestamp),
];

pub(super) fn oid(kind: Kind, is_list: bool) -> u32 {
    let kind = if let Kind::Decimal(_) = kind { Kind::Decimal(0) } else { kind };
    let (own, array, _) = TYPES.into_iter().find(|(.., own)| *own == kind).unwrap_or(TYPES[0]);
    if is_list { array } else { own }
}

/// For a type or for its array: the type's id, and its kind.
pub(super) fn member(oid: u32) -> Option<(u32, Kind)> {
    TYPES
        .into_iter()
        .find(|(single, array, _)| [*single, *array].contains(&oid))
        .map(|(single, _, kind)| (single, kind))
}

/// In bytes, or -1 if it varies.
pub(super) fn size(kind: Kind) -> i16 {
    match kind {
        Kind::Boolean => 1,
        Kind::Date => 4,
        Kind::Integer | Kind::Float | Kind::Timestamp => 8,
        _ => -1,
    }
}

/// Writes a value after its length.
pub(super) fn put(out: &mut BytesMut, value: &Value<'_>, is_binary: bool, zone: &TimeZone) {
    let start = out.len();
    out.put_i32(-1);
    match value {
        Value::Null => return,
        Value::Text(text) => out.put_slice(text.as_bytes()),
        Value::Integer(number) if is_binary => out.put_i64(*number),
        Value::Float(number) if is_binary => out.put_f64(*number),
        Value::Boolean(holds) if is_binary => out.put_u8((*holds).into()),
        Value::Date(days) if is_binary => out.put_i32(days.saturating_sub(DAYS_TO_2000)),
        Value::Timestamp(micros) if is_binary => out.put_i64(micros.saturating_sub(MICROS_TO_2000)),
        Value::Decimal(digits, places) if is_binary => put_numeric(out, *digits, *places),
        other => _ = write!(out, "{}", other.display(zone)),
    }
    let length = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&length.to_be_bytes());
}

/// Digits in base 10,000, after their count, the first one's weight, the sign and the places.
fn put_numeric(out: &mut BytesMut, digits: i128, places: u8) {
    let (mut rest, mut groups) = (digits.unsigned_abs(), Vec::new());
    if let spare @ 1.. = u32::from(places % 4) {
        groups.push((rest % 10_u128.pow(spare) * 10_u128.pow(4 - spare)) as u16);
        rest /= 10_u128.pow(spare);
    }
    while rest > 0 {
        groups.push((rest % 10_000) as u16);
        rest /= 10_000;
    }
    let weight = groups.len() as i16 - 1 - i16::from(places.div_ceil(4));
    let significant = &groups[groups.iter().take_while(|group| **group == 0).count()..];
    out.put_u16(significant.len() as u16);
    out.put_i16(if significant.is_empty() { 0 } else { weight });
    out.put_u16(if digits < 0 { 0x4000 } else { 0 });
    out.put_u16(places.into());
    significant.iter().rev().for_each(|group| out.put_u16(*group));
}
