//! Which entities a decision can look at, so that those kept elsewhere can be fetched beforehand.

use std::collections::{BTreeMap, BTreeSet};

use smol_str::SmolStr;

use crate::directory::ancestors;
use crate::expr::{Expr, Var};
use crate::{Entity, EntityId, Record, Value};

/// All that some policies read, from each place where a reading can start.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reach {
    /// Of the principal.
    pub principal: Needs,
    /// Of the action.
    pub action: Needs,
    /// Of the resource.
    pub resource: Needs,
    /// Of the context, whose keys are its attributes.
    pub context: Needs,
    /// Of values that are written in the policies.
    pub written: BTreeMap<Value, Needs>,
    /// The name of every attribute that is read of anything but the context.
    pub names: BTreeSet<SmolStr>,
}

/// What is read of one entity or record, and of whatever that leads to.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Needs {
    /// Whether it is asked what the entity is `in`.
    pub groups: bool,
    /// The attributes, each with what is read of its value.
    pub attributes: BTreeMap<SmolStr, Needs>,
    /// If tags are read, what is read of their values.
    tags: Option<Box<Needs>>,
}

/// Gives an entity, and is told what will be read of it.
pub type Lookup<'f, 'e> = &'f dyn Fn(&EntityId, &Needs) -> Option<&'e Entity>;

impl Reach {
    pub(crate) fn of<'a>(clauses: impl Iterator<Item = &'a Expr>) -> Self {
        let mut reach = Self::default();
        clauses.for_each(|clause| reach.add(clause, Needs::default()));
        let mut names = BTreeSet::new();
        let starts = [&reach.principal, &reach.action, &reach.resource].into_iter();
        starts
            .chain(reach.context.attributes.values())
            .chain(reach.written.values())
            .for_each(|needs| needs.note_names(&mut names));
        Self { names, ..reach }
    }

    /// The names of the attributes that are read of an entity which a reference leads to.
    pub fn names_beyond(&self) -> BTreeSet<SmolStr> {
        let mut names = BTreeSet::new();
        let starts = [&self.principal, &self.action, &self.resource, &self.context];
        let next = starts.into_iter().flat_map(Needs::next);
        next.chain(self.written.values()).for_each(|needs| needs.note_names(&mut names));
        names
    }

    /// Notes that this is read of the expression's value, and all that the expression itself reads.
    fn add(&mut self, expr: &Expr, needs: Needs) {
        let nothing = Needs::default;
        match expr {
            Expr::Var(var) => self.of_var(*var).absorb(needs),
            Expr::VarAttr(var, name) => self.of_var(*var).absorb(needs.behind(name)),
            Expr::Context => self.context.absorb(needs),
            Expr::ContextAttr(name) => self.context.absorb(needs.behind(name)),
            Expr::Value(value) if !needs.is_empty() => {
                self.written.entry(value.clone()).or_default().absorb(needs);
            }
            Expr::Attr(subject, name) => self.add(subject, needs.behind(name)),
            Expr::Has(subject, path) => {
                self.add(subject, path.iter().rfold(nothing(), Needs::behind))
            }
            Expr::In(two) => {
                self.add(&two[0], Needs::GROUPS);
                self.add(&two[1], nothing());
            }
            Expr::Is(subject, _, Some(group)) => {
                self.add(subject, Needs::GROUPS);
                self.add(group, nothing());
            }
            Expr::HasTag(two) | Expr::Tag(two) => {
                self.add(&two[0], Needs { tags: Some(Box::new(needs)), ..nothing() });
                self.add(&two[1], nothing());
            }
            Expr::If(three) => {
                self.add(&three[0], nothing());
                self.add(&three[1], needs.clone());
                self.add(&three[2], needs);
            }
            Expr::Record(fields) => {
                for (name, field) in fields {
                    self.add(field, needs.attributes.get(name).cloned().unwrap_or_default());
                }
            }
            // Cedar cannot look inside what any other operation gives.
            _ => expr.operands().into_iter().for_each(|operand| self.add(operand, nothing())),
        }
    }

    fn of_var(&mut self, var: Var) -> &mut Needs {
        match var {
            Var::Principal => &mut self.principal,
            Var::Action => &mut self.action,
            Var::Resource => &mut self.resource,
        }
    }
}

impl Needs {
    /// Only what the entity is `in`.
    pub const GROUPS: Self = Self { groups: true, attributes: BTreeMap::new(), tags: None };

    /// Whether nothing is read but the value itself.
    pub fn is_empty(&self) -> bool {
        !self.groups && self.attributes.is_empty() && self.tags.is_none()
    }

    /// Adds what another reads.
    pub fn absorb(&mut self, other: Self) {
        self.groups |= other.groups;
        for (name, needs) in other.attributes {
            self.attributes.entry(name).or_default().absorb(needs);
        }
        if let Some(tags) = other.tags {
            self.tags.get_or_insert_default().absorb(*tags);
        }
    }

    /// Looks up this entity if anything is read of it, and then all that is read through it.
    pub fn follow_id(&self, id: &EntityId, lookup: Lookup<'_, '_>) {
        if !self.is_empty()
            && let Some(entity) = lookup(id, self)
        {
            self.follow(entity, lookup);
        }
    }

    /// Looks up every entity that is read through this one.
    pub fn follow<'e>(&self, entity: &Entity, lookup: Lookup<'_, 'e>) {
        if self.groups {
            ancestors(Some(entity), |id| lookup(id, &Self::GROUPS));
        }
        self.follow_attributes(|name| entity.attribute(name), lookup);
        if let Some(needs) = &self.tags {
            entity.tags().iter().for_each(|(_, value)| needs.follow_value(value, lookup));
        }
    }

    /// Looks up every entity that is read through a record.
    pub fn follow_record(&self, record: &Record, lookup: Lookup<'_, '_>) {
        self.follow_attributes(|name| record.get(name), lookup);
    }

    /// Looks up every entity that is read through a value.
    pub fn follow_value(&self, value: &Value, lookup: Lookup<'_, '_>) {
        match value {
            Value::Entity(id) => self.follow_id(id, lookup),
            Value::Record(record) => self.follow_record(record, lookup),
            _ => {}
        }
    }

    fn follow_attributes<'v>(
        &self,
        attribute: impl Fn(&str) -> Option<&'v Value>,
        lookup: Lookup<'_, '_>,
    ) {
        for (name, needs) in self.attributes.iter().filter(|(_, needs)| !needs.is_empty()) {
            attribute(name).inspect(|value| needs.follow_value(value, lookup));
        }
    }

    /// What is read of something whose attribute of this name has these needs.
    fn behind(self, name: &SmolStr) -> Self {
        Self { attributes: BTreeMap::from([(name.clone(), self)]), ..Self::default() }
    }

    fn next(&self) -> impl Iterator<Item = &Self> {
        self.attributes.values().chain(self.tags.as_deref())
    }

    fn note_names(&self, names: &mut BTreeSet<SmolStr>) {
        names.extend(self.attributes.keys().cloned());
        self.next().for_each(|needs| needs.note_names(names));
    }
}

impl Entity {
    /// Everything that it is `in`, nearest first, where `entity` gives the entities above it.
    #[doc(hidden)]
    pub fn ancestors<'e>(
        &'e self,
        entity: impl Fn(&EntityId) -> Option<&'e Self>,
    ) -> impl Iterator<Item = &'e EntityId> {
        ancestors(Some(self), entity).into_iter().filter(|id| *id != self.id())
    }
}
