//! People, groups and things, read from Cedar's entity JSON.

use std::sync::Arc;

use foldhash::HashSet;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;
use serde_json::value::RawValue;
use smol_str::SmolStr;

use crate::value::find_name;
use crate::value::json::{entity_json, record_json, strict_record};
use crate::{EntityId, Place, Problem, Record, Schema, Source, Value};

/// An entity with its attributes, its tags and the entities that it is directly `in`. Clones are
/// cheap.
#[derive(Clone, Debug)]
pub struct Entity {
    id: EntityId,
    /// The attributes' names, sorted. A decision is bound by cache misses, so like entities share
    /// one list, and reading an attribute touches only its value.
    names: Arc<[SmolStr]>,
    values: Arc<[Value]>,
    rest: Arc<Rest>,
}

#[derive(Debug)]
struct Rest {
    tags: Record,
    parents: Box<[EntityId]>,
    place: Option<Place>,
}

/// Unknown keys are refused: a misspelt `parents` would take someone out of a forbidden group.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an entity, with `uid`, `attrs` and `parents`")]
pub(crate) struct Description {
    uid: Option<EntityId>,
    #[serde(default, deserialize_with = "strict_record")]
    pub(crate) attrs: Record,
    #[serde(default, deserialize_with = "strict_record")]
    pub(crate) tags: Record,
    #[serde(default)]
    pub(crate) parents: Vec<EntityId>,
}

impl Entity {
    /// An entity with no attributes and no parents.
    pub fn new(id: EntityId) -> Self {
        Self::described(id, Description::default(), None)
    }

    /// An entity with these attributes, directly `in` these.
    pub fn with(id: EntityId, attrs: Record, parents: Vec<EntityId>) -> Self {
        Self::described(id, Description { attrs, parents, ..Description::default() }, None)
    }

    /// Reads a file that holds a JSON list of entities, checked against the schema if there is one.
    pub fn read_file(source: &Source, schema: Option<&Schema>) -> Result<Vec<Self>, Problem> {
        let items: Vec<&RawValue> = serde_json::from_str(source.text())
            .map_err(|error| Problem::from_json(source, 0, &error))?;
        let mut name_lists: HashSet<Arc<[SmolStr]>> = HashSet::default();
        let read = |item: &RawValue| {
            let span = source.span_of(item.get());
            let mut json: Description = serde_json::from_str(item.get())
                .map_err(|error| Problem::from_json(source, span.start, &error))?;
            let id = json.uid.take().ok_or_else(|| Problem::new("the entity has no `uid`"));
            let mut entity = id
                .and_then(|id| Self::checked(id, json, schema, Some(source.place(span.start))))
                .map_err(|problem| problem.located(source, span))?;
            match name_lists.get(&entity.names) {
                Some(shared) => entity.names = shared.clone(),
                None => _ = name_lists.insert(entity.names.clone()),
            }
            Ok(entity)
        };
        items.into_iter().map(read).collect()
    }

    /// Reads the entity `id` from one JSON object, whose `uid` may be left out.
    pub fn from_json(id: &EntityId, json: &str, schema: Option<&Schema>) -> Result<Self, Problem> {
        let source = Source::new("the entity", json);
        let json: Description =
            serde_json::from_str(json).map_err(|error| Problem::from_json(&source, 0, &error))?;
        if json.uid.as_ref().is_some_and(|uid| uid != id) {
            return Err(Problem::new("the `uid` names another entity")
                .with_help(format!("leave it out, or make it {id}")));
        }
        Self::checked(id.clone(), json, schema, None)
    }

    /// Its name.
    pub fn id(&self) -> &EntityId {
        &self.id
    }

    /// One attribute.
    #[inline]
    pub fn attribute(&self, name: &str) -> Option<&Value> {
        find_name(&self.names, |key| key, name).map(|at| &self.values[at])
    }

