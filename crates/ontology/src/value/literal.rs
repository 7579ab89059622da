//! Data values. Two spellings of one value are one literal.

use std::cmp::Ordering;
use std::fmt;

use oxsdatatypes::{
    Date, DateTime, DayTimeDuration, Decimal, Double, Duration, Float, GDay, GMonth, GMonthDay,
    GYear, GYearMonth, Time, YearMonthDuration,
};
use smol_str::{SmolStr, ToSmolStr};

use super::Iri;
use super::range::is_of_type;
use crate::Problem;
use crate::vocabulary::{XSD, short, standard};

/// A decimal is a whole number of these parts.
pub(crate) const ONE: i128 = 1_000_000_000_000_000_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Literal {
    Text(SmolStr),
    /// Text and its language.
    Tagged(SmolStr, SmolStr),
    Uri(SmolStr),
    Bool(bool),
    /// A decimal, or any kind of integer.
    Number(Decimal),
    /// The bits of an `f64`.
    Double(u64),
    /// The bits of an `f32`.
    Float(u32),
    DateTime(DateTime),
    Date(Date),
    Time(Time),
    Duration(Duration),
    /// The text and the datatype of a value that is only ever compared for equality.
    Other(SmolStr, Iri),
}

impl Literal {
    pub(crate) fn tagged(text: &str, language: &str) -> Self {
        match language {
            "" => Self::Text(text.into()),
            _ => Self::Tagged(text.into(), language.to_lowercase().into()),
        }
    }

    pub(crate) fn typed(text: &str, datatype: &str) -> Result<Self, Problem> {
        let literal = match standard(datatype) {
            Some(("xsd", name)) => Self::xsd(text, name),
            Some(("rdf", "PlainLiteral")) => Some(match text.rsplit_once('@') {
                Some((text, language)) => Self::tagged(text, language),
                None => Self::Text(text.into()),
            }),
            Some(("rdfs", "Literal")) => Some(Self::Text(text.into())),
            _ => Some(Self::Other(text.into(), datatype.into())),
        };
        literal.ok_or_else(|| {
            Problem::new(format!("a value is not a valid {}", short(datatype))).with_help(format!(
                "correct {text:?}; a number may have 20 digits before its point and 18 after"
            ))
        })
    }

    /// A value of the XML Schema datatype of this name.
    pub(crate) fn xsd(text: &str, name: &str) -> Option<Self> {
        let word = text.trim();
        let other = |text: SmolStr| Self::Other(text, format!("{XSD}{name}").into());
        let literal = match name {
            "string" | "normalizedString" | "token" | "language" | "Name" | "NCName"
            | "NMTOKEN" => Self::Text(text.into()),
            "anyURI" => Self::Uri(word.into()),
            "boolean" => Self::Bool(word.parse::<oxsdatatypes::Boolean>().ok()?.into()),
            "double" => Self::double(word.parse::<Double>().ok()?.into()),
            "float" => Self::Float(f32::from(word.parse::<Float>().ok()?).to_bits()),
            "dateTime" | "dateTimeStamp" => Self::DateTime(word.parse().ok()?),
            "date" => Self::Date(word.parse().ok()?),
            "time" => Self::Time(word.parse().ok()?),
            "duration" => Self::Duration(word.parse().ok()?),
            "dayTimeDuration" => Self::Duration(word.parse::<DayTimeDuration>().ok()?.into()),
            "yearMonthDuration" => Self::Duration(word.parse::<YearMonthDuration>().ok()?.into()),
            "gYear" => other(word.parse::<GYear>().ok()?.to_smolstr()),
            "gYearMonth" => other(word.parse::<GYearMonth>().ok()?.to_smolstr()),
            "gMonth" => other(word.parse::<GMonth>().ok()?.to_smolstr()),
            "gMonthDay" => other(word.parse::<GMonthDay>().ok()?.to_smolstr()),
            "gDay" => other(word.parse::<GDay>().ok()?.to_smolstr()),
            "hexBinary" => other(word.to_uppercase().into()),
            _ if name == "decimal" || super::range::integer_bounds(name).is_some() => {
                Self::Number(word.parse().ok()?)
            }
            _ => other(word.into()),
        };
        is_of_type(&literal, name).then_some(literal)
    }

    pub(crate) fn double(value: f64) -> Self {
        Self::Double(if value.is_nan() { f64::NAN } else { value }.to_bits())
    }

    pub(crate) fn whole(value: i64) -> Self {
        Self::Number(value.into())
    }

