//! A W3C Thing Description, 1.0 or 1.1. Actions become functions, and so do writable properties.
//!
//! It is read as plain JSON, as the specification allows, so no context is fetched.

use reqwest::Url;
use serde_json::Value as Json;
use wardkey_mesh::{Body, Driver};
use wardkey_ticket::ParameterKind;

use super::described::{Described, Function, Parameter, Reading, VALUE};
use super::zigbee::members;

const WRITE: &str = "writeproperty";
const INVOKE: &str = "invokeaction";

pub(super) fn read(thing: &Json, reading: &mut Reading) -> Result<(), String> {
    let kinds = one_or_many(&thing["@type"]);
    if kinds.iter().any(|kind| kind.ends_with("ThingModel")) {
        return Err(
            "this is a Thing Model, which describes a class of things; import a Thing Description"
                .to_owned(),
        );
    }
    let is_thing =
        ["@context", "properties", "actions", "events"].iter().any(|key| thing.get(key).is_some());
    let titles =
        thing["titles"].as_object().and_then(|titles| titles.get("en").or(titles.values().next()));
    let title = [&thing["title"], &thing["name"]]
        .into_iter()
        .chain(titles)
        .find_map(text)
        .filter(|_| is_thing);
    let title = title.ok_or(
        "it is neither a Thing Description with a `title` nor one of Zigbee2MQTT's devices",
    )?;
    let id = [&thing["id"], &thing["@id"]]
        .into_iter()
        .find_map(text)
        .map_or_else(|| wardkey_tabular::column_name(title), str::to_owned);
    let kind = kinds
        .iter()
        .filter_map(|kind| kind.rsplit([':', '#', '/']).next())
        .find(|kind| *kind != "Thing");
    let mut device =
        Described::new(&id, title, &kind.map_or("thing".to_owned(), wardkey_tabular::column_name));

    for (op, key) in [(INVOKE, "actions"), (WRITE, "properties")] {
        if !thing[key].is_null() && !thing[key].is_object() && thing[key] != Json::Array(Vec::new())
        {
            return Err(format!("`{key}` must be an object"));
        }
        for (name, affordance) in thing[key].as_object().into_iter().flatten() {
            if op == INVOKE || is_writable(affordance) {
                device.add(function(thing, name, affordance, op));
            }
        }
    }
    let unwired: Vec<&str> = device
        .functions
        .iter()
        .filter(|function| function.driver.is_none())
        .map(|function| function.name.as_str())
        .collect();
    if !unwired.is_empty() {
        reading.notes.push(format!(
            "{title:?} has no HTTP form that a node can use for {}; it takes JSON or plain text, and the templates {{a}}, {{?a}} and {{&a}}",
            unwired.join(", ")
        ));
    }
    reading.devices.push(device);
    Ok(())
}

/// `writable` is from drafts that some things still follow.
fn is_writable(property: &Json) -> bool {
    let is = |key: &str, value: bool| {
        property[key] == value || property[key] == value.to_string().as_str()
    };
    let forms = members(&property["forms"]);
    !is("readOnly", true)
        && !is("writable", false)
        && (forms.is_empty() || forms.iter().any(|form| serves(form, WRITE)))
}

fn serves(form: &Json, op: &str) -> bool {
    let ops = one_or_many(&form["op"]);
    let is_watch = form["subprotocol"].is_string() || form["htv:methodName"] == "GET";
    if ops.is_empty() {
        op == INVOKE || !is_watch
    } else {
        ops.iter().any(|given| given.eq_ignore_ascii_case(op))
    }
}

