//! Reads a schema through Cedar, and writes out its types.

use cedar_policy::{EntityTypeName, SchemaFragment, Validator};
use foldhash::HashMap;
use serde_json::Value as Json;

use super::shape::{Field, Fields, Shape};
use super::{Declarations, EntityType, Signature};
use crate::compile::tokens;
use crate::limits::{SCHEMA_TYPES, VALUE_DEPTH};
use crate::value::Kind;
use crate::{Directory, Entity, EntityId, Problem, Source};

pub(super) fn declarations(file: &Source) -> Result<Declarations, Problem> {
    let source = &in_cedar_notation(file)?;
    refuse_deep_nesting(source)?;
    let (json, _) = cedar_policy::schema_str_to_json_with_resolved_types(source.text())
        .map_err(|error| Problem::from_cedar(source, 0, &error))?;

    // Cedar writes out common types without a bound, so the bounded pass comes first.
    let mut shapes = Shapes { source, common: HashMap::default(), left: SCHEMA_TYPES };
    shapes.common = declared(&json, "commonTypes").map(|(n, name, t)| (join(n, name), t)).collect();
    for name in shapes.common.keys().cloned().collect::<Vec<_>>() {
        shapes.shape(&serde_json::json!({"type": name}), &name, 0)?;
    }
    let mut types = HashMap::default();
    for (namespace, name, declaration) in declared(&json, "entityTypes") {
        types.insert(join(namespace, name), shapes.entity_type(name, declaration)?);
    }
    let mut signatures = HashMap::default();
    for (namespace, name, declaration) in declared(&json, "actions") {
        let applies = &declaration["appliesTo"];
        let signature = Signature {
            principals: strings(&applies["principalTypes"]).collect(),
            resources: strings(&applies["resourceTypes"]).collect(),
            context: shapes.fields(&applies["context"], name)?,
        };
        signatures.insert(EntityId::trusted(&join(namespace, "Action"), name), signature);
    }

    let (cedar, warnings) = cedar_policy::Schema::from_cedarschema_str(source.text())
        .map_err(|error| Problem::from_cedar(source, 0, &error))?;
    for (name, declared) in &mut types {
        let name: EntityTypeName = name.parse().map_err(Problem::new)?;
        let ancestors = cedar.ancestors(&name).into_iter().flatten();
        declared.ancestors = ancestors.map(ToString::to_string).collect();
    }
    Ok(Declarations {
        source: file.clone(),
        types,
        signatures,
        actions: actions(&cedar)?,
        warnings: warnings.map(|warning| Problem::from_cedar(source, 0, &warning)).collect(),
        validator: Validator::new(cedar),
    })
}

/// Where a word first stands in the schema's code, for messages about what Cedar has resolved.
pub(super) fn find_word(source: &Source, word: &str) -> usize {
    let word = word.rsplit("::").next().unwrap_or(word);
    let found = tokens(source.text()).find(|token| token.trim_matches('"') == word);
    found.map_or(0, |token| source.span_of(token).start)
}

fn in_cedar_notation(file: &Source) -> Result<Source, Problem> {
    if !file.text().trim_start().starts_with('{') {
        return Ok(file.clone());
    }
    let json = serde_json::from_str(file.text()).map_err(|e| Problem::from_json(file, 0, &e))?;
    let text = SchemaFragment::from_json_value(json)
        .map_err(|error| Problem::from_cedar(file, 0, &error))?
        .to_cedarschema()
        .map_err(|error| Problem::from_cedar(file, 0, &error))?;
    Ok(Source::new(format!("{} (in Cedar's notation)", file.name()), text))
}

/// Cedar has no depth-limited parser for schemas.
fn refuse_deep_nesting(source: &Source) -> Result<(), Problem> {
    let mut depth: usize = 0;
    for token in tokens(source.text()) {
        match token {
            "{" | "<" | "[" | "(" => depth += 1,
            "}" | ">" | "]" | ")" => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > VALUE_DEPTH {
            let cause = format!("types nest deeper than {VALUE_DEPTH} levels");
            return Err(Problem::at(source, source.span_of(token), cause));
        }
    }
    Ok(())
}

fn actions(cedar: &cedar_policy::Schema) -> Result<Directory, Problem> {
    let all = cedar.action_entities().map_err(Problem::new)?;
    Directory::new(all.iter().map(|action| {
        let uid = action.uid();
        let groups = all.ancestors(&uid).into_iter().flatten().map(EntityId::from_cedar);
        Entity::new(EntityId::from_cedar(&uid)).with_parents(groups)
    }))
}

struct Shapes<'a> {
    source: &'a Source,
    common: HashMap<String, &'a Json>,
    left: usize,
}

