//! Rules out most candidates by one cheap test for each permit, before any is decided.

use std::array::from_fn;
use std::hint::black_box;

use foldhash::{HashMap, HashSet};
use smol_str::SmolStr;

use crate::eval::Facts;
use crate::expr::{Expr, Var};
use crate::index::{Lookup, keyed};
use crate::{Entity, EntityId, Set, Value};

const BATCH: usize = 64;

/// An entity that passes none of these tests matches no permit.
#[derive(Default)]
pub(super) struct Sieve {
    /// For an attribute, and whether it is its members that count, the values that pass.
    attributes: HashMap<(SmolStr, bool), HashSet<Value>>,
    /// The entities that pass, and those in which every entity passes.
    ids: HashSet<EntityId>,
    groups: HashSet<EntityId>,
}

impl Sieve {
    /// `None` if some permit has no clause that compares the open entity with constants.
    pub(super) fn new<'a>(permits: impl Iterator<Item = &'a [Expr]>, open: Var) -> Option<Self> {
        let mut sieve = Self::default();
        for clauses in permits {
            clauses.iter().find(|clause| sieve.add(clause, open))?;
        }
        Some(sieve)
    }

    /// Goes through the entities once, a batch at a time, so that their cache misses overlap.
    pub(super) fn sift<'e>(
        &self,
        mut entities: impl Iterator<Item = &'e Entity>,
        facts: Facts<'e>,
    ) -> Vec<&'e Entity> {
        let mut inside: HashMap<&EntityId, bool> = HashMap::default();
        let mut leads_to_group = |parent: &'e EntityId| {
            *inside.entry(parent).or_insert_with(|| {
                let above = facts.ancestors(facts.entity(parent));
                above.into_iter().chain([parent]).any(|id| self.groups.contains(id))
            })
        };
        let (mut kept, mut batch): (Vec<&Entity>, Vec<&Entity>) = Default::default();
        loop {
            batch.extend(entities.by_ref().take(BATCH));
            if batch.is_empty() {
                return kept;
            }
            let by_attribute = self.by_attribute(&batch);
            for (entity, passes) in batch.drain(..).zip(by_attribute) {
                if passes
                    || self.ids.contains(entity.id())
                    || facts.supplied.iter().any(|supplied| supplied.id() == entity.id())
                    || (!self.groups.is_empty() && entity.parents().iter().any(&mut leads_to_group))
                {
                    kept.push(entity);
                }
            }
        }
    }

    fn by_attribute(&self, batch: &[&Entity]) -> [bool; BATCH] {
        let mut passes = [false; BATCH];
        for ((name, by_member), values) in &self.attributes {
            let mut read = Entity::reader(name);
            let found: [Option<&Value>; BATCH] = from_fn(|at| read(batch.get(at)?));
            // This short loop is the one that waits for memory, for all of them at once.
            let sets: [Option<&Set>; BATCH] = black_box(found.map(|value| value?.set().ok()));
            for ((value, set), passes) in found.into_iter().zip(sets).zip(&mut passes) {
                *passes |= match by_member {
                    true => set.is_some_and(|set| set.iter().any(|m| values.contains(m))),
                    false => value.is_some_and(|value| values.contains(value)),
                };
            }
        }
        passes
    }

    fn add(&mut self, clause: &Expr, open: Var) -> bool {
        let Some(step) = keyed(clause) else { return false };
        let entities = || step.keys.iter().filter_map(|key| key.entity().ok().cloned());
        match (&step.probe, step.lookup) {
            (Expr::Var(var), Lookup::Value | Lookup::Group) if *var == open => {
                self.ids.extend(entities());
                self.groups.extend(entities().filter(|_| step.lookup == Lookup::Group));
            }
            (Expr::VarAttr(var, name), Lookup::Value | Lookup::Member) if *var == open => {
                let key = (name.clone(), step.lookup == Lookup::Member);
                self.attributes.entry(key).or_default().extend(step.keys);
            }
            _ => return false,
        }
        true
    }
}
