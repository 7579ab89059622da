//! How a table's rows become entities.

use std::sync::Arc;

use wardkey_policy::{Declared, Entity, EntityId, Needs, Problem, Record, Residual, Value};
use wardkey_tabular::column_name;

use crate::reasoning::Reasoning;
use crate::rows::Table;
use crate::state::Snapshot;

/// Which of a table's columns are attributes, and which are parents.
#[derive(Clone)]
pub struct Shape {
    table: Arc<Table>,
    any_row: EntityId,
    /// What a policy calls each column.
    names: Vec<String>,
    attributes: Vec<(usize, Option<EntityId>)>,
    parents: Vec<(usize, EntityId)>,
    /// Whether its rows are facts for an ontology, to which even their being there can matter.
    is_reasoned_over: bool,
}

impl Shape {
    /// The table.
    pub fn table(&self) -> &Arc<Table> {
        &self.table
    }

    /// The columns that are attributes, each with an entity of its type if it is a reference.
    pub fn attributes(&self) -> &[(usize, Option<EntityId>)] {
        &self.attributes
    }

    /// What a policy calls a column.
    pub fn name(&self, column: usize) -> &str {
        &self.names[column]
    }

    /// The entity that the row with this id is.
    pub fn id(&self, id: &str) -> EntityId {
        self.any_row.with_id(id)
    }

    /// What one row alone says of its entity. A NULL says nothing.
    pub(crate) fn entity(&self, id: &str, cell: impl Fn(usize) -> Option<Value>) -> Entity {
        let reference = |value: Value, like: &EntityId| match value {
            Value::String(id) => like.with_id(&id),
            other => like.with_id(&other.to_string()),
        };
        let attribute = |(at, like): &(usize, Option<EntityId>)| {
            let value = cell(*at)?;
            let value = match like {
                Some(like) => Value::Entity(reference(value, like)),
                None => value,
            };
            Some((self.name(*at), value))
        };
        let attributes: Record = self.attributes.iter().filter_map(attribute).collect();
        let parents =
            self.parents.iter().filter_map(|(at, like)| Some(reference(cell(*at)?, like)));
        Entity::with(self.id(id), attributes, parents.collect())
    }

    /// The columns that its entities are made from.
    pub(crate) fn columns(&self) -> impl Iterator<Item = usize> {
        let attributes = self.attributes.iter().map(|(at, _)| *at);
        attributes.chain(self.parents.iter().map(|(at, _)| *at))
    }

    /// The columns that a residual reads, of a row or of whatever it leads to.
    pub fn columns_read_by(&self, residual: &Residual, with_parents: bool) -> Vec<usize> {
        let reads = residual.reads();
        let is_read = |at: &usize| reads.attributes.iter().any(|read| read.name == self.name(*at));
        let parents = self.parents.iter().filter(|_| with_parents || reads.groups);
        let attributes = self.attributes.iter().map(|(at, _)| *at).filter(is_read);
        attributes.chain(parents.map(|(at, _)| *at)).collect()
    }

    /// Those of them that could hold any of what is needed.
    pub(crate) fn columns_answering(&self, needs: &Needs) -> Vec<usize> {
        let is_needed = |at: &usize| needs.attributes.contains_key(self.name(*at));
        let attributes = self.attributes.iter().map(|(at, _)| *at).filter(is_needed);
        let parents = self.parents.iter().map(|(at, _)| *at).filter(|_| needs.groups);
        attributes.chain(parents).collect()
    }

    /// Whether this entity could be one of the rows.
    pub fn could_have(&self, id: &EntityId) -> bool {
        id.is_of(&self.table.entity_type) && id.id() != super::NOBODY
    }

    /// Whether a row could hold any of what is needed.
    pub(crate) fn answers(&self, needs: &Needs) -> bool {
        self.is_reasoned_over
            || (needs.groups && !self.parents.is_empty())
            || needs.attributes.keys().any(|name| self.has_attribute(name))
    }

    /// Whether a column gives this attribute.
    pub fn has_attribute(&self, name: &str) -> bool {
        self.attributes.iter().any(|(at, _)| self.name(*at) == name)
    }
}

