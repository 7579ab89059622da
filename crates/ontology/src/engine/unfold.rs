//! Takes the properties that join two individuals out of what is stored.
//!
//! Wherever another rule reads such a property, a copy of that rule reads the property's own
//! conditions instead. Nothing then depends on its pairs, and one can be tried when it is wanted.

use std::collections::{BTreeMap, BTreeSet};

use super::{Arg, Body, Edge, Rule};
use crate::store::{Id, TYPE};

/// A property is stored after all if one rule that reads it would become more than this many.
const MOST_COPIES: usize = 256;

/// Removes the rules that are to be tried on demand, and gives them by property.
pub(super) fn unfold(
    rules: &mut Vec<Rule>,
    may_wait: impl Fn(Id) -> bool,
) -> BTreeMap<Id, Vec<Rule>> {
    let is_simple = |rule: &&Rule| {
        rule.body.calls.is_empty()
            && rule.body.edges.len() == 1
            && rule.head.is_some_and(|h| h.property == TYPE)
    };
    let simple: Vec<Rule> = rules.iter().filter(is_simple).cloned().collect();
    let (mut on_demand, mut tried) = (BTreeMap::<Id, Vec<Rule>>::new(), BTreeSet::new());
    loop {
        let joins = rules.iter().filter(|rule| rule.body.edges.len() > 1).filter_map(defined);
        let Some(property) = joins.filter(|join| may_wait(*join) && !tried.contains(join)).min()
        else {
            return on_demand;
        };
        tried.insert(property);
        let (definitions, others): (Vec<&Rule>, Vec<&Rule>) =
            rules.iter().partition(|rule| defined(rule) == Some(property));
        if definitions
            .iter()
            .flat_map(|rule| &rule.body.edges)
            .any(|edge| edge.property == property)
        {
            continue;
        }
        let readers = others.into_iter().chain(on_demand.values().flatten());
        let Some(copies) =
            readers.map(|rule| copies(rule, property, &definitions)).collect::<Option<Vec<_>>>()
        else {
            continue;
        };
        let own: Vec<Rule> = rules.extract_if(.., |rule| defined(rule) == Some(property)).collect();
        let stored = rules.len();
        for (at, copies) in copies.into_iter().enumerate() {
            for copy in copies.into_iter().filter(|copy| !adds_nothing(copy, &simple)) {
                match copy.head.filter(|_| at >= stored) {
                    Some(head) => on_demand.entry(head.property).or_default().push(copy),
                    None => rules.push(copy),
                }
            }
        }
        on_demand.insert(property, own);
    }
}

/// The property that the rule gives, if its head is of two variables that edges bind.
fn defined(rule: &Rule) -> Option<Id> {
    let head = rule.head.filter(|head| (head.mask() & rule.matched).count_ones() == 2)?;
    Some(head.property)
}

/// The rule with a definition in place of some of its edges of the property, in every way.
fn copies(rule: &Rule, property: Id, definitions: &[&Rule]) -> Option<Vec<Rule>> {
    let (replaced, edges): (Vec<Edge>, _) =
        rule.body.edges.iter().partition(|edge| edge.property == property);
    if replaced.is_empty() {
        return Some(Vec::new());
    }
    let mut bodies = vec![Body { edges, ..rule.body.clone() }];
    for edge in replaced {
        let mut next = Vec::new();
        for body in bodies {
            next.push(Body { edges: [&body.edges[..], &[edge]].concat(), ..body.clone() });
            next.extend(
                definitions.iter().filter_map(|definition| inlined(&body, edge, definition)),
            );
        }
        bodies = Some(next).filter(|bodies| bodies.len() <= MOST_COPIES)?;
    }
    // The first is the rule itself, which still reads the pairs that are stated.
    bodies
        .into_iter()
        .skip(1)
        .map(|body| Rule::new(rule.origin.clone(), body, rule.head).ok())
        .collect()
}

fn inlined(body: &Body, edge: Edge, definition: &Rule) -> Option<Body> {
    let (head, mut inner) = (definition.head?, definition.body.clone());
    inner.rename(|arg| match arg {
        _ if arg == head.subject => edge.subject,
        _ if arg == head.object => edge.object,
        Arg::Variable(number) => Arg::Variable(body.variables + number),
        term => term,
    });
    inner.variables += body.variables;
    inner.edges.extend(&body.edges);
    inner.calls.extend(body.calls.iter().cloned());
    Some(inner)
}

/// Whether subclasses, domains and ranges give the head already. So `canRead Domain Person` costs
/// nothing where only users can read and users are persons.
fn adds_nothing(rule: &Rule, simple: &[Rule]) -> bool {
    let mut known = rule.body.edges.clone();
    let mut next = 0;
    while let Some(edge) = known.get(next).copied() {
        for implied in simple.iter().filter_map(|step| follows(edge, step)) {
            if !known.contains(&implied) {
                known.push(implied);
            }
        }
        next += 1;
    }
    rule.head.is_some_and(|head| known.contains(&head))
}

fn follows(edge: Edge, step: &Rule) -> Option<Edge> {
    let [from] = step.body.edges[..] else { return None };
    let change = |arg: Arg| match arg {
        Arg::Variable(_) if arg == from.subject => edge.subject,
        Arg::Variable(_) => edge.object,
        term => term,
    };
    Some(step.head?.renamed(change)).filter(|_| from.renamed(change) == edge)
}