    /// Reads one attribute of many entities, and looks for it only when the list of names changes.
    pub(crate) fn reader<'e>(name: &str) -> impl FnMut(&'e Self) -> Option<&'e Value> {
        let (mut names, mut at): (&[SmolStr], Option<usize>) = (&[], None);
        move |entity| {
            if !std::ptr::eq(names, &*entity.names) {
                (names, at) = (&entity.names, find_name(&entity.names, |key| key, name));
            }
            entity.values.get(at?)
        }
    }

    /// The entities that it is directly `in`.
    pub fn parents(&self) -> &[EntityId] {
        &self.rest.parents
    }

    /// Where a file defines it, if one does.
    pub fn place(&self) -> Option<&Place> {
        self.rest.place.as_ref()
    }

    /// The same entity with these attributes added or replaced.
    #[must_use]
    pub fn with_attributes(mut self, attributes: &Record) -> Self {
        let both = attributes.iter().chain(self.attributes());
        (self.names, self.values) =
            split(both.map(|(name, value)| (name, value.clone())).collect());
        self
    }

    /// The same entity without the attributes whose names `unwanted` picks.
    #[must_use]
    pub fn without_attributes(mut self, unwanted: impl Fn(&str) -> bool) -> Self {
        let kept = self.attributes().filter(|(name, _)| !unwanted(name));
        (self.names, self.values) =
            split(kept.map(|(name, value)| (name, value.clone())).collect());
        self
    }

    /// The same entity, also directly `in` these.
    #[must_use]
    pub fn with_parents(self, more: impl IntoIterator<Item = EntityId>) -> Self {
        let Rest { tags, parents, place } = &*self.rest;
        let parents = parents.iter().cloned().chain(more).collect();
        let description = Description { tags: tags.clone(), parents, ..Description::default() };
        Self { rest: Self::described(self.id.clone(), description, place.clone()).rest, ..self }
    }

    /// The same entity, directly `in` these and no others.
    #[must_use]
    pub fn moved_to(mut self, parents: Vec<EntityId>) -> Self {
        let (tags, place) = (self.rest.tags.clone(), self.rest.place.clone());
        self.rest = Arc::new(Rest { tags, parents: Default::default(), place });
        self.with_parents(parents)
    }

    /// Its parents, and every entity that its attributes and tags name.
    pub fn references(&self) -> Vec<&EntityId> {
        let mut found: Vec<&EntityId> = self.parents().iter().collect();
        for (_, value) in self.attributes().chain(self.rest.tags.iter()) {
            value.walk(&mut |value| found.extend(value.entity().ok()));
        }
        found
    }

    pub(crate) fn tags(&self) -> &Record {
        &self.rest.tags
    }

    pub(crate) fn tag(&self, name: &str) -> Option<&Value> {
        self.rest.tags.get(name)
    }

    /// Its attributes, sorted by name.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.names.iter().map(SmolStr::as_str).zip(&*self.values)
    }

    fn checked(
        id: EntityId,
        mut description: Description,
        schema: Option<&Schema>,
        place: Option<Place>,
    ) -> Result<Self, Problem> {
        if let Some(schema) = schema {
            schema.conform_entity(&id, &mut description)?;
        }
        Ok(Self::described(id, description, place))
    }

    fn described(id: EntityId, description: Description, place: Option<Place>) -> Self {
        let Description { attrs, tags, mut parents, .. } = description;
        parents.sort_unstable();
        parents.dedup();
        let rest = Arc::new(Rest { tags, parents: parents.into(), place });
        let (names, values) = split(attrs);
        Self { id, names, values, rest }
    }
}

fn split(attributes: Record) -> (Arc<[SmolStr]>, Arc<[Value]>) {
    let (names, values): (Vec<SmolStr>, Vec<Value>) = attributes.into_fields().unzip();
    (names.into(), values.into())
}

/// Wherever each is defined.
impl PartialEq for Entity {
    fn eq(&self, other: &Self) -> bool {
        (&self.id, &self.names, &self.values) == (&other.id, &other.names, &other.values)
            && (&self.rest.tags, self.parents()) == (&other.rest.tags, other.parents())
    }
}

/// As Cedar's entity JSON.
impl Serialize for Entity {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut json = json!({
            "uid": entity_json(&self.id),
            "attrs": record_json(self.attributes()),
            "parents": self.parents().iter().map(entity_json).collect::<Vec<_>>(),
        });
        if !self.rest.tags.is_empty() {
            json["tags"] = record_json(self.rest.tags.iter());
        }
        json.serialize(serializer)
    }
}
