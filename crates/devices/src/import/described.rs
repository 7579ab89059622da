//! A device as any file describes it.

use std::collections::BTreeSet;

use serde_json::Value as Json;
use wardkey_mesh::{Driver, decimal};
use wardkey_policy::{EntityId, Problem, Record};
use wardkey_ticket::{Packed, ParameterKind, Refusal, Value};

use crate::registry::Definition;
use crate::settle::LARGEST_PROFILE;

const LONGEST_NAME: usize = 200;
/// The name of a function's only parameter.
pub(super) const VALUE: &str = "value";

#[derive(Default)]
pub(super) struct Reading {
    pub(super) devices: Vec<Described>,
    pub(super) notes: Vec<String>,
}

pub(super) struct Described {
    pub(super) id: String,
    pub(super) name: String,
    pub(super) attributes: Record,
    pub(super) places: Vec<EntityId>,
    pub(super) leaders: Vec<String>,
    pub(super) functions: Vec<Function>,
}

pub(super) struct Function {
    pub(super) name: String,
    pub(super) parameters: Vec<Parameter>,
    pub(super) driver: Option<Driver>,
}

pub(super) struct Parameter {
    pub(super) name: String,
    pub(super) kind: ParameterKind,
    pub(super) required: bool,
    pub(super) choices: Vec<Json>,
    /// The least and the most.
    pub(super) range: [Option<f64>; 2],
}

impl Described {
    pub(super) fn new(id: &str, name: &str, kind: &str) -> Self {
        let attributes = Record::from_iter([("name", name.into()), ("kind", kind.into())]);
        let (places, leaders, functions) = Default::default();
        Self { id: id.to_owned(), name: name.to_owned(), attributes, places, leaders, functions }
    }

    /// Sets an attribute, if the file has text for it.
    pub(super) fn note(&mut self, name: &str, text: &Json) {
        text.as_str()
            .filter(|text| !text.is_empty())
            .into_iter()
            .for_each(|text| self.attributes.insert(name, text.into()));
    }

    /// Adds a function, with a number after its name if that is taken.
    pub(super) fn add(&mut self, mut function: Function) {
        let (own, mut number) = (function.name.clone(), 1);
        while self.functions.iter().any(|other| other.name == function.name) {
            number += 1;
            function.name = format!("{own}_{number}");
        }
        self.functions.push(function);
    }

    pub(super) fn definition(&self) -> Result<Definition, Problem> {
        let wrong = |why: String| {
            Problem::new(format!("{:?}: {why}", self.id.chars().take(60).collect::<String>()))
        };
        let parameters = self
            .functions
            .iter()
            .flat_map(|function| &function.parameters)
            .map(|parameter| &parameter.name);
        let names = [&self.id, &self.name]
            .into_iter()
            .chain(self.functions.iter().map(|function| &function.name));
        let is_bad = |name: &String| {
            name.trim().is_empty() || name.len() > LONGEST_NAME || name.contains(char::is_control)
        };
        if names.chain(parameters).chain(&self.leaders).any(is_bad) {
            return Err(wrong(format!(
                "an id or a name is blank, is over {LONGEST_NAME} bytes, or has a control character"
            )));
        }
        if self.leaders.contains(&self.id) {
            return Err(wrong("it cannot be its own leader".to_owned()));
        }
        let functions = Packed::list(
            self.functions
                .iter()
                .map(Function::packed)
                .collect::<Result<Vec<Packed>, String>>()
                .map_err(wrong)?,
        );
        if functions.0.len() > LARGEST_PROFILE - 1024 {
            return Err(wrong(format!(
                "its functions take over {} KiB",
                (LARGEST_PROFILE >> 10) - 1
            )));
        }
        let drivers = self
            .functions
            .iter()
            .filter_map(|function| Some((function.name.clone(), function.driver.clone()?)))
            .collect();
        Ok(Definition {
            name: self.name.clone(),
            functions,
            drivers,
            leaders: self.leaders.clone(),
        })
    }
}

impl Function {
    fn packed(&self) -> Result<Packed, String> {
        if self.parameters.iter().map(|parameter| &parameter.name).collect::<BTreeSet<_>>().len()
            < self.parameters.len()
        {
            return Err(format!("{} has two parameters of one name", self.name));
        }
        let pack = || {
            let parameters = Packed::list(
                self.parameters
                    .iter()
                    .map(Parameter::packed)
                    .collect::<Result<Vec<Packed>, Refusal>>()?,
            );
            Ok(Packed::new(&wardkey_ticket::Function {
                name: &self.name,
                parameters: parameters.items()?,
            }))
        };
        pack().map_err(|_: Refusal| {
            format!("{} has a parameter none of whose choices is of its type", self.name)
        })
    }
}

impl Parameter {
    pub(super) fn new(name: &str, kind: ParameterKind) -> Self {
        Self { name: name.to_owned(), kind, required: true, choices: Vec::new(), range: [None; 2] }
    }

    /// One that takes only these values, of the first one's type.
    pub(super) fn choosing(name: &str, choices: Vec<Json>) -> Self {
        let kind = match choices.iter().find(|choice| !choice.is_null()) {
            Some(Json::Bool(_)) => ParameterKind::Boolean,
            Some(Json::Number(_)) if choices.iter().any(Json::is_f64) => ParameterKind::Decimal,
            Some(Json::Number(_)) => ParameterKind::Integer,
            Some(Json::String(_)) | None => ParameterKind::Text,
            Some(_) => ParameterKind::Json,
        };
        Self { choices, ..Self::new(name, kind) }
    }

    fn packed(&self) -> Result<Packed, Refusal> {
        let choice = |choice: &Json| -> Option<Packed> {
            Some(match self.kind {
                ParameterKind::Boolean => Value::Bool(choice.as_bool()?).into(),
                ParameterKind::Integer => Value::Long(choice.as_i64()?).into(),
                ParameterKind::Decimal => {
                    Value::Decimal(decimal(&choice.as_number()?.to_string())?).into()
                }
                ParameterKind::Text => Value::Text(choice.as_str()?).into(),
                _ => Value::Text(&choice.to_string()).into(),
            })
        };
        let listed = Packed::list(self.choices.iter().filter_map(choice));
        let (choices, unit) =
            (listed.items()?, if self.kind == ParameterKind::Decimal { 1e4 } else { 1.0 });
        if choices.is_empty() && !self.choices.is_empty() {
            return Err(Refusal::Malformed);
        }
        // Inwards, but not for the error in a float.
        let (least, most) = (
            self.range[0].map(|least| (least * unit - 1e-6).ceil() as i64),
            self.range[1].map(|most| (most * unit + 1e-6).floor() as i64),
        );
        Ok(Packed::new(&wardkey_ticket::Parameter {
            name: &self.name,
            kind: self.kind,
            required: self.required,
            choices,
            least,
            most,
        }))
    }
}
