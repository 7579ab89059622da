//! Values in Cedar's JSON notation.

use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Value as Json, json};
use smol_str::SmolStr;

use super::{Kind, Record, Value, decimal, time};
use crate::limits::VALUE_DEPTH;
use crate::operators::Binary;
use crate::{EntityId, Problem};

/// As in an entity file: `null` and fractions are refused, as Cedar refuses them.
impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Reader { lenient: false, depth: 0 }.deserialize(deserializer)?;
        value.ok_or_else(|| de::Error::custom("expected a value"))
    }
}

impl<'de> Deserialize<'de> for Record {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Reader { lenient: true, depth: 0 }.record(deserializer)
    }
}

/// Reads an entity's attributes or tags.
pub(crate) fn strict_record<'de, D: Deserializer<'de>>(json: D) -> Result<Record, D::Error> {
    Reader { lenient: false, depth: 0 }.record(json)
}

/// Evaluates `{"fn": ..., "arg": ...}`, the JSON form of an extension value.
pub(crate) fn call_extension(call: &Record) -> Result<Value, Problem> {
    let arguments = match (call.get("arg"), call.get("args")) {
        (Some(argument), _) => vec![argument],
        (None, Some(Value::Set(arguments))) => arguments.iter().collect(),
        _ => Vec::new(),
    };
    let Some(Value::String(name)) = call.get("fn") else {
        return Err(Problem::new("an extension value needs `fn` and `arg`"));
    };
    let value = match (name.as_str(), arguments.as_slice()) {
        ("decimal", [Value::String(text)]) => Kind::Decimal.construct(text),
        ("ip", [Value::String(text)]) => Kind::Ip.construct(text),
        ("datetime", [Value::String(text)]) => Kind::Datetime.construct(text),
        ("duration", [Value::String(text)]) => Kind::Duration.construct(text),
        // Cedar writes a computed datetime so. As a set, the datetime sorts first.
        ("offset", [start, offset]) => Binary::Offset.apply(start, offset).ok(),
        _ => None,
    };
    value.ok_or_else(|| Problem::new(format!("not a valid argument for the function {name:?}")))
}

pub(crate) fn entity_json(id: &EntityId) -> Json {
    json!({"type": id.type_name(), "id": id.id()})
}

pub(crate) fn record_json<'a>(fields: impl Iterator<Item = (&'a str, &'a Value)>) -> Json {
    fields.map(|(name, value)| (name, value_json(value))).collect()
}

fn value_json(value: &Value) -> Json {
    let call = |name: &str, argument: &str| json!({"__extn": {"fn": name, "arg": argument}});
    match value {
        Value::Bool(value) => json!(value),
        Value::Long(value) => json!(value),
        Value::String(text) => json!(text),
        Value::Entity(id) => json!({"__entity": entity_json(id)}),
        Value::Set(set) => set.iter().map(value_json).collect(),
        Value::Record(record) => record_json(record.iter()),
        Value::Decimal(value) => call("decimal", &decimal::print(*value)),
        Value::Ip(ip) => call("ip", &ip.to_string()),
        Value::Duration(ms) => call("duration", &format!("{ms}ms")),
        Value::Datetime(ms) => match time::print_datetime(*ms) {
            Some(text) => call("datetime", &text),
            None => {
                let arguments = [Value::Datetime(0), Value::Duration(*ms)].map(|v| value_json(&v));
                json!({"__extn": {"fn": "offset", "args": arguments}})
            }
        },
    }
}

#[derive(Clone, Copy)]
struct Reader {
    lenient: bool,
    depth: usize,
}

impl Reader {
    fn record<'de, D: Deserializer<'de>>(self, json: D) -> Result<Record, D::Error> {
        match self.deserialize(json)? {
            Some(Value::Record(record)) => Ok(record),
            None => Ok(Record::default()),
            Some(other) => {
                Err(de::Error::custom(format!("expected an object, not {}", other.kind())))
            }
        }
    }

    fn inner<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == VALUE_DEPTH {
            return Err(E::custom(format!("values nest deeper than {VALUE_DEPTH} levels")));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }

    /// Text makes every comparison with a number an error, which an absent value would not.
    fn other_number<E: de::Error>(self, text: &str) -> Result<Option<Value>, E> {
        if !self.lenient {
            return Err(E::custom(
                r#"Cedar's numbers are whole and fit 64 bits; write a fraction as {"__extn": {"fn": "decimal", "arg": "1.5"}}"#,
            ));
        }
        Ok(Some(decimal::parse(text).map_or_else(|| text.into(), Value::Decimal)))
    }
}

impl<'de> DeserializeSeed<'de> for Reader {
    type Value = Option<Value>;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Self::Value, D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Reader {
    type Value = Option<Value>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a Cedar value")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self::Value, E> {
        if self.lenient { Ok(None) } else { Err(E::custom("Cedar has no null; leave it out")) }
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<Self::Value, E> {
        Ok(Some(Value::Bool(value)))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Self::Value, E> {
        Ok(Some(Value::Long(value)))
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Self::Value, E> {
        match i64::try_from(value) {
            Ok(value) => self.visit_i64(value),
            Err(_) => self.other_number(&value.to_string()),
        }
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Self::Value, E> {
        self.other_number(&format!("{value:?}"))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Some(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let inner = self.inner()?;
        let mut values = Vec::new();
        while let Some(value) = items.next_element_seed(inner)? {
            values.extend(value);
        }
        Ok(Some(Value::Set(values.into_iter().collect())))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        let inner = self.inner()?;
        let mut fields: Vec<(SmolStr, Value)> = Vec::new();
        while let Some(name) = entries.next_key::<SmolStr>()? {
            fields.extend(entries.next_value_seed(inner)?.map(|value| (name, value)));
        }
        fields.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        if let Some([(name, _), _]) = fields.array_windows().find(|[a, b]| a.0 == b.0) {
            return Err(de::Error::custom(format!("the key {name:?} appears twice")));
        }
        let value = match fields.as_slice() {
            [(name, value)] if name == "__entity" => value.clone().into_entity().map(Value::Entity),
            [(name, Value::Record(call))] if name == "__extn" => call_extension(call),
            [(name, _)] if name == "__expr" => Err(Problem::new("Cedar no longer has `__expr`")),
            _ => Ok(Value::Record(Record(fields))),
        };
        value.map(Some).map_err(de::Error::custom)
    }
}
