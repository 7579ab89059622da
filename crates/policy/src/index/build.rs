//! Lays the policies' paths out as the index's tables.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::plan::{Lookup, Plan};
use super::{Index, Leaf, Node, Probe};
use crate::Policy;
use crate::expr::Expr;

/// A plan, with its expressions and constants replaced by their numbers.
struct Path<'a> {
    policy: &'a Arc<Policy>,
    steps: Vec<(u32, Vec<u32>)>,
    rest: u32,
}

impl Index {
    pub(crate) fn new(policies: &[Arc<Policy>]) -> Self {
        let mut index = Self::default();
        let mut probes: HashMap<(Expr, Lookup), u32> = HashMap::default();
        let mut rests: HashMap<Vec<Expr>, u32> = HashMap::default();
        let mut paths = Vec::new();
        for policy in policies {
            let plan = Plan::new(&policy.clauses);
            let mut steps = Vec::new();
            for step in plan.steps {
                let probe = *probes.entry((step.probe, step.lookup)).or_insert_with_key(|key| {
                    let (expr, lookup) = key.clone();
                    push(&mut index.probes, Probe { expr, lookup, keys: HashMap::default() })
                });
                let known = &mut index.probes[probe as usize].keys;
                let keys = step.keys.into_iter().map(|key| {
                    let next = known.len() as u32;
                    *known.entry(key).or_insert(next)
                });
                steps.push((probe, keys.collect()));
            }
            let rest = rests.entry(plan.rest);
            let rest = *rest.or_insert_with_key(|rest| push(&mut index.rests, rest.clone()));
            paths.push(Path { policy, steps, rest });
        }
        index.root = index.node(&Vec::from_iter(&paths), 0);
        index
    }

    /// The node that these paths have reached after `depth` steps.
    fn node(&mut self, paths: &[&Path<'_>], depth: usize) -> Node {
        let (first_leaf, first_branch) = (self.leaves.len() as u32, self.branches.len() as u32);
        let mut by_probe: BTreeMap<u32, Vec<&Path<'_>>> = BTreeMap::new();
        for path in paths {
            match path.steps.get(depth) {
                Some((probe, _)) => by_probe.entry(*probe).or_default().push(path),
                None => self.leaves.push(Leaf { policy: path.policy.clone(), rest: path.rest }),
            }
        }
        for (probe, paths) in &by_probe {
            self.branches.push(*probe);
            self.below.push(paths.iter().map(|path| path.policy.clone()).collect());
        }
        let node = Node {
            leaves: first_leaf..self.leaves.len() as u32,
            branches: first_branch..self.branches.len() as u32,
        };
        for (branch, paths) in (first_branch..).zip(by_probe.into_values()) {
            let mut by_key: BTreeMap<u32, Vec<&Path<'_>>> = BTreeMap::new();
            for path in paths {
                for key in &path.steps[depth].1 {
                    by_key.entry(*key).or_default().push(path);
                }
            }
            for (key, paths) in by_key {
                let beyond = self.node(&paths, depth + 1);
                self.edges.insert((branch, key), beyond);
            }
        }
        node
    }
}

fn push<T>(table: &mut Vec<T>, item: T) -> u32 {
    table.push(item);
    table.len() as u32 - 1
}
