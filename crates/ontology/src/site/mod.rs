//! An ontology joined to a directory of entities.
//!
//! This is the door for `wardkey-broker`, and is no part of the stable interface.
#![doc(hidden)]
#![allow(missing_docs, reason = "it is internal")]

mod datum;
mod dependence;
mod names;

use std::sync::Arc;

pub use datum::{Datum, Name};
pub use dependence::{Dependence, Found};
use names::Names;

use crate::engine::{Given, Model, Program, Sameness};
use crate::store::{Dictionary, Fact, Id, SAME, THING, TYPE};
use crate::value::Term;
use crate::{Ontology, Problem};

/// The property that holds from an entity to each that it is directly in.
pub const PARENT: &str = "in";

/// What the directory says of an entity, besides its type.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description<'a> {
    pub classes: Vec<&'a str>,
    /// With one pair for each member of a set.
    pub attributes: Vec<(&'a str, Datum)>,
}

/// An ontology, ready to be given a directory. Clones are cheap.
#[derive(Clone)]
pub struct Reasoner {
    ontology: Ontology,
    program: Arc<Program>,
    names: Arc<Names>,
}

/// What follows from the ontology and a directory. A clone is a cheap snapshot.
#[derive(Clone)]
pub struct Knowledge {
    names: Arc<Names>,
    model: Model,
}

impl Reasoner {
    /// The properties that `is_attribute` picks are stored, so that their values can be listed.
    ///
    /// Two names are one individual only if the ontology alone says so. Otherwise whoever can give
    /// a functional property two values could make two people, or two levels, the same.
    pub fn new(ontology: &Ontology, is_attribute: impl Fn(&str) -> bool) -> Result<Self, Problem> {
        let compiled = &ontology.0;
        let names = Names::new(compiled, is_attribute);
        let alone = Program::new(compiled, Sameness::Open, |_| false)?;
        let Model { facts, .. } =
            Model::load(Arc::new(alone), compiled.terms.clone(), Vec::new(), None)?;
        let same = facts.holders(SAME).iter().flat_map(|subject| facts.about(subject));
        let same = Sameness::Fixed(same.filter(|fact| fact.property == SAME).collect());
        let program =
            Program::new(compiled, same, |property| names.attributes.contains(&property))?;
        Ok(Self { ontology: ontology.clone(), program: Arc::new(program), names: Arc::new(names) })
    }

    /// Reasons over these entities.
    pub fn load<'a>(
        &self,
        entities: impl Iterator<Item = Name>,
        describe: impl Fn(&Name) -> Option<Description<'a>>,
    ) -> Result<Knowledge, Problem> {
        let mut terms = self.ontology.0.terms.clone();
        let given = self.names.given(entities, describe, &mut terms, self.program.needs_things)?;
        let model = Model::load(self.program.clone(), terms, given, None)?;
        Ok(Knowledge { names: self.names.clone(), model })
    }

    /// The ontology's own individuals, each as an entity of every class that it is stated to be in.
    pub fn individuals(&self) -> impl Iterator<Item = &Name> {
        self.names.entities.values().flatten()
    }

    pub fn is_individual(&self, entity: &Name) -> bool {
        self.names.own.contains_key(entity)
    }

    /// Whether any individual has this name, whatever its classes.
    pub fn has_individual(&self, id: &str) -> bool {
        self.names.individuals.contains_key(id)
    }

    /// Whether any class has this name. So may several, and then [`Self::is_clear`] is false.
    pub fn has_class(&self, name: &str) -> bool {
        self.names.classes.contains_key(name)
    }

    pub fn has_property(&self, name: &str) -> bool {
        self.names.properties.contains_key(name)
    }

    pub fn property_names(&self) -> impl Iterator<Item = &str> {
        self.names.properties.keys().map(|name| name.as_str())
    }

    /// Whether no two classes, and no two properties, share this name.
    pub fn is_clear(&self, name: &str) -> bool {
        [&self.names.classes, &self.names.properties]
            .iter()
            .all(|names| names.get(name) != Some(&None))
    }

    /// The properties that are attributes, each with whether it is functional.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, bool)> {
        let functional = &self.ontology.0.vocabulary.functional;
        self.names.attributes.iter().map(|id| (self.names.label(*id), functional.contains(id)))
    }

    /// Whether some axiom or rule can give this property a value.
    pub fn infers(&self, property: &str) -> bool {
        let mut heads = self.ontology.0.rules.iter().filter_map(|rule| rule.head);
        heads.any(|head| self.names.properties.get(property) == Some(&Some(head.property)))
    }
}

