//! A document's attributes and parents, which are what the policy knows of it.

use serde_json::{Map, Value as Json, json};
use wardkey_door::CLASS;
use wardkey_policy::{Declared, Entity, EntityId, Problem, Schema};
use wardkey_site::{members, typed_value};

use crate::Name;
use crate::name::{DOCUMENT, FOLDER};
use crate::transaction::DocumentTransaction;

/// The attribute that names who made a document.
const OWNER: &str = "owner";

/// In bytes of JSON.
const LARGEST: usize = 64 << 10;

/// Changes to what the policy knows of a document. On one that exists they need `relabel`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Labels {
    /// Attributes and their values. A value has the type that the schema declares. Without a
    /// schema it is a number, a boolean, an entity or JSON if it looks like one, and else text.
    pub set: Vec<(String, String)>,
    /// Attributes to take away.
    pub unset: Vec<String>,
    /// What it is to be `in`, besides its folders.
    pub within: Option<Vec<EntityId>>,
}

/// A document's attributes and parents, without its owner and its folders, to compare with another's.
#[derive(Default)]
pub(crate) struct LabelSet {
    attributes: Map<String, Json>,
    parents: Vec<Json>,
}

impl Labels {
    /// The entity of a new document of the transaction's principal, starting from another's labels.
    pub(crate) fn create(
        &self,
        tx: &DocumentTransaction<'_, '_>,
        name: &Name,
        like: Option<&str>,
    ) -> Result<Entity, Problem> {
        if self.set.iter().map(|(key, _)| key).chain(&self.unset).any(|key| key == OWNER) {
            return Err(Problem::new("a new document's `owner` is whoever writes it"));
        }
        let mut json = read(like.unwrap_or("{}"))?;
        let is_declared =
            |schema: &Schema| schema.attributes(DOCUMENT).iter().any(|(key, _)| *key == OWNER);
        if let Some(owner) = tx.principal().filter(|_| tx.schema().is_none_or(is_declared)) {
            json["attrs"][OWNER] = json!({"__entity": reference(owner)});
        }
        self.finish(tx, name, json)
    }

    /// The same, starting from the labels that its name kept. Naming a patient says nothing of a
    /// parent of another type, so that stays, unless the document is to be in nothing.
    pub(crate) fn resume(
        &self,
        tx: &DocumentTransaction<'_, '_>,
        name: &Name,
        kept: &str,
    ) -> Result<Entity, Problem> {
        let mut labels = self.clone();
        if let Some(within) = labels.within.as_mut().filter(|within| !within.is_empty()) {
            let former = parents_besides_folders(&read(kept)?);
            let mut others: Vec<EntityId> =
                former.iter().map(referent).collect::<Result<_, _>>()?;
            others.retain(|other| !within.iter().any(|stated| stated.is_of(other.type_name())));
            within.append(&mut others);
        }
        labels.create(tx, name, Some(kept))
    }

    /// The entity of a document that has these labels now, and is to have this name.
    pub(crate) fn change(
        &self,
        tx: &DocumentTransaction<'_, '_>,
        name: &Name,
        now: &str,
    ) -> Result<Entity, Problem> {
        self.finish(tx, name, read(now)?)
    }

    /// One entity's JSON, with the owner of another's.
    pub(crate) fn with_owner_of(labelled: &str, owned: &str) -> Result<String, Problem> {
        let labelled = read(labelled)?;
        let mut attributes = attributes_besides_owner(&labelled);
        if let Some(owner) = read(owned)?["attrs"].get(OWNER) {
            attributes.insert(OWNER.to_owned(), owner.clone());
        }
        Ok(json!({"attrs": attributes, "parents": labelled["parents"]}).to_string())
    }

    /// Whether an entity's JSON names an owner who is not the transaction's principal.
    pub(crate) fn has_other_owner(
        tx: &DocumentTransaction<'_, '_>,
        entity: &str,
    ) -> Result<bool, Problem> {
        let principal = tx.principal().map(reference);
        let json = read(entity)?;
        Ok(json["attrs"]
            .get(OWNER)
            .is_some_and(|owner| Some(unwrapped(owner)) != principal.as_ref()))
    }

