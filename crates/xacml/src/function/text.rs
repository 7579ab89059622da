//! Functions on the text of strings and URIs.

use crate::status::Status;
use crate::value::{DataType, Value, trimmed};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Text {
    SameLetters,
    Trim,
    Lower,
    Concatenate,
    StartsWith,
    EndsWith,
    Contains,
    Substring,
    /// `string-from-…`.
    Write,
}

impl Text {
    pub(super) fn call(self, values: &[&Value]) -> Result<Value, Status> {
        let lower = |value: &Value| Value::string(&value.text().to_lowercase());
        Ok(match (self, values) {
            (Self::SameLetters, [a, b]) => Value::Boolean(lower(a) == lower(b)),
            (Self::Trim, [value]) => Value::string(trimmed(&value.text())),
            (Self::Lower, [value]) => lower(value),
            (Self::Write, [value]) => Value::string(&value.text()),
            (Self::StartsWith, [part, all]) => {
                Value::Boolean(all.text().starts_with(&*part.text()))
            }
            (Self::EndsWith, [part, all]) => Value::Boolean(all.text().ends_with(&*part.text())),
            (Self::Contains, [part, all]) => Value::Boolean(all.text().contains(&*part.text())),
            (Self::Concatenate, [first, ..]) => {
                let joined: String = values.iter().map(|value| value.text()).collect();
                let is_uri = matches!(first, Value::AnyUri(_));
                let data_type = if is_uri { DataType::AnyUri } else { DataType::String };
                Value::parse(data_type, &joined).map_err(Status::processing)?
            }
            (Self::Substring, [value, Value::Integer(begin), Value::Integer(end)]) => {
                let text = value.text();
                let length = text.chars().count();
                let (begin, end) = positions(*begin, *end).map_err(Status::processing)?;
                let end = end.unwrap_or(length);
                if begin.max(end) > length {
                    return Err(Status::processing("a position is past the end of the text"));
                }
                Value::string(&text.chars().take(end).skip(begin).collect::<String>())
            }
            _ => return Err(Status::ill_typed()),
        })
    }
}

/// The bounds of a substring, if some text has them. An `end` of -1 is the end of the text.
pub(crate) fn positions(begin: i64, end: i64) -> Result<(usize, Option<usize>), &'static str> {
    match (usize::try_from(begin), usize::try_from(end)) {
        (Err(_), _) => Err("a substring cannot begin before position 0"),
        (Ok(begin), Ok(end)) if begin <= end => Ok((begin, Some(end))),
        (Ok(begin), _) if end == -1 => Ok((begin, None)),
        _ => Err("a substring must end at or after its beginning, or at -1"),
    }
}