impl Knowledge {
    /// The same once these entities are as `describe` now says, and the entities whose classes or
    /// attributes that may have changed.
    pub fn edited<'a>(
        &self,
        entities: impl Iterator<Item = Name>,
        describe: impl Fn(&Name) -> Option<Description<'a>>,
    ) -> Result<(Self, Vec<Name>), Problem> {
        let Self { names, mut model } = self.clone();
        let given: Vec<Given> =
            names.given(entities, describe, &mut model.terms, model.program.needs_things)?;
        let mut subjects: Vec<Id> = given.iter().map(|(subject, _)| *subject).collect();
        let changed = model.edit(given)?;
        let is_told =
            |fact: &&Fact| fact.property == TYPE || names.attributes.contains(&fact.property);
        subjects.extend(changed.iter().filter(is_told).map(|fact| fact.subject));
        subjects.sort_unstable();
        subjects.dedup();
        let touched =
            subjects.iter().flat_map(|id| names.entities_of(*id, &model.terms)).cloned().collect();
        model.forget(&changed);
        Ok((Self { names, model }, touched))
    }

    /// The names of the entity's classes.
    pub fn classes(&self, entity: Name) -> impl Iterator<Item = &str> {
        let classes =
            self.find(entity).into_iter().flat_map(|id| self.model.facts.objects(id, TYPE).iter());
        classes
            .filter(|class| *class != THING)
            .filter_map(|class| self.names.labels.get(&class))
            .map(|name| &**name)
    }

    /// The values of an attribute that the directory does not give. An individual of the ontology
    /// is the entities that it is, or its name if it is none or `as_text`.
    pub fn inferred(&self, entity: Name, attribute: &str, as_text: bool) -> Vec<Vec<Datum>> {
        let property = self.names.properties.get(attribute).copied().flatten();
        let Some((subject, property)) = self.find(entity).zip(property) else { return Vec::new() };
        let objects = self.model.facts.objects(subject, property).iter();
        let data = |object: Id| match (
            self.model.terms.term(object),
            self.names.entities_of(object, &self.model.terms),
        ) {
            (Term::Literal(value), _) => vec![Datum::from(value)],
            (name @ Term::Iri(_), entities) if as_text || entities.is_empty() => {
                vec![Datum::Text(name.to_string().into())]
            }
            (_, entities) => entities.iter().cloned().map(Datum::Entity).collect(),
        };
        let inferred =
            objects.filter(|object| !self.model.is_given(Fact::new(subject, property, *object)));
        inferred.map(data).filter(|data| !data.is_empty()).collect()
    }

    /// Tells each property that holds from one entity to another.
    pub fn between<'k>(
        &'k self,
        from: Name,
        to: Name,
        mut tell: impl FnMut(&'k str),
    ) -> Result<(), Problem> {
        for fact in self.links(from, to) {
            if self.model.holds(fact)? {
                tell(self.names.label(fact.property));
            }
        }
        Ok(())
    }

    /// For each of those, a line with the rule and the facts that give it.
    pub fn reasons(&self, from: Name, to: Name) -> Result<Vec<String>, Problem> {
        let mut lines = Vec::new();
        for fact in self.links(from, to) {
            let name = self.names.label(fact.property);
            if self.model.is_asserted(fact) {
                lines.push(format!("{name}, as stated"));
            } else if let Some((rule, premises)) = self.model.proof(fact)? {
                lines.push(format!(
                    "{name}, by {}, {}",
                    rule.origin.name,
                    self.model.listed(&premises)
                ));
            }
        }
        Ok(lines)
    }

    /// The entities that facts are about, other than the ontology's own individuals.
    pub fn entities(&self) -> impl Iterator<Item = &Name> {
        let terms = &self.model.terms;
        (self.model.program.own_terms..terms.len()).flat_map(|id| self.names.entities_of(id, terms))
    }

    /// How many facts are stored, and how many terms have a number.
    pub fn size(&self) -> (usize, usize) {
        (self.model.facts.len(), self.model.terms.len() as usize)
    }

    fn links(&self, from: Name, to: Name) -> impl Iterator<Item = Fact> {
        // Asked of both at once, so that their cache misses overlap.
        let is_known = |(from, to): &(Id, Id)| {
            self.model.facts.mentions(*from) & self.model.facts.mentions(*to)
        };
        let ends = self.find(from).zip(self.find(to)).filter(is_known).into_iter();
        ends.flat_map(|(from, to)| {
            self.names.links.iter().map(move |link| Fact::new(from, *link, to))
        })
    }

    fn find(&self, entity: Name) -> Option<Id> {
        find(&self.names, &self.model.terms, entity)
    }
}

fn find(names: &Names, terms: &Dictionary, entity: Name) -> Option<Id> {
    names.own.get(&entity).copied().or_else(|| terms.find(&Term::Entity(entity)))
}