    fn finish(
        &self,
        tx: &DocumentTransaction<'_, '_>,
        name: &Name,
        mut json: Json,
    ) -> Result<Entity, Problem> {
        for (key, text) in &self.set {
            json["attrs"][key] = attribute(tx.schema(), key, text)?;
        }
        let mut attributes = json["attrs"].as_object().cloned().unwrap_or_default();
        attributes.retain(|key, _| !self.unset.contains(key));

        let mut parents: Vec<Json> = match &self.within {
            Some(within)
                if within.iter().any(|id| [FOLDER, DOCUMENT, CLASS].contains(&id.type_name())) =>
            {
                return Err(Problem::new(
                    "a document cannot be put in a folder, a document or a class: its name gives its \
                     folders, and the ontology its classes",
                ));
            }
            Some(within) => within.iter().map(reference).collect(),
            None => parents_besides_folders(&json),
        };
        let own = Some(name.clone()).filter(Name::is_folder);
        let folder =
            |name: Name| json!({"type": FOLDER, "id": name.as_str().trim_end_matches('/')});
        parents.extend(name.folders().chain(own).map(folder));

        let written = json!({"attrs": attributes, "parents": parents}).to_string();
        if written.len() > LARGEST {
            return Err(Problem::new(format!(
                "a document's attributes may take {} KiB",
                LARGEST >> 10
            )));
        }
        Entity::from_json(name.entity(), &written, tx.schema()).map_err(|problem| {
            let problem = Problem::new(format!("{name:?} cannot have these attributes: {}", problem.in_full(), name = name.as_str()));
            match tx.schema() {
                Some(_) => problem.with_help("the schema needs `entity Document in [Folder]`, and each attribute that it requires needs a value"),
                None => problem,
            }
        })
    }
}

impl LabelSet {
    /// From an entity's JSON, as it is stored.
    pub(crate) fn of(entity: &str) -> Result<Self, Problem> {
        Ok(Self::of_json(&read(entity)?))
    }

    pub(crate) fn of_entity(entity: &Entity) -> Self {
        Self::of_json(&json!(entity))
    }

    /// Whether it has each of the other's parents, and each of its attributes with the same value.
    pub(crate) fn contains(&self, other: &Self) -> bool {
        other.attributes.iter().all(|(key, value)| self.attributes.get(key) == Some(value))
            && other.parents.iter().all(|parent| self.parents.contains(parent))
    }

    fn of_json(entity: &Json) -> Self {
        Self {
            attributes: attributes_besides_owner(entity),
            parents: parents_besides_folders(entity),
        }
    }
}

impl PartialEq for LabelSet {
    fn eq(&self, other: &Self) -> bool {
        self.contains(other) && other.contains(self)
    }
}

fn attributes_besides_owner(entity: &Json) -> Map<String, Json> {
    let mut attributes = entity["attrs"].as_object().cloned().unwrap_or_default();
    attributes.remove(OWNER);
    attributes
}

fn parents_besides_folders(entity: &Json) -> Vec<Json> {
    let parents = entity["parents"].as_array().into_iter().flatten();
    parents.filter(|parent| unwrapped(parent)["type"] != FOLDER).cloned().collect()
}

/// A reference to an entity, which Cedar's JSON may have inside `__entity`.
fn unwrapped(reference: &Json) -> &Json {
    reference.get("__entity").unwrap_or(reference)
}

fn read(text: &str) -> Result<Json, Problem> {
    let json: Option<Json> = serde_json::from_str(text).ok();
    json.filter(Json::is_object)
        .ok_or_else(|| Problem::new("a document's attributes cannot be read"))
}

fn referent(reference: &Json) -> Result<EntityId, Problem> {
    let part = |key: &str| {
        let text = unwrapped(reference)[key].as_str();
        text.ok_or_else(|| Problem::new("a document's parents cannot be read"))
    };
    EntityId::new(part("type")?, part("id")?)
}

fn reference(id: &EntityId) -> Json {
    json!({"type": id.type_name(), "id": id.id()})
}

/// An attribute's value as someone typed it, in Cedar's JSON. Without a schema, its type is
/// the one that it looks like.
fn attribute(schema: Option<&Schema>, name: &str, text: &str) -> Result<Json, Problem> {
    let Some(schema) = schema else { return Ok(guess(text)) };
    let declared = schema.attributes(DOCUMENT).into_iter().find(|(declared, _)| *declared == name);
    let value = match declared.map(|(_, declared)| declared) {
        Some(Declared::Set(member)) => {
            members(text).map(|text| typed_value(text, &member)).collect()
        }
        Some(Declared::Record) => serde_json::from_str(text).ok(),
        Some(declared) => typed_value(text, &declared),
        None => {
            return Err(Problem::new(format!(
                "the schema gives a {DOCUMENT} no attribute {name:?}"
            )));
        }
    };
    value.ok_or_else(|| {
        Problem::new(format!("{text:?} is not of the type that the schema gives {name:?}"))
    })
}

fn guess(text: &str) -> Json {
    let is_entity = text.starts_with(|c: char| c.is_ascii_uppercase()) && !text.contains(": ");
    match (text.parse::<EntityId>(), serde_json::from_str::<Json>(text)) {
        (Ok(id), _) if is_entity => json!({"__entity": {"type": id.type_name(), "id": id.id()}}),
        (_, Ok(Json::Number(number))) if !number.is_i64() => json!(text),
        (_, Ok(value)) if !value.is_null() => value,
        _ => json!(text),
    }
}
