//! Devices from a table: a row each, as in the directory, with columns for functions and leaders.

use std::io::Cursor;

use jiff::tz::TimeZone;
use serde_json::Value as Json;
use wardkey_policy::{Entity, Problem, Schema};
use wardkey_tabular::Table;
use wardkey_ticket::{ParameterKind, Profile};

use super::Import;
use super::described::{Described, Function, Parameter, Reading};
use crate::values::device_entity;

const FUNCTIONS: [&str; 2] = ["functions", "function"];
const LEADERS: [&str; 2] = ["leaders", "leader"];

pub(super) fn read(
    import: &Import,
    schema: Option<&Schema>,
    zone: &TimeZone,
) -> Result<Reading, Problem> {
    let mut table = Table::open(&import.name, Cursor::new(&import.bytes), import.tables.clone())
        .map_err(Problem::new)?;
    let find =
        |names: &[&str]| table.columns().iter().position(|column| names.contains(&column.name()));
    let [functions, leaders, name, kind] =
        [&FUNCTIONS[..], &LEADERS, &["name"], &["kind", "type"]].map(find);
    let (own, mut reading): (Vec<usize>, Reading) =
        ([functions, leaders, name, kind].into_iter().flatten().collect(), Reading::default());
    let notes = wardkey_site::read_rows(
        &mut table,
        Profile::TYPE,
        Some(&own),
        schema,
        zone,
        |row, json| {
            let text = |column: Option<usize>| {
                column.and_then(|at| row.text(at)).map(str::trim).filter(|text| !text.is_empty())
            };
            let id =
                json["uid"].as_str().and_then(|uid| uid.parse::<wardkey_policy::EntityId>().ok());
            let id = id.as_ref().map_or("", |id| id.id());
            let entity =
                device_entity(id).and_then(|id| Entity::from_json(&id, &json.to_string(), None));
            let entity = entity.map_err(|problem| row.fault(0, problem))?;
            let mut device =
                Described::new(id, text(name).unwrap_or(id), text(kind).unwrap_or("device"));
            entity
                .attributes()
                .for_each(|(name, value)| device.attributes.insert(name, value.clone()));
            device.places = entity.parents().to_vec();
            let leading = leaders.map_or(Ok(None), |at| row.id(at))?;
            device.leaders = split(leading.unwrap_or_default(), &[';', ',', '|', '\n'])
                .map(str::to_owned)
                .collect();
            for written in split(text(functions).unwrap_or_default(), &[';', ',', '|', '\n']) {
                let wrong = |why: &str| {
                    row.fault(functions.unwrap_or(0), format_args!("{written:?}: {why}"))
                };
                let function = function(written).ok_or_else(|| {
                    wrong("write functions as unlock; set_state(value: ON|OFF); dim(level: 0..100)")
                })?;
                if device.functions.iter().any(|other| other.name == function.name) {
                    return Err(wrong("this function is there twice"));
                }
                device.add(function);
            }
            reading.devices.push(device);
            Ok(())
        },
    )?;
    reading.notes.extend(notes);
    if functions.is_none() {
        reading.notes.push("there is no column `functions`, so these devices have none".to_owned());
    }
    Ok(reading)
}

fn function(written: &str) -> Option<Function> {
    let (name, parameters) = written
        .split_once('(')
        .map_or(Some((written, "")), |(name, rest)| Some((name, rest.strip_suffix(')')?)))?;
    let parameters = split(parameters, &[',', ';']).map(parameter).collect::<Option<_>>()?;
    Some(Function { name: word(name)?.to_owned(), parameters, driver: None })
}

fn parameter(written: &str) -> Option<Parameter> {
    let (name, takes) = written.split_once(':').map(|(name, takes)| (name.trim(), takes.trim()))?;
    let (name, required) = name.strip_suffix('?').map_or((name, true), |name| (name, false));
    let name = word(name)?;
    let parameter = match (takes, takes.split_once("..")) {
        ("boolean", _) => Parameter::new(name, ParameterKind::Boolean),
        ("integer", _) => Parameter::new(name, ParameterKind::Integer),
        ("decimal", _) => Parameter::new(name, ParameterKind::Decimal),
        ("text", _) => Parameter::new(name, ParameterKind::Text),
        (_, Some((least, most))) => {
            let kind = if least.contains('.') || most.contains('.') {
                ParameterKind::Decimal
            } else {
                ParameterKind::Integer
            };
            let [least, most] = [least, most]
                .map(|end| end.trim().parse::<f64>().ok().filter(|end| end.is_finite()));
            (least? <= most?)
                .then(|| Parameter { range: [least, most], ..Parameter::new(name, kind) })?
        }
        _ if takes.contains('|') => {
            let numbers: Option<Vec<Json>> =
                split(takes, &['|']).map(|choice| choice.parse().ok().map(Json::Number)).collect();
            let choices = numbers.unwrap_or_else(|| split(takes, &['|']).map(Json::from).collect());
            (!choices.is_empty()).then(|| Parameter::choosing(name, choices))?
        }
        _ => return None,
    };
    Some(Parameter { required, ..parameter })
}

fn word(text: &str) -> Option<&str> {
    Some(text.trim()).filter(|word| {
        !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c))
    })
}

/// At the marks that are outside brackets.
fn split<'a>(text: &'a str, marks: &'a [char]) -> impl Iterator<Item = &'a str> {
    let mut depth: i32 = 0;
    let is_mark = move |c: char| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0 && marks.contains(&c)
    };
    text.split(is_mark).map(str::trim).filter(|part| !part.is_empty())
}