    /// Any number, as nearly as a double holds it.
    pub(crate) fn to_f64(&self) -> Option<f64> {
        match self {
            Self::Number(number) if units(*number) % ONE == 0 => {
                Some((units(*number) / ONE) as f64)
            }
            // By way of its text, so that it is rounded as a double of the same digits is.
            Self::Number(number) => number.to_smolstr().parse().ok(),
            Self::Double(bits) => Some(f64::from_bits(*bits)),
            Self::Float(bits) => Some(f32::from_bits(*bits).into()),
            _ => None,
        }
    }

    /// Two numbers, promoted to one type as XPath has it: beside a float, a decimal becomes the
    /// nearest float, so that 38.1 is equal to `"38.1"^^xsd:float`.
    pub(crate) fn promoted(&self, other: &Self) -> Option<(f64, f64)> {
        let beside = |value: &Self, neighbour: &Self| match (value, neighbour) {
            (Self::Number(number), Self::Float(_)) => {
                number.to_smolstr().parse::<f32>().ok().map(f64::from)
            }
            _ => value.to_f64(),
        };
        beside(self, other).zip(beside(other, self))
    }

    /// Their order, if they have one. Numbers of any kinds do.
    pub(crate) fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a.partial_cmp(b),
            (Self::Text(a) | Self::Uri(a), Self::Text(b) | Self::Uri(b)) => a.partial_cmp(b),
            (Self::Tagged(a, x), Self::Tagged(b, y)) if x == y => a.partial_cmp(b),
            (Self::Bool(a), Self::Bool(b)) => a.partial_cmp(b),
            (Self::DateTime(a), Self::DateTime(b)) => a.partial_cmp(b),
            (Self::Date(a), Self::Date(b)) => a.partial_cmp(b),
            (Self::Time(a), Self::Time(b)) => a.partial_cmp(b),
            (Self::Duration(a), Self::Duration(b)) => a.partial_cmp(b),
            (Self::Other(..), _) => (self == other).then_some(Ordering::Equal),
            _ => self.promoted(other).and_then(|(a, b)| a.partial_cmp(&b)),
        }
    }

    /// Its canonical text.
    pub(crate) fn text(&self) -> SmolStr {
        match self {
            Self::Text(text) | Self::Tagged(text, _) | Self::Uri(text) | Self::Other(text, _) => {
                text.clone()
            }
            Self::Bool(value) => value.to_smolstr(),
            Self::Number(value) => value.to_smolstr(),
            Self::Double(bits) => Double::from(f64::from_bits(*bits)).to_smolstr(),
            Self::Float(bits) => Float::from(f32::from_bits(*bits)).to_smolstr(),
            Self::DateTime(value) => value.to_smolstr(),
            Self::Date(value) => value.to_smolstr(),
            Self::Time(value) => value.to_smolstr(),
            Self::Duration(value) => value.to_smolstr(),
        }
    }

    pub(crate) fn to_ntriples(&self) -> String {
        match self {
            Self::Tagged(text, language) => format!("{}@{language}", quoted(text)),
            _ => spelled(&self.text(), &self.datatype()),
        }
    }

    fn datatype(&self) -> Iri {
        let name = match self {
            Self::Other(_, datatype) => return datatype.clone(),
            Self::Text(_) | Self::Tagged(..) => "string",
            Self::Uri(_) => "anyURI",
            Self::Bool(_) => "boolean",
            Self::Number(number) if units(*number) % ONE == 0 => "integer",
            Self::Number(_) => "decimal",
            Self::Double(_) => "double",
            Self::Float(_) => "float",
            Self::DateTime(_) => "dateTime",
            Self::Date(_) => "date",
            Self::Time(_) => "time",
            Self::Duration(_) => "duration",
        };
        format!("{XSD}{name}").into()
    }
}

/// As in SWRL's text form.
impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(_) | Self::Number(_) => f.write_str(&self.text()),
            Self::Text(_) | Self::Tagged(..) => f.write_str(&self.to_ntriples()),
            _ => write!(f, "{}^^{}", quoted(&self.text()), short(&self.datatype())),
        }
    }
}

/// A typed value in N-Triples.
pub(crate) fn spelled(text: &str, datatype: &str) -> String {
    match standard(datatype) {
        Some(("xsd", "string")) => quoted(text),
        _ => format!("{}^^<{datatype}>", quoted(text)),
    }
}

/// How many parts of [`ONE`] it is.
pub(crate) fn units(number: Decimal) -> i128 {
    i128::from_be_bytes(number.to_be_bytes())
}

pub(crate) fn decimal(units: i128) -> Decimal {
    Decimal::from_be_bytes(units.to_be_bytes())
}

fn quoted(text: &str) -> String {
    oxrdf::LiteralRef::new_simple_literal(text).to_string()
}