impl Snapshot {
    /// Each table's shape, in the order of their names. Its attributes are those that any policy
    /// or rule reads, and the references, by which the log finds a row's patient.
    pub fn shapes(&self) -> &[Shape] {
        self.tables.shapes.get_or_init(|| {
            let shape = |table: &Arc<Table>| {
                let read = &self.version.engine.reach().names;
                let is_fact =
                    |name: &str| self.reasoning_over_rows().is_some_and(|r| r.reads(name));
                self.shape(table, |name, is_reference| {
                    is_reference || read.contains(name) || is_fact(name)
                })
            };
            // A table's types were checked when it was made.
            self.tables.all.iter().flat_map(shape).collect()
        })
    }

    /// Whether a policy reads anything that the ontologies infer from rows.
    pub fn reasons_over_rows(&self) -> bool {
        self.reasoning_over_rows().is_some()
    }

    /// The ontologies, if a policy reads anything that they infer from rows.
    pub(crate) fn reasoning_over_rows(&self) -> Option<&Reasoning> {
        let reasoning = self.version.reasoning.as_deref()?;
        let is_heard = self.tables.are_reasoned_over.get_or_init(|| {
            let on_rows = reasoning.on_rows(self.tables.all.iter().map(|table| &**table));
            !self.tables.all.is_empty()
                && self.version.engine.policies().any(|p| on_rows.matter_to(p))
        });
        is_heard.then_some(reasoning)
    }

    /// What the policy calls a column. Without a schema, its own spelling says so.
    pub(crate) fn attribute_name<'a>(&'a self, table: &'a Table, at: usize) -> &'a str {
        let (engine, column) = (&self.version.engine, table.columns[at].name.as_str());
        if engine.schema().is_some() || engine.reach().names.contains(column) {
            return table.attribute_name(at, engine.schema());
        }
        let mut read = engine.reach().names.iter().map(|name| name.as_str());
        let of_rules = || Some(self.version.reasoning.as_ref()?.property_of(table, at));
        read.find(|name| column_name(name) == column).or_else(of_rules).unwrap_or(column)
    }

    /// The column that the policy calls by this name.
    pub(crate) fn column_for(&self, table: &Table, attribute: &str) -> Option<usize> {
        let at = table.column(attribute).or_else(|| table.column(&column_name(attribute)))?;
        (self.attribute_name(table, at) == attribute).then_some(at)
    }

    /// The shapes of the other tables that could have a row for the same entity as this one.
    pub fn shapes_beside<'a>(&'a self, table: &'a Table) -> impl Iterator<Item = &'a Shape> {
        self.shapes().iter().filter(move |other| {
            other.table.id != table.id
                && other.table.entity_type == table.entity_type
                && (other.table.key.is_some() || table.key.is_some())
        })
    }

    /// With a schema, the attributes are the columns that it declares, and one that it declares as
    /// an entity is a reference. `is_wanted` is given an attribute's name, and whether it is one.
    pub(crate) fn shape(
        &self,
        table: &Arc<Table>,
        is_wanted: impl Fn(&str, bool) -> bool,
    ) -> Result<Shape, Problem> {
        let any_row = EntityId::new(&table.entity_type, "")?;
        let mut shape = Shape {
            table: table.clone(),
            any_row,
            names: Vec::new(),
            attributes: Vec::new(),
            parents: Vec::new(),
            is_reasoned_over: self.reasoning_over_rows().is_some(),
        };
        let schema = self.version.engine.schema();
        for (at, column) in table.columns.iter().enumerate() {
            let name = self.attribute_name(table, at);
            shape.names.push(name.to_owned());
            if let Some(parent) = &column.parent {
                shape.parents.push((at, EntityId::new(parent, "")?));
            }
            let reference = match schema.map(|s| s.attribute(&table.entity_type, name)) {
                Some(None) => continue,
                Some(Some(Declared::Entity(name))) => Some(EntityId::new(&name, "")?),
                _ => None,
            };
            if column.kind.to_policy().is_some() && is_wanted(name, reference.is_some()) {
                shape.attributes.push((at, reference));
            }
        }
        Ok(shape)
    }
}
