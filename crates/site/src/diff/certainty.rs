//! What a comparison of today's entities, at one time and in one context, leaves unsaid.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use wardkey_door::inside::{COLUMN, DERIVED, NOBODY, Snapshot};
use wardkey_policy::{EMERGENCY, Entity, Policy};

/// How two snapshots differ in what policies read.
pub(super) struct Causes<'a> {
    both: [&'a Snapshot; 2],
    /// Each policy that is `added`, `removed` or `changed`, by id.
    pub(super) policies: BTreeMap<String, &'static str>,
    /// The attributes that some entity has another value of.
    attributes: BTreeSet<&'a str>,
    /// Whether an entity is added or removed, or has other parents or tags.
    has_moved: bool,
}

impl<'a> Causes<'a> {
    pub(super) fn new(both: [&'a Snapshot; 2]) -> Self {
        let (mut attributes, mut has_moved) = (BTreeSet::new(), false);
        let bare = |entity: &Entity| entity.clone().without_attributes(|_| true);
        for [one, other] in [both, [both[1], both[0]]] {
            for entity in one.directory.iter() {
                let twin = other.directory.get(entity.id());
                if twin == Some(entity) {
                    continue;
                }
                has_moved |= twin.map(bare) != Some(bare(entity));
                let differing = (entity.attributes()).filter(|(name, value)| {
                    twin.and_then(|twin| twin.attribute(name)) != Some(value)
                });
                attributes.extend(differing.map(|(name, _)| name));
            }
        }
        Self { both, policies: policy_changes(both), attributes, has_moved }
    }

    /// Whether some entity or row may be otherwise to a policy.
    pub(super) fn facts_differ(&self) -> bool {
        let [old, new] = self.both.map(|snapshot| &snapshot.version);
        let is_read = |name: &&str| {
            [old, new].iter().any(|version| {
                version.engine.reach().names.contains(*name) || version.rules_read(name)
            })
        };
        self.has_moved
            || self.attributes.iter().any(is_read)
            || old.manifest.schema() != new.manifest.schema()
            || !old.manifest.has_ontology_of(&new.manifest)
    }

    pub(super) fn changes_nothing(&self) -> bool {
        self.policies.is_empty() && !self.facts_differ()
    }

    /// The policies that are changed or that read a changed fact, with the context that they read.
    pub(super) fn unvaried(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut unvaried: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for policy in self.both.iter().flat_map(|snapshot| snapshot.version.engine.policies()) {
            let reach = policy.reach();
            let is_affected = self.policies.contains_key(policy.id())
                || reach.names.iter().any(|name| self.attributes.contains(name.as_str()))
                || (self.has_moved && (reach.principal.groups || reach.resource.groups));
            let keys = reach.context.attributes.into_keys().map(String::from);
            let keys = keys.filter(|key| ![COLUMN, EMERGENCY, DERIVED].contains(&key.as_str()));
            let whole = policy.reads_context(NOBODY).then(|| "*".to_owned());
            for key in keys.chain(whole).filter(|_| is_affected) {
                unvaried.entry(policy.id().to_owned()).or_default().insert(key);
            }
        }
        unvaried
    }
}

fn policy_changes(both: [&Snapshot; 2]) -> BTreeMap<String, &'static str> {
    let [old, new]: [HashMap<&str, &Policy>; 2] =
        both.map(|snapshot| snapshot.version.engine.policies().map(|p| (p.id(), p)).collect());
    let change = |id: &&str| match (old.get(id), new.get(id)) {
        (Some(old), Some(new)) => (!old.means_the_same_as(new)).then_some("changed"),
        (Some(_), None) => Some("removed"),
        _ => Some("added"),
    };
    old.keys().chain(new.keys()).filter_map(|id| Some((id.to_string(), change(id)?))).collect()
}