fn function(thing: &Json, name: &str, affordance: &Json, op: &str) -> Function {
    let schema = if op == INVOKE { &affordance["input"] } else { affordance };
    let (mut parameters, body) =
        match schema["properties"].as_object().filter(|fields| !fields.is_empty()) {
            Some(fields) => {
                let is_required = |name: &str| {
                    members(&schema["required"]).iter().any(|required| required == name)
                };
                let writable = fields.iter().filter(|(_, field)| field["readOnly"] != true);
                (
                    writable
                        .map(|(name, field)| Parameter {
                            required: is_required(name),
                            ..parameter(name, field)
                        })
                        .collect(),
                    Body::Object,
                )
            }
            None if op == INVOKE
                && (schema["type"] == "null"
                    || !["type", "enum", "const", "oneOf"]
                        .iter()
                        .any(|key| schema.get(key).is_some())) =>
            {
                (Vec::new(), Body::Nothing)
            }
            None => (vec![parameter(VALUE, schema)], Body::Value),
        };
    let driver = members(&affordance["forms"])
        .iter()
        .filter(|form| serves(form, op))
        .find_map(|form| driver(thing, form, op, body));
    let url = if let Some(Driver::Http { url, .. }) = &driver { url.as_str() } else { "" };
    for expression in url.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0)) {
        for variable in expression.trim_start_matches(['?', '&']).split(',') {
            if !parameters.iter().any(|parameter| parameter.name == variable) {
                let declared = [affordance, thing]
                    .into_iter()
                    .find_map(|holder| holder["uriVariables"].get(variable));
                let own = declared.map_or_else(
                    || Parameter::new(variable, ParameterKind::Text),
                    |schema| parameter(variable, schema),
                );
                parameters.push(Parameter { required: !expression.starts_with(['?', '&']), ..own });
            }
        }
    }
    Function {
        name: if op == INVOKE { name.to_owned() } else { format!("set_{name}") },
        parameters,
        driver,
    }
}

fn parameter(name: &str, schema: &Json) -> Parameter {
    let alternatives: Option<Vec<Json>> =
        members(&schema["oneOf"]).iter().map(|choice| choice.get("const").cloned()).collect();
    let choices: Vec<Json> = members(&schema["enum"])
        .iter()
        .chain(schema.get("const"))
        .cloned()
        .chain(alternatives.unwrap_or_default())
        .collect();
    let kind = match one_or_many(&schema["type"])
        .into_iter()
        .find(|kind| *kind != "null")
        .map(str::to_lowercase)
        .as_deref()
    {
        Some("boolean") => ParameterKind::Boolean,
        Some("integer") => ParameterKind::Integer,
        Some("number") => ParameterKind::Decimal,
        Some("string") => ParameterKind::Text,
        _ => ParameterKind::Json,
    };
    // Where a vendor's choices and type disagree, the choices are what the thing takes.
    let chosen = Parameter::choosing(name, choices);
    let is_chosen = !chosen.choices.is_empty()
        && (kind, chosen.kind) != (ParameterKind::Decimal, ParameterKind::Integer);
    let step = if kind == ParameterKind::Decimal { 1e-4 } else { 1.0 };
    let limit = |key: &str, beyond: &str, step: f64| {
        schema[beyond].as_f64().map(|limit| limit + step).or(schema[key].as_f64())
    };
    let range =
        [limit("minimum", "exclusiveMinimum", step), limit("maximum", "exclusiveMaximum", -step)];
    Parameter { kind: if is_chosen { chosen.kind } else { kind }, range, ..chosen }
}

fn driver(thing: &Json, form: &Json, op: &str, body: Body) -> Option<Driver> {
    let href = form["href"].as_str()?;
    let is_simple = |rest: &str| {
        rest.split_once('}').is_some_and(|(inner, _)| {
            inner.trim_start_matches(['?', '&']).split(',').all(|name| {
                !name.is_empty()
                    && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
            })
        })
    };
    // The variables are kept from the parser, and may not be in the host.
    let (fixed, variable) = href.split_at(href.find('{').unwrap_or(href.len()));
    let base = thing["base"].as_str().and_then(|base| Url::parse(base).ok());
    let url = Url::options()
        .base_url(base.as_ref())
        .parse(fixed)
        .ok()
        .filter(|url| ["http", "https"].contains(&url.scheme()))?;
    let content_type =
        text(&form["contentType"]).or(text(&form["mediaType"])).unwrap_or("application/json");
    let is_known = content_type.contains("json")
        || (content_type.starts_with("text/plain") && body == Body::Value)
        || body == Body::Nothing;
    let method =
        text(&form["htv:methodName"]).or(text(&form["http:methodName"])).map(str::to_uppercase);
    // A form for both reading and writing can name only one method.
    let method = method
        .filter(|method| op == INVOKE || method != "GET" || one_or_many(&form["op"]).len() == 1);
    let method = method.unwrap_or(if op == INVOKE { "POST" } else { "PUT" }.to_owned());
    (is_known && variable.split('{').skip(1).all(is_simple) && url.username().is_empty()).then(
        || Driver::Http {
            method,
            url: format!("{url}{variable}"),
            content_type: content_type.to_owned(),
            body,
        },
    )
}

fn one_or_many(value: &Json) -> Vec<&str> {
    members(value).iter().chain([value]).filter_map(Json::as_str).collect()
}

fn text(value: &Json) -> Option<&str> {
    value.as_str().map(str::trim).filter(|text| !text.is_empty())
}
