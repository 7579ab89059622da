//! Which conclusions rest on facts that are not loaded, and whether those facts can be found from
//! the entities that a conclusion is about.
//!
//! Facts are found *forwards*: from an entity to those that its attributes and parents name, and so
//! on. Nothing finds all the entities that name a given one.

use std::collections::{BTreeMap, BTreeSet};

use super::Reasoner;
use crate::engine::{Arg, Edge, Rule};
use crate::store::{Id, SAME, TYPE};

/// From where all the facts behind a conclusion are found. A later one asks for more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Found {
    FromSubject,
    /// From its subject and its object together.
    FromBothEnds,
    /// Some may belong to an entity that neither end leads to.
    Nowhere,
}

/// The classes and the properties that rest on such facts, by name.
#[derive(Debug, Default)]
pub struct Dependence {
    pub classes: BTreeMap<String, Found>,
    pub properties: BTreeMap<String, Found>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Predicate {
    Class(Id),
    Property(Id),
}

impl Reasoner {
    /// What rests on these classes and properties.
    pub fn dependence(&self, given: &Dependence) -> Dependence {
        let (names, rules) = (&self.names, &self.ontology.0.rules);
        let classes = given.classes.iter().filter_map(|(name, found)| {
            Some((Predicate::Class((*names.classes.get(name.as_str())?)?), *found))
        });
        let properties = given.properties.iter().filter_map(|(name, found)| {
            Some((Predicate::Property((*names.properties.get(name.as_str())?)?), *found))
        });
        let mut resting: BTreeMap<Predicate, Found> = classes.chain(properties).collect();
        let backward = backward_properties(rules);
        let mut has_grown = !resting.is_empty();
        while std::mem::take(&mut has_grown) {
            for rule in rules {
                let Some(head) = rule.head.filter(|head| head.property != SAME) else { continue };
                let found = found_from(rule, head, &resting, &backward);
                if let Some(found) = found.filter(|new| resting.get(&predicate(head)) < Some(new)) {
                    resting.insert(predicate(head), found);
                    has_grown = true;
                }
            }
        }
        let mut dependence = Dependence::default();
        for (predicate, found) in resting {
            match predicate {
                Predicate::Class(id) => dependence.classes.insert(names.label(id).into(), found),
                Predicate::Property(id) => {
                    dependence.properties.insert(names.label(id).into(), found)
                }
            };
        }
        dependence
    }
}

/// `None` if nothing in the rule's body is `resting`.
fn found_from(
    rule: &Rule,
    head: Edge,
    resting: &BTreeMap<Predicate, Found>,
    backward: &BTreeSet<Id>,
) -> Option<Found> {
    let of_body =
        rule.body.edges.iter().filter_map(|edge| Some((edge, resting.get(&predicate(*edge))?)));
    let is_enough = |starts: &[Arg]| {
        let reached = reached(rule, starts, backward);
        of_body.clone().all(|(edge, found)| match found {
            Found::FromSubject => reached.contains(&edge.subject),
            Found::FromBothEnds => {
                reached.contains(&edge.subject) && reached.contains(&edge.object)
            }
            Found::Nowhere => false,
        })
    };
    of_body.clone().next()?;
    Some(if is_enough(&[head.subject]) {
        Found::FromSubject
    } else if head.property != TYPE && is_enough(&[head.subject, head.object]) {
        Found::FromBothEnds
    } else {
        Found::Nowhere
    })
}

/// The properties that can hold from an entity to one that it does not lead to, as an inverse does.
fn backward_properties(rules: &[Rule]) -> BTreeSet<Id> {
    let mut backward = BTreeSet::new();
    loop {
        let leads_back = |rule: &Rule| {
            let head = rule.head.filter(|head| !backward.contains(&head.property))?;
            let is_forward = reached(rule, &[head.subject], &backward).contains(&head.object);
            (head.property != TYPE && !is_forward).then_some(head.property)
        };
        let more: Vec<Id> = rules.iter().filter_map(leads_back).collect();
        if more.is_empty() {
            return backward;
        }
        backward.extend(more);
    }
}

/// The terms of a rule that its body leads to from these.
fn reached(rule: &Rule, starts: &[Arg], backward: &BTreeSet<Id>) -> Vec<Arg> {
    let mut reached = starts.to_vec();
    let forward = rule.body.edges.iter().filter(|edge| !backward.contains(&edge.property));
    while let Some(edge) = (forward.clone())
        .find(|edge| reached.contains(&edge.subject) && !reached.contains(&edge.object))
    {
        reached.push(edge.object);
    }
    reached
}

fn predicate(edge: Edge) -> Predicate {
    match edge.object {
        Arg::Term(class) if edge.property == TYPE => Predicate::Class(class),
        _ => Predicate::Property(edge.property),
    }
}
