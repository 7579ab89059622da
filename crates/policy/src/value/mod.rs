//! Cedar's values.

pub(crate) mod decimal;
mod ip;
pub(crate) mod json;
pub(crate) mod time;

use std::fmt;
use std::sync::Arc;

pub use ip::Ip;
use smol_str::SmolStr;

use crate::{EntityId, Problem};

/// A value that a policy can read. `Display` writes it as Cedar.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Value {
    /// `true` or `false`.
    Bool(bool),
    /// A whole number.
    Long(i64),
    /// Text.
    String(SmolStr),
    /// A reference to an entity.
    Entity(EntityId),
    /// Values without order or repetition.
    Set(Set),
    /// Values by name.
    Record(Record),
    /// A number, in ten-thousandths.
    Decimal(i64),
    /// An address or a range of them.
    Ip(Ip),
    /// Milliseconds since 1970 began in UTC.
    Datetime(i64),
    /// A length of time, in milliseconds.
    Duration(i64),
}

impl Value {
    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Bool(_) => Kind::Bool,
            Self::Long(_) => Kind::Long,
            Self::String(_) => Kind::String,
            Self::Entity(_) => Kind::Entity,
            Self::Set(_) => Kind::Set,
            Self::Record(_) => Kind::Record,
            Self::Decimal(_) => Kind::Decimal,
            Self::Ip(_) => Kind::Ip,
            Self::Datetime(_) => Kind::Datetime,
            Self::Duration(_) => Kind::Duration,
        }
    }

    /// Visits this value and everything in it.
    pub(crate) fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match self {
            Self::Set(set) => set.iter().for_each(|member| member.walk(visit)),
            Self::Record(record) => record.iter().for_each(|(_, field)| field.walk(visit)),
            _ => {}
        }
    }

    /// Reads an entity reference, or a record of `type` and `id` that stands for one.
    pub(crate) fn into_entity(self) -> Result<EntityId, Problem> {
        match &self {
            Self::Entity(id) => return Ok(id.clone()),
            Self::Record(record) => {
                if let (Some(Self::String(name)), Some(Self::String(id))) =
                    (record.get("type"), record.get("id"))
                {
                    return EntityId::new(name, id);
                }
            }
            _ => {}
        }
        Err(Problem::new(r#"expected an entity, as {"type": "User", "id": "ana"}"#))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::String(text.into())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => write!(f, "{value}"),
            Self::Long(value) => write!(f, "{value}"),
            Self::String(text) => write!(f, "{:?}", text.as_str()),
            Self::Entity(id) => write!(f, "{id}"),
            Self::Set(set) => write!(f, "[{}]", joined(set.iter(), ", ")),
            Self::Record(record) => {
                let fields = record.iter().map(|(name, value)| format!("{name:?}: {value}"));
                write!(f, "{{{}}}", joined(fields, ", "))
            }
            Self::Decimal(value) => write!(f, "decimal(\"{}\")", decimal::print(*value)),
            Self::Ip(ip) => write!(f, "ip(\"{ip}\")"),
            Self::Datetime(ms) => match time::print_datetime(*ms) {
                Some(text) => write!(f, "datetime(\"{text}\")"),
                None => write!(f, "datetime(\"1970-01-01\").offset({})", Self::Duration(*ms)),
            },
            Self::Duration(ms) => write!(f, "duration(\"{ms}ms\")"),
        }
    }
}

pub(crate) fn joined(items: impl IntoIterator<Item: fmt::Display>, between: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(between)
}

/// The type of a value, without the types inside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Bool,
    Long,
    String,
    Entity,
    Set,
    Record,
    Decimal,
    Ip,
    Datetime,
    Duration,
}

impl Kind {
    /// Calls the constructor of an extension type.
    pub(crate) fn construct(self, text: &str) -> Option<Value> {
        match self {
            Self::Decimal => decimal::parse(text).map(Value::Decimal),
            Self::Ip => Ip::parse(text).map(Value::Ip),
            Self::Datetime => time::parse_datetime(text).map(Value::Datetime),
            Self::Duration => time::parse_duration(text).map(Value::Duration),
            _ => None,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bool => "a Bool",
            Self::Long => "a Long",
            Self::String => "a String",
            Self::Entity => "an entity",
            Self::Set => "a set",
            Self::Record => "a record",
            Self::Decimal => "a decimal",
            Self::Ip => "an ipaddr",
            Self::Datetime => "a datetime",
            Self::Duration => "a duration",
        })
    }
}

/// A set of values. Clones are cheap.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Set(Arc<[Value]>);

impl Set {
    /// Whether the value is a member.
    pub fn contains(&self, value: &Value) -> bool {
        self.0.binary_search(value).is_ok()
    }

    /// The members, sorted.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Value> {
        self.0.iter()
    }
}

impl FromIterator<Value> for Set {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        let mut values: Vec<Value> = values.into_iter().collect();
        values.sort_unstable();
        values.dedup();
        Self(values.into())
    }
}

/// Values by name: a context, or an entity's attributes.
///
/// It deserializes from any JSON object that a caller might send: `null` is an absent value, a
/// fraction of up to four places is a decimal, and any other number that is not a Long is text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Record(Vec<(SmolStr, Value)>);

impl Record {
    /// The value under a name.
    #[inline]
    pub fn get(&self, name: &str) -> Option<&Value> {
        find_name(&self.0, |(key, _)| key, name).map(|at| &self.0[at].1)
    }

    /// Sets a value, replacing any under that name.
    pub fn insert(&mut self, name: &str, value: Value) {
        match self.0.binary_search_by(|(key, _)| key.as_str().cmp(name)) {
            Ok(at) => self.0[at].1 = value,
            Err(at) => self.0.insert(at, (name.into(), value)),
        }
    }

    /// Keeps the values whose names pass.
    pub fn retain(&mut self, mut keep: impl FnMut(&str) -> bool) {
        self.0.retain(|(name, _)| keep(name));
    }

    /// Whether it holds nothing.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Names and values, sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = (&str, &mut Value)> {
        self.0.iter_mut().map(|(name, value)| (name.as_str(), value))
    }

    pub(crate) fn into_fields(self) -> impl Iterator<Item = (SmolStr, Value)> {
        self.0.into_iter()
    }
}

/// Of two values under one name, the first is kept.
impl<N: Into<SmolStr>> FromIterator<(N, Value)> for Record {
    fn from_iter<I: IntoIterator<Item = (N, Value)>>(fields: I) -> Self {
        let mut fields: Vec<(SmolStr, Value)> =
            fields.into_iter().map(|(name, value)| (name.into(), value)).collect();
        fields.sort_by(|a, b| a.0.cmp(&b.0));
        fields.dedup_by(|a, b| a.0 == b.0);
        Self(fields)
    }
}

/// Finds a name among items that are sorted by theirs.
#[inline]
pub(crate) fn find_name<T>(items: &[T], name_of: fn(&T) -> &str, name: &str) -> Option<usize> {
    // Testing equality is mostly a comparison of lengths, so a short scan beats a search.
    if items.len() <= 16 {
        return items.iter().position(|item| name_of(item) == name);
    }
    items.binary_search_by(|item| name_of(item).cmp(name)).ok()
}
