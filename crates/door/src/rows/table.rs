//! What the trusted store knows of a table.

use std::collections::BTreeMap;
use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use wardkey_policy::{Declared, EntityId, Schema};
use wardkey_tabular::column_name;

/// A table of encrypted records. Only its keys ever change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    /// Its name in SQL.
    pub name: String,
    /// Random. A table that is dropped and made again has another.
    pub id: i64,
    /// The type of the entities that its rows are.
    pub entity_type: String,
    /// Its columns.
    pub columns: Vec<Column>,
    /// The column that holds each row's id. Without one, rows are numbered.
    pub key: Option<usize>,
    /// The texts that mean "no value" in the files that it is imported from.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub null_markers: Vec<String>,
    /// Wrapped, in base64, by generation. There are two while they are being rotated.
    pub(super) keys: BTreeMap<u32, String>,
}

/// A column.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    /// Its name in SQL, and in `context.column`.
    pub name: String,
    /// Its type.
    pub kind: Kind,
    /// If it holds the id of an entity that the row is `in`, that entity's type.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parent: Option<String>,
}

/// The type of a column, a parameter or a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// Unicode text.
    Text,
    /// A whole number of 64 bits.
    Integer,
    /// An exact number of up to 38 digits, so many of them after the point.
    Decimal(u8),
    /// A double-precision number.
    Float,
    /// True or false.
    Boolean,
    /// A day.
    Date,
    /// An instant, to the microsecond.
    Timestamp,
}

impl Table {
    /// The scope of the tables' keys.
    pub const KEYS: &str = "table";

    /// The column of that name.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// What a policy calls a column. A column's name has no capitals, so the column `opted_out`
    /// is the schema's `optedOut`, unless the schema also declares `opted_out`.
    pub(crate) fn attribute_name<'a>(&'a self, at: usize, schema: Option<&'a Schema>) -> &'a str {
        let column = self.columns[at].name.as_str();
        let schema = schema.filter(|schema| schema.attribute(&self.entity_type, column).is_none());
        let declared = schema.into_iter().flat_map(|schema| schema.attributes(&self.entity_type));
        (declared.map(|(name, _)| name))
            .find(|name| name.contains(char::is_uppercase) && column_name(name) == column)
            .unwrap_or(column)
    }

    /// The generations of its keys, oldest first.
    pub fn generations(&self) -> impl DoubleEndedIterator<Item = u32> + use<'_> {
        self.keys.keys().copied()
    }

    /// What the key of a generation is called, among the keys of all tables.
    pub fn key_name(&self, generation: u32) -> String {
        format!("{}/{generation}", self.id)
    }

    /// A key as it was wrapped. The door cannot open it.
    pub fn wrapped_key(&self, generation: u32) -> Vec<u8> {
        self.keys.get(&generation).and_then(|text| STANDARD.decode(text).ok()).unwrap_or_default()
    }

    /// Adds or replaces a wrapped key.
    pub fn set_wrapped_key(&mut self, generation: u32, wrapped: &[u8]) {
        self.keys.insert(generation, STANDARD.encode(wrapped));
    }

    /// Forgets the keys before this generation.
    pub fn retire_keys(&mut self, before: u32) {
        self.keys.retain(|generation, _| *generation >= before);
    }

    /// What the audit log calls the table of this name.
    pub fn in_log(name: &str) -> String {
        EntityId::new("Table", name).map(|id| id.to_string()).unwrap_or_default()
    }
}

impl Kind {
    /// What it is to a policy, if a policy can read it.
    pub fn to_policy(self) -> Option<Declared> {
        match self {
            Self::Text => Some(Declared::Text),
            Self::Integer => Some(Declared::Long),
            Self::Boolean => Some(Declared::Bool),
            Self::Date | Self::Timestamp => Some(Declared::Datetime),
            Self::Decimal(..=4) => Some(Declared::Decimal),
            Self::Decimal(_) | Self::Float => None,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Text => "text",
            Self::Integer => "integer",
            Self::Decimal(places) => return write!(f, "decimal({places})"),
            Self::Float => "float",
            Self::Boolean => "boolean",
            Self::Date => "date",
            Self::Timestamp => "timestamp",
        })
    }
}
