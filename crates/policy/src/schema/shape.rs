//! The declared type of a value, and checking a value against it.

use std::collections::BTreeMap;

use super::Schema;
use crate::value::Kind;
use crate::value::json::call_extension;
use crate::{Problem, Record, Value};

pub(super) enum Shape {
    /// A primitive or an extension type.
    Plain(Kind),
    Entity(String),
    Set(Box<Shape>),
    Record(Fields),
}

/// An attribute's type, as far as it matters to reading one from text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Declared {
    /// `Bool`.
    Bool,
    /// `Long`.
    Long,
    /// `decimal`.
    Decimal,
    /// `datetime`.
    Datetime,
    /// `String`, or a type that is written as one: `ipaddr`, `duration`.
    Text,
    /// An entity of this type.
    Entity(String),
    /// A set of these.
    Set(Box<Declared>),
    /// A record.
    Record,
}

impl Shape {
    pub(super) fn declared(&self) -> Declared {
        match self {
            Self::Plain(Kind::Bool) => Declared::Bool,
            Self::Plain(Kind::Long) => Declared::Long,
            Self::Plain(Kind::Decimal) => Declared::Decimal,
            Self::Plain(Kind::Datetime) => Declared::Datetime,
            Self::Plain(_) => Declared::Text,
            Self::Entity(name) => Declared::Entity(name.clone()),
            Self::Set(member) => Declared::Set(Box::new(member.declared())),
            Self::Record(_) => Declared::Record,
        }
    }

    pub(super) fn kind(&self) -> Kind {
        match self {
            Self::Plain(kind) => *kind,
            Self::Entity(_) => Kind::Entity,
            Self::Set(_) => Kind::Set,
            Self::Record(_) => Kind::Record,
        }
    }

    /// Checks the value. Where a type is declared, Cedar's JSON may leave out the `__entity` and
    /// `__extn` wrappers, so this also converts what such JSON was read as.
    pub(super) fn conform(&self, value: &mut Value, schema: &Schema) -> Result<(), Mismatch> {
        let (expected, found) = (self.kind(), value.kind());
        let mistyped = || Mismatch::from(format!("must be {expected}, but is {found}"));
        match (self, &mut *value) {
            (Self::Plain(_), _) if expected == found => {}
            (Self::Plain(Kind::Bool | Kind::Long | Kind::String), _) => return Err(mistyped()),
            (Self::Plain(kind), Value::String(text)) => {
                *value = kind.construct(text).ok_or(format!("does not spell {kind}"))?;
            }
            (Self::Plain(kind), Value::Record(call)) => {
                *value =
                    call_extension(call).ok().filter(|v| v.kind() == *kind).ok_or_else(mistyped)?;
            }
            (Self::Entity(name), _) => {
                let id = value.clone().into_entity().map_err(|_| mistyped())?;
                if id.type_name() != name {
                    return Err(format!("must be of type {name}, not {}", id.type_name()).into());
                }
                schema.check_choice(&id)?;
                *value = Value::Entity(id);
            }
            (Self::Set(shape), Value::Set(set)) => {
                let conform =
                    |mut member: Value| shape.conform(&mut member, schema).map(|()| member);
                *set = set.iter().cloned().map(conform).collect::<Result<_, _>>()?;
            }
            (Self::Record(fields), Value::Record(record)) => fields.conform(record, schema)?,
            _ => return Err(mistyped()),
        }
        Ok(())
    }
}

/// The attributes of a record type.
#[derive(Default)]
pub(super) struct Fields(pub(super) BTreeMap<String, Field>);

pub(super) struct Field {
    pub(super) shape: Shape,
    pub(super) required: bool,
}

impl Fields {
    pub(super) fn get(&self, name: &str) -> Option<&Shape> {
        self.0.get(name).map(|field| &field.shape)
    }

    pub(super) fn conform(&self, record: &mut Record, schema: &Schema) -> Result<(), Mismatch> {
        self.conform_present(record, schema)?;
        match self.0.iter().find(|(name, field)| field.required && record.get(name).is_none()) {
            Some((name, _)) => Err(Mismatch::from("is required".to_owned()).within(name)),
            None => Ok(()),
        }
    }

    pub(super) fn conform_present(
        &self,
        record: &mut Record,
        schema: &Schema,
    ) -> Result<(), Mismatch> {
        record.iter_mut().try_for_each(|(name, value)| {
            let checked = match self.get(name) {
                Some(shape) => shape.conform(value, schema),
                None => Err("is not in the schema".to_owned().into()),
            };
            checked.map_err(|mismatch| mismatch.within(name))
        })
    }
}

/// How a value differs from its type. The path is gathered on the way out.
pub(super) struct Mismatch {
    path: Vec<String>,
    cause: String,
}

impl Mismatch {
    pub(super) fn within(mut self, name: &str) -> Self {
        self.path.insert(0, name.escape_debug().to_string());
        self
    }
}

impl From<String> for Mismatch {
    fn from(cause: String) -> Self {
        Self { path: Vec::new(), cause }
    }
}

impl From<Mismatch> for Problem {
    fn from(mismatch: Mismatch) -> Self {
        Self::new(format!("`{}` {}", mismatch.path.join("."), mismatch.cause))
    }
}
