//! Profiles and arguments as JSON, for people and for drivers, and arguments from text.

use serde_json::{Map, Value as Json, json};
use wardkey_ticket::{Command, Packed, Parameter, ParameterKind, Profile, Term, Value};

pub fn describe(profile: &Profile<'_>) -> Json {
    let attributes: Map<String, Json> =
        profile.attributes.iter().map(|(name, value)| (name.to_owned(), term(value))).collect();
    let functions: Vec<Json> = (profile.functions.iter())
        .map(|function| json!({"name": function.name, "parameters": function.parameters.iter().map(parameter).collect::<Json>()}))
        .collect();
    json!({"id": profile.id, "name": profile.name, "in": term(profile.within), "attributes": attributes, "functions": functions})
}

pub fn arguments(command: &Command<'_>) -> Map<String, Json> {
    command.arguments.iter().map(|(name, value)| (name.to_owned(), term(value))).collect()
}

/// An argument as someone typed it. With no parameter to go by, it is what it looks like.
pub fn argument(text: &str, parameter: Option<Parameter<'_>>) -> Packed {
    let choices = || {
        parameter.into_iter().flat_map(|parameter| parameter.choices.iter()).filter_map(Term::value)
    };
    let chosen = choices().find(|choice| *choice == Value::Text(text));
    let chosen = chosen.or_else(|| {
        choices()
            .find(|choice| matches!(choice, Value::Text(own) if own.eq_ignore_ascii_case(text)))
    });
    let is_text = parameter.is_some_and(|parameter| {
        matches!(parameter.kind, ParameterKind::Text | ParameterKind::Json)
    });
    let typed = text
        .parse()
        .map(Value::Bool)
        .ok()
        .or(text.parse().map(Value::Long).ok())
        .or(decimal(text).map(Value::Decimal));
    chosen.or(typed.filter(|_| !is_text)).unwrap_or(Value::Text(text)).into()
}

/// A number with up to four places, in ten-thousandths.
pub fn decimal(text: &str) -> Option<i64> {
    let (whole, places) = text.split_once('.').unwrap_or((text, ""));
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let (places, unsigned) =
        (places.trim_end_matches('0'), whole.strip_prefix('-').unwrap_or(whole));
    let is_number =
        places.len() <= 4 && is_digits(places) && is_digits(unsigned) && !unsigned.is_empty();
    format!("{whole}{places:0<4}").parse().ok().filter(|_| is_number)
}

fn parameter(parameter: Parameter<'_>) -> Json {
    let kind = format!("{:?}", parameter.kind).to_lowercase();
    let bound = if parameter.kind == ParameterKind::Decimal { Value::Decimal } else { Value::Long };
    let mut described =
        json!({"name": parameter.name, "type": kind, "required": parameter.required});
    for (name, limit) in [("least", parameter.least), ("most", parameter.most)] {
        limit.into_iter().for_each(|limit| described[name] = value(bound(limit)));
    }
    if !parameter.choices.is_empty() {
        described["choices"] = parameter.choices.iter().map(term).collect();
    }
    described
}

fn term(term: Term<'_>) -> Json {
    term.value().map_or(Json::Null, value)
}

fn value(value: Value<'_>) -> Json {
    match value {
        Value::Bool(holds) => holds.into(),
        Value::Long(number) | Value::Datetime(number) | Value::Duration(number) => number.into(),
        Value::Text(text) => text.into(),
        Value::Entity(type_name, id) => format!("{type_name}::{id:?}").into(),
        Value::Decimal(number) => (number as f64 / 10_000.0).into(),
        Value::Set(set) => set.operands().map(term).collect(),
        _ => Json::Null,
    }
}
