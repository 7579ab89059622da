//! People, groups and things, read from Cedar's entity JSON.

use std::sync::Arc;

use foldhash::HashSet;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;
use serde_json::value::RawValue;

use crate::value::json::{entity_json, record_json, strict_record};
use crate::{EntityId, Place, Problem, Record, Schema, Source, Value};

/// An entity with its attributes, its tags and the entities that it is directly `in`.
#[derive(Clone, Debug)]
pub struct Entity {
    pub(crate) id: EntityId,
    pub(crate) attrs: Record,
    pub(crate) tags: Record,
    pub(crate) parents: Vec<EntityId>,
    pub(crate) place: Option<Place>,
}

/// Unknown keys are refused: a misspelt `parents` would take someone out of a forbidden group.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an entity, with `uid`, `attrs` and `parents`")]
struct EntityJson {
    uid: Option<EntityId>,
    #[serde(default, deserialize_with = "strict_record")]
    attrs: Record,
    #[serde(default, deserialize_with = "strict_record")]
    tags: Record,
    #[serde(default)]
    parents: Vec<EntityId>,
}

impl Entity {
    /// An entity with no attributes and no parents.
    pub fn new(id: EntityId) -> Self {
        let (attrs, tags) = Default::default();
        Self { id, attrs, tags, parents: Vec::new(), place: None }
    }

    /// Reads a file that holds a JSON list of entities, checked against the schema if there is one.
    pub fn read_file(source: &Source, schema: Option<&Schema>) -> Result<Vec<Arc<Self>>, Problem> {
        let items: Vec<&RawValue> = serde_json::from_str(source.text())
            .map_err(|error| Problem::from_json(source, 0, &error))?;
        // Thousands of entities name the same few groups; they share one copy of each name.
        let mut groups: HashSet<EntityId> = HashSet::default();
        let read = |item: &RawValue| {
            let span = source.span_of(item.get());
            let mut json: EntityJson = serde_json::from_str(item.get())
                .map_err(|error| Problem::from_json(source, span.start, &error))?;
            for parent in &mut json.parents {
                match groups.get(parent) {
                    Some(shared) => parent.clone_from(shared),
                    None => _ = groups.insert(parent.clone()),
                }
            }
            let id = json.uid.take().ok_or_else(|| Problem::new("the entity has no `uid`"));
            let mut entity = id
                .and_then(|id| Self::checked(id, json, schema))
                .map_err(|problem| problem.located(source, span.clone()))?;
            entity.place = Some(source.place(span.start));
            Ok(Arc::new(entity))
        };
        items.into_iter().map(read).collect()
    }

    /// Reads the entity `id` from one JSON object, whose `uid` may be left out.
    pub fn from_json(id: &EntityId, json: &str, schema: Option<&Schema>) -> Result<Self, Problem> {
        let source = Source::new("the entity", json);
        let json: EntityJson =
            serde_json::from_str(json).map_err(|error| Problem::from_json(&source, 0, &error))?;
        if json.uid.as_ref().is_some_and(|uid| uid != id) {
            return Err(Problem::new("the `uid` names another entity")
                .with_help(format!("leave it out, or make it {id}")));
        }
        Self::checked(id.clone(), json, schema)
    }

    /// Its name.
    pub fn id(&self) -> &EntityId {
        &self.id
    }

    /// One attribute.
    #[inline]
    pub fn attribute(&self, name: &str) -> Option<&Value> {
        self.attrs.get(name)
    }

    /// The entities that it is directly `in`.
    pub fn parents(&self) -> &[EntityId] {
        &self.parents
    }

    /// Where a file defines it, if one does.
    pub fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }

    /// The same entity with these attributes added or replaced.
    #[must_use]
    pub fn with_attributes(mut self, attributes: &Record) -> Self {
        let both = attributes.iter().chain(self.attrs.iter());
        self.attrs = both.map(|(name, value)| (name, value.clone())).collect();
        self
    }

    fn checked(id: EntityId, json: EntityJson, schema: Option<&Schema>) -> Result<Self, Problem> {
        let EntityJson { attrs, tags, mut parents, .. } = json;
        parents.sort_unstable();
        parents.dedup();
        parents.shrink_to_fit();
        let mut entity = Self { id, attrs, tags, parents, place: None };
        if let Some(schema) = schema {
            schema.conform_entity(&mut entity)?;
        }
        Ok(entity)
    }
}

/// As Cedar's entity JSON.
impl Serialize for Entity {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut json = json!({
            "uid": entity_json(&self.id),
            "attrs": record_json(&self.attrs),
            "parents": self.parents.iter().map(entity_json).collect::<Vec<_>>(),
        });
        if !self.tags.is_empty() {
            json["tags"] = record_json(&self.tags);
        }
        json.serialize(serializer)
    }
}
