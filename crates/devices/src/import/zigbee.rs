//! A device of Zigbee2MQTT's `bridge/devices`. Each property that can be set becomes a function.

use serde_json::Value as Json;
use wardkey_mesh::{Body, Driver};
use wardkey_ticket::ParameterKind;

use super::described::{Described, Function, Parameter, Reading, VALUE};

/// The bit of `access` for a property that can be set.
const SETTABLE: u64 = 2;
/// A thermostat has a lock and a light has a switch, so the first that it exposes is its kind.
const KINDS: [&str; 6] = ["climate", "light", "cover", "lock", "fan", "switch"];

pub(super) fn read(item: &Json, reading: &mut Reading) -> Result<(), String> {
    let id = item["ieee_address"].as_str().ok_or("`ieee_address` is not text")?;
    let (name, definition) = (item["friendly_name"].as_str().unwrap_or(id), &item["definition"]);
    if item["type"] == "Coordinator" {
        return Ok(());
    }
    if item["disabled"] == true {
        reading.notes.push(format!("{name:?} is disabled, and is left out"));
        return Ok(());
    }
    if name.contains(['+', '#']) || name.ends_with('/') {
        return Err(format!("the friendly name {name:?} cannot be part of an MQTT topic"));
    }
    let exposes = members(&definition["exposes"]);
    let kind = KINDS.into_iter().find(|kind| exposes.iter().any(|expose| expose["type"] == *kind));
    let mut device = Described::new(id, name, kind.unwrap_or("sensor"));
    device.note("vendor", &definition["vendor"]);
    device.note("model", &definition["model"]);
    for expose in exposes {
        let features = if expose["property"].is_string() {
            std::slice::from_ref(expose)
        } else {
            members(&expose["features"])
        };
        for function in features.iter().filter_map(|feature| function(feature, name)) {
            if !device
                .functions
                .iter()
                .any(|known| known.name == function.name && known.driver == function.driver)
            {
                device.add(function);
            }
        }
    }
    reading.devices.push(device);
    Ok(())
}

fn function(expose: &Json, device: &str) -> Option<Function> {
    let (property, features) = (expose["property"].as_str()?, members(&expose["features"]));
    let is_settable =
        |expose: &Json| expose["access"].as_u64().map(|access| access & SETTABLE != 0);
    if !is_settable(expose)
        .unwrap_or_else(|| features.iter().any(|feature| is_settable(feature) == Some(true)))
    {
        return None;
    }
    let (name, parameters, body) = match (expose["type"].as_str()?, expose["name"].as_str()) {
        ("composite", own) => {
            // `color_xy` and `color_hs` both set `color`, and each needs both of its parts.
            let colour = own.filter(|name| name.starts_with("color_"));
            let name =
                colour.map_or(property.to_owned(), |name| property.replacen("color", name, 1));
            let parts = features.iter().filter(|feature| is_settable(feature) != Some(false));
            let part = |feature: &Json| {
                Some(Parameter {
                    required: colour.is_some(),
                    ..parameter(feature["property"].as_str()?, feature)
                })
            };
            (name, parts.filter_map(part).collect(), Body::Object)
        }
        _ => (property.to_owned(), vec![parameter(VALUE, expose)], Body::Value),
    };
    let driver = Driver::Zigbee { name: device.to_owned(), property: property.to_owned(), body };
    Some(Function { name: format!("set_{name}"), parameters, driver: Some(driver) })
}

fn parameter(name: &str, expose: &Json) -> Parameter {
    match expose["type"].as_str().unwrap_or_default() {
        "binary" => {
            let choices = ["value_on", "value_off", "value_toggle"].map(|key| expose[key].clone());
            Parameter::choosing(
                name,
                choices.into_iter().filter(|choice| !choice.is_null()).collect(),
            )
        }
        "enum" => Parameter::choosing(name, members(&expose["values"]).to_vec()),
        "numeric" => {
            let has_fraction =
                |key: &str| expose[key].as_f64().is_some_and(|number| number.fract() != 0.0);
            let is_decimal = ["value_step", "value_min", "value_max"].into_iter().any(has_fraction)
                || ["x", "y"].contains(&name);
            let kind = if is_decimal { ParameterKind::Decimal } else { ParameterKind::Integer };
            Parameter {
                range: ["value_min", "value_max"].map(|key| expose[key].as_f64()),
                ..Parameter::new(name, kind)
            }
        }
        "text" => Parameter::new(name, ParameterKind::Text),
        _ => Parameter::new(name, ParameterKind::Json),
    }
}

pub(super) fn members(list: &Json) -> &[Json] {
    list.as_array().map_or(&[], Vec::as_slice)
}
