//! Cedar's operators on values, and the ways they fail.

use std::cmp::Ordering;

use smol_str::SmolStr;

use crate::value::time::DAY;
use crate::value::{Ip, Kind};
use crate::{EntityId, Record, Set, Value};

/// Why an expression has no value. It names attributes and types, but never holds data.
#[derive(Clone, Debug, PartialEq, Eq, Hash, thiserror::Error)]
pub(crate) enum Fault {
    #[error("there is no attribute `{0}`")]
    NoAttribute(SmolStr),
    #[error("the attribute `{0}` is read from an entity that is not in the directory")]
    NoEntity(SmolStr),
    #[error("the entity has no such tag")]
    NoTag,
    #[error("expected {expected}, found {found}")]
    Mistyped { expected: Kind, found: Kind },
    #[error("the arithmetic overflows")]
    Overflow,
    #[error("the text does not spell {0}")]
    Malformed(Kind),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Not,
    Negate,
    IsEmpty,
    Construct(Kind),
    IsIpv4,
    IsIpv6,
    IsLoopback,
    IsMulticast,
    ToDate,
    ToTime,
    /// A duration in units of so many milliseconds.
    ToUnits(i64),
}

impl Unary {
    pub(crate) fn apply(self, value: &Value) -> Result<Value, Fault> {
        Ok(match self {
            Self::Not => Value::Bool(!value.bool()?),
            Self::Negate => Value::Long(checked(value.long()?.checked_neg())?),
            Self::IsEmpty => Value::Bool(value.set()?.iter().len() == 0),
            Self::Construct(kind) => kind.construct(value.str()?).ok_or(Fault::Malformed(kind))?,
            Self::IsIpv4 => Value::Bool(value.ip()?.is_v4()),
            Self::IsIpv6 => Value::Bool(!value.ip()?.is_v4()),
            Self::IsLoopback => Value::Bool(value.ip()?.is_loopback()),
            Self::IsMulticast => Value::Bool(value.ip()?.is_multicast()),
            Self::ToDate => {
                Value::Datetime(checked(value.datetime()?.div_euclid(DAY).checked_mul(DAY))?)
            }
            Self::ToTime => Value::Duration(value.datetime()?.rem_euclid(DAY)),
            Self::ToUnits(unit) => Value::Long(value.duration()? / unit),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Equal,
    NotEqual,
    Compare(Comparison),
    CompareDecimals(Comparison),
    Add,
    Subtract,
    Multiply,
    Contains,
    ContainsAll,
    ContainsAny,
    /// The right side is the set of `isInRange`'s arguments.
    IsInRanges,
    Offset,
    DurationSince,
}

impl Binary {
    #[inline]
    pub(crate) fn apply(self, a: &Value, b: &Value) -> Result<Value, Fault> {
        Ok(match self {
            Self::Equal => Value::Bool(a == b),
            Self::NotEqual => Value::Bool(a != b),
            Self::Compare(comparison) => Value::Bool(comparison.holds(match a {
                Value::Datetime(a) => a.cmp(&b.datetime()?),
                Value::Duration(a) => a.cmp(&b.duration()?),
                _ => a.long()?.cmp(&b.long()?),
            })),
            Self::CompareDecimals(comparison) => {
                Value::Bool(comparison.holds(a.decimal()?.cmp(&b.decimal()?)))
            }
            Self::Add => Value::Long(checked(a.long()?.checked_add(b.long()?))?),
            Self::Subtract => Value::Long(checked(a.long()?.checked_sub(b.long()?))?),
            Self::Multiply => Value::Long(checked(a.long()?.checked_mul(b.long()?))?),
            Self::Contains => Value::Bool(a.set()?.contains(b)),
            Self::ContainsAll => {
                let set = a.set()?;
                Value::Bool(b.set()?.iter().all(|member| set.contains(member)))
            }
            Self::ContainsAny => {
                let set = a.set()?;
                Value::Bool(b.set()?.iter().any(|member| set.contains(member)))
            }
            Self::IsInRanges => {
                let (ip, mut inside) = (a.ip()?, false);
                for range in b.set()?.iter() {
                    inside |= ip.is_in(range.ip()?);
                }
                Value::Bool(inside)
            }
            Self::Offset => Value::Datetime(checked(a.datetime()?.checked_add(b.duration()?))?),
            Self::DurationSince => {
                Value::Duration(checked(a.datetime()?.checked_sub(b.datetime()?))?)
            }
        })
    }

    pub(crate) fn gives_bool(self) -> bool {
        !matches!(
            self,
            Self::Add | Self::Subtract | Self::Multiply | Self::Offset | Self::DurationSince
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    fn holds(self, ordering: Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::GreaterOrEqual => ordering.is_ge(),
        }
    }
}

/// The pattern of a `like`: the literal pieces, with a wildcard between each two.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Pattern(pub(crate) Vec<String>);

impl Pattern {
    pub(crate) fn matches(&self, text: &str) -> bool {
        let [first, middle @ .., last] = self.0.as_slice() else {
            return self.0.first().is_some_and(|whole| whole == text);
        };
        text.strip_prefix(first.as_str())
            .and_then(|rest| rest.strip_suffix(last.as_str()))
            .and_then(|rest| {
                middle.iter().try_fold(rest.as_bytes(), |rest, piece| {
                    Some(&rest[memchr::memmem::find(rest, piece.as_bytes())? + piece.len()..])
                })
            })
            .is_some()
    }
}

fn checked(result: Option<i64>) -> Result<i64, Fault> {
    result.ok_or(Fault::Overflow)
}

macro_rules! operands {
    ($($name:ident: $variant:ident($inner:ident) -> $type:ty = $value:expr;)*) => {
        impl Value {$(
            #[inline]
            pub(crate) fn $name(&self) -> Result<$type, Fault> {
                match self {
                    Self::$variant($inner) => Ok($value),
                    other => Err(Fault::Mistyped { expected: Kind::$variant, found: other.kind() }),
                }
            }
        )*}
    };
}

operands! {
    bool: Bool(value) -> bool = *value;
    long: Long(value) -> i64 = *value;
    str: String(text) -> &str = text;
    entity: Entity(id) -> &EntityId = id;
    set: Set(set) -> &Set = set;
    record: Record(record) -> &Record = record;
    decimal: Decimal(value) -> i64 = *value;
    ip: Ip(ip) -> Ip = *ip;
    datetime: Datetime(ms) -> i64 = *ms;
    duration: Duration(ms) -> i64 = *ms;
}
