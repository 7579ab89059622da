//! What the ontologies make of tables' rows.
//!
//! Rows are not in memory, so the rules see only those that a decision leads to. That is exact for a
//! conclusion whose facts are all found from the entities that it is about. A policy that listens
//! to any other conclusion about rows is refused.

use foldhash::HashSet;
use wardkey_ontology::site::{Dependence, Found, PARENT};
use wardkey_policy::{EntityId, Lookup, Needs, Policy, Problem};

use super::{CLASS, DERIVED, Reasoning, about};
use crate::rows::Table;

/// The conclusions that rest on some tables' rows.
pub(crate) struct OnRows<'a> {
    reasoning: &'a Reasoning,
    dependence: Dependence,
}

impl Reasoning {
    /// Looks up these entities, and all that they lead to by a property that the rules know.
    pub(crate) fn follow(&self, mut next: Vec<EntityId>, lookup: Lookup<'_, '_>) {
        let mut seen: HashSet<EntityId> = HashSet::default();
        while let Some(id) = next.pop() {
            if seen.contains(&id) {
                continue;
            }
            if let Some(entity) = lookup(&id, &Needs::GROUPS) {
                let facts = entity.clone().without_attributes(|name| !self.reads(name));
                next.extend(facts.references().into_iter().cloned());
            }
            seen.insert(id);
        }
    }

    pub(crate) fn on_rows<'t>(&self, tables: impl Iterator<Item = &'t Table>) -> OnRows<'_> {
        let mut given = Dependence::default();
        for table in tables {
            given.classes.insert(table.entity_type.clone(), Found::FromSubject);
            for (at, column) in table.columns.iter().enumerate() {
                let attribute = self.property_of(table, at);
                let mut note = |name: &str, found: Found| {
                    let known = given.properties.entry(name.to_owned()).or_insert(found);
                    *known = found.max(*known);
                };
                if column.parent.is_some() {
                    note(PARENT, Found::FromSubject);
                }
                let is_attribute = (self.schema.as_ref())
                    .is_none_or(|schema| schema.attribute(&table.entity_type, attribute).is_some());
                // A cell of a type that Cedar lacks never becomes a fact.
                let is_readable = column.kind.to_policy().is_some();
                if is_attribute {
                    note(attribute, if is_readable { Found::FromSubject } else { Found::Nowhere });
                }
            }
        }
        OnRows { reasoning: self, dependence: self.reasoner.dependence(&given) }
    }
}

impl OnRows<'_> {
    /// Whether the policy reads any of them.
    pub(crate) fn matter_to(&self, policy: &Policy) -> bool {
        self.heard_by(policy, false).next().is_some()
    }

    /// Whether it reads any of them of something other than the principal.
    pub(crate) fn matter_beyond_principal(&self, policy: &Policy) -> bool {
        self.heard_by(policy, true).next().is_some()
    }

    /// Fails if the policy reads one that may rest on a row which a decision does not lead to.
    pub(crate) fn check(&self, policy: &Policy) -> Result<(), Problem> {
        let Some((name, _)) = self.heard_by(policy, false).find(|(_, is_exact)| !is_exact) else {
            return Ok(());
        };
        let cause =
            format_args!("reads `{name}`, which the ontology could infer from any row of a table");
        Err(about(policy, cause).with_help(
            "rules see only the rows that the principal and the resource lead to, and no float column: \
             state the fact in the directory, or let the rule start from the resource",
        ))
    }

    /// The names that it reads, each with whether a decision has all the facts behind it.
    fn heard_by<'p>(
        &'p self,
        policy: &'p Policy,
        beyond_principal: bool,
    ) -> impl Iterator<Item = (&'p str, bool)> {
        let Dependence { classes, properties } = &self.dependence;
        let (groups, attributes) = match beyond_principal {
            true => (policy.groups_of_others(), policy.attributes_of_others()),
            false => (policy.named_entities(), policy.attributes()),
        };
        let classes = (groups.into_iter().filter(|id| id.is_of(CLASS)))
            .filter_map(|id| Some((id.id(), *classes.get(id.id())? == Found::FromSubject)));
        let attributes =
            (attributes.into_iter().filter(|name| self.reasoning.reasoner.infers(name)))
                .filter_map(|name| Some((name, *properties.get(name)? == Found::FromSubject)));
        // A policy that looks for no name in particular may be looking for any.
        let (sought, reads_derived) = (policy.sought_in(DERIVED), policy.reads_context(DERIVED));
        let derived = (properties.iter())
            .filter(move |(name, _)| {
                reads_derived && (sought.is_empty() || sought.contains(&name[..]))
            })
            .map(|(name, found)| (name.as_str(), *found != Found::Nowhere));
        classes.chain(attributes).chain(derived)
    }
}