impl Shapes<'_> {
    fn entity_type(&mut self, name: &str, json: &Json) -> Result<EntityType, Problem> {
        Ok(EntityType {
            attributes: self.fields(&json["shape"], name)?,
            tags: json.get("tags").map(|tags| self.shape(tags, name, 0)).transpose()?,
            choices: json.get("enum").map(|choices| strings(choices).collect()),
            ..EntityType::default()
        })
    }

    fn fields(&mut self, json: &Json, owner: &str) -> Result<Fields, Problem> {
        if json.is_null() {
            return Ok(Fields::default());
        }
        match self.shape(json, owner, 0)? {
            Shape::Record(fields) => Ok(fields),
            _ => Err(self.problem(owner, "needs a record type")),
        }
    }

    fn shape(&mut self, json: &Json, owner: &str, depth: usize) -> Result<Shape, Problem> {
        if depth > VALUE_DEPTH {
            let cause = format!("refers to itself, or nests deeper than {VALUE_DEPTH} levels");
            return Err(self.problem(owner, &cause));
        }
        let Some(left) = self.left.checked_sub(1) else {
            return Err(self.problem(owner, &format!("takes the schema past {SCHEMA_TYPES} types")));
        };
        self.left = left;
        let named = json["name"].as_str().unwrap_or_default();
        let name = match json["type"].as_str().unwrap_or_default() {
            "Set" => return Ok(Shape::Set(self.shape(&json["element"], owner, depth + 1)?.into())),
            "Record" => return self.record(json, owner, depth + 1),
            "Entity" => return Ok(Shape::Entity(named.to_owned())),
            "Extension" => named,
            other => other,
        };
        if let Some(common) = self.common.get(name).copied() {
            return self.shape(common, owner, depth + 1);
        }
        Ok(Shape::Plain(match name.trim_start_matches("__cedar::") {
            "Bool" | "Boolean" => Kind::Bool,
            "Long" => Kind::Long,
            "String" => Kind::String,
            "decimal" => Kind::Decimal,
            "ipaddr" => Kind::Ip,
            "datetime" => Kind::Datetime,
            "duration" => Kind::Duration,
            other => return Err(self.problem(owner, &format!("uses the unknown type `{other}`"))),
        }))
    }

    fn record(&mut self, json: &Json, owner: &str, depth: usize) -> Result<Shape, Problem> {
        let fields = members(&json["attributes"]).map(|(name, json)| {
            let required = json["required"].as_bool().unwrap_or(true);
            Ok((name.clone(), Field { shape: self.shape(json, owner, depth)?, required }))
        });
        Ok(Shape::Record(Fields(fields.collect::<Result<_, Problem>>()?)))
    }

    fn problem(&self, owner: &str, cause: &str) -> Problem {
        let at = find_word(self.source, owner);
        Problem::at(self.source, at..at, format!("`{owner}` {cause}"))
    }
}

/// Namespace, name and declaration of everything in one section of every namespace.
fn declared<'a>(
    schema: &'a Json,
    section: &'a str,
) -> impl Iterator<Item = (&'a str, &'a str, &'a Json)> {
    members(schema).flat_map(move |(namespace, sections)| {
        members(&sections[section]).map(move |(name, json)| (&**namespace, &**name, json))
    })
}

fn members(json: &Json) -> impl Iterator<Item = (&String, &Json)> {
    json.as_object().into_iter().flatten()
}

fn strings(json: &Json) -> impl Iterator<Item = String> {
    json.as_array().into_iter().flatten().filter_map(|item| Some(item.as_str()?.to_owned()))
}

fn join(namespace: &str, name: &str) -> String {
    if namespace.is_empty() { name.to_owned() } else { format!("{namespace}::{name}") }
}
