//! Values: read from their text, compared, and written back.

mod data_type;
mod duration;
mod mail;
mod moment;
mod network;
mod number;
mod x500;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
pub use data_type::{DataType, Type};
pub use duration::Duration;
pub(crate) use mail::mail_matches;
pub use moment::Moment;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::error::quoted;

/// A value of one of the standard's data types.
#[derive(Clone, Debug)]
pub enum Value {
    /// A `string`, in Unicode's form NFC.
    String(Arc<str>),
    /// A `boolean`.
    Boolean(bool),
    /// An `integer`.
    Integer(i64),
    /// A `double`.
    Double(f64),
    /// A `time`.
    Time(Moment),
    /// A `date`, as its first instant.
    Date(Moment),
    /// A `dateTime`.
    DateTime(Moment),
    /// A `dayTimeDuration`.
    DayTimeDuration(Duration),
    /// A `yearMonthDuration`, in months.
    YearMonthDuration(i64),
    /// An `anyURI`, in form NFC.
    AnyUri(Arc<str>),
    /// A `hexBinary` or a `base64Binary`.
    Binary(DataType, Arc<[u8]>),
    /// An `x500Name`, `rfc822Name`, `ipAddress` or `dnsName`.
    Name(Arc<Name>),
}

/// A name as it was written, with the parts by which it is compared.
#[derive(Debug)]
pub struct Name {
    pub(crate) text: String,
    pub(crate) parts: Vec<String>,
}

impl Value {
    pub(crate) fn parse(data_type: DataType, text: &str) -> Result<Self, String> {
        Self::read(data_type, text).ok_or_else(|| {
            format!("{} is not a valid {data_type}: write {}", quoted(text), data_type.form())
        })
    }

    fn read(data_type: DataType, written: &str) -> Option<Self> {
        let text = trimmed(written);
        let name = |text: &str, parts: fn(&str) -> Option<Vec<String>>| {
            let text = normalized(text).into_owned();
            Some(Self::Name(Arc::new(Name { parts: parts(&text)?, text })))
        };
        match data_type {
            DataType::String => Some(Self::string(written)),
            DataType::Boolean => boolean(text).map(Self::Boolean),
            DataType::Integer => text.parse().ok().map(Self::Integer),
            DataType::Double => number::double(text).map(Self::Double),
            DataType::Time => Moment::time(text).map(Self::Time),
            DataType::Date => Moment::date(text).map(Self::Date),
            DataType::DateTime => Moment::date_time(text).map(Self::DateTime),
            DataType::DayTimeDuration => Duration::parse(text).map(Self::DayTimeDuration),
            DataType::YearMonthDuration => duration::months(text).map(Self::YearMonthDuration),
            DataType::AnyUri => {
                let words: Vec<_> = text.split(is_space).filter(|word| !word.is_empty()).collect();
                Some(Self::AnyUri(normalized(&words.join(" ")).into()))
            }
            DataType::HexBinary => Some(Self::Binary(data_type, number::hex(text)?.into())),
            DataType::Base64Binary => {
                let bytes = STANDARD.decode(text.replace(is_space, "")).ok()?;
                Some(Self::Binary(data_type, bytes.into()))
            }
            DataType::X500Name => name(x500::trimmed(written), x500::parts),
            DataType::Rfc822Name => name(text, mail::parts),
            DataType::IpAddress => name(text, network::address),
            DataType::DnsName => name(text, network::host),
        }
    }

    pub(crate) fn string(text: &str) -> Self {
        Self::String(normalized(text).into())
    }

    /// The canonical form of XML Schema, or a name as it was written.
    pub(crate) fn text(&self) -> Cow<'_, str> {
        match self {
            Self::String(text) | Self::AnyUri(text) => Cow::Borrowed(text),
            Self::Name(name) => Cow::Borrowed(&name.text),
            Self::Boolean(value) => value.to_string().into(),
            Self::Integer(value) => value.to_string().into(),
            Self::Double(value) => number::double_text(*value).into(),
            Self::Time(moment) => moment.time_text().into(),
            Self::Date(moment) => moment.date_text().into(),
            Self::DateTime(moment) => moment.date_time_text().into(),
            Self::DayTimeDuration(duration) => duration.text().into(),
            Self::YearMonthDuration(months) => duration::months_text(*months).into(),
            Self::Binary(DataType::HexBinary, bytes) => number::hex_text(bytes).into(),
            Self::Binary(_, bytes) => STANDARD.encode(bytes).into(),
        }
    }

    /// The order of two values of one ordered type. NaN has none.
    pub(crate) fn order(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Double(a), Self::Double(b)) => a.partial_cmp(b),
            _ => Some(self.key().cmp(&other.key())),
        }
    }

    /// The steps that reading the value once is charged.
    pub(crate) fn weight(&self) -> usize {
        let bytes = match self {
            Self::String(text) | Self::AnyUri(text) => text.len(),
            Self::Binary(_, bytes) => bytes.len(),
            Self::Name(name) => name.text.len(),
            _ => 0,
        };
        1 + bytes / 8
    }

    fn key(&self) -> Key<'_> {
        match self {
            Self::String(text) | Self::AnyUri(text) => Key::Bytes(text.as_bytes()),
            Self::Binary(_, bytes) => Key::Bytes(bytes),
            Self::Name(name) => Key::Parts(&name.parts),
            Self::Boolean(value) => Key::Number((*value).into()),
            Self::Integer(value) | Self::YearMonthDuration(value) => Key::Number((*value).into()),
            // NaN equals itself, as in XML Schema and the conformance suite.
            Self::Double(value) if value.is_nan() => Key::Number(-1),
            // Adding zero turns -0 into 0.
            Self::Double(value) => Key::Number((value + 0.0).to_bits().into()),
            Self::Time(at) | Self::Date(at) | Self::DateTime(at) => Key::Number(at.in_nanos()),
            Self::DayTimeDuration(duration) => Key::Number(duration.in_nanos()),
        }
    }
}

/// What identifies a value among those of its type.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Key<'a> {
    Number(i128),
    Bytes(&'a [u8]),
    Parts(&'a [String]),
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other) && self.key() == other.key()
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

pub(crate) fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

/// Drops what XML counts as white space from both ends.
pub(crate) fn trimmed(text: &str) -> &str {
    text.trim_matches(is_space)
}

fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

/// Section 7.1.1 of the standard has every function behave as if its text were in form NFC.
fn normalized(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(text) { text.into() } else { Cow::Owned(text.nfc().collect()) }
}
