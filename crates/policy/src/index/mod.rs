//! The index: a tree that finds the matching policies without looking at the others.
//!
//! Each branch evaluates one expression, such as `principal.role`, and looks its value up among
//! the constants that policies compare it with. A policy's path through the tree follows the order
//! of its clauses, so it is passed over only where Cedar would have stopped at a false clause. If
//! a branch's expression fails, every policy below it is evaluated in full. The index therefore
//! reports exactly the matches and the errors that evaluating every policy would.

mod build;
mod plan;

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
pub(crate) use plan::{Lookup, keyed};

use crate::decision::Tally;
use crate::eval::Evaluator;
use crate::expr::Expr;
use crate::operators::Fault;
use crate::{Policy, Value};

/// A search is bound by cache misses, so the tree is a few flat tables of small numbers, and
/// whatever policies have in common is held once.
#[derive(Default)]
pub(crate) struct Index {
    root: Node,
    /// From a branch and a key to the node beyond.
    edges: HashMap<(u32, u32), Node>,
    /// Each branch's probe.
    branches: Vec<u32>,
    /// For each branch, every policy further down.
    below: Vec<Vec<Arc<Policy>>>,
    probes: Vec<Probe>,
    leaves: Vec<Leaf>,
    rests: Vec<Vec<Expr>>,
}

#[derive(Default)]
struct Node {
    leaves: Range<u32>,
    branches: Range<u32>,
}

struct Probe {
    expr: Expr,
    lookup: Lookup,
    /// A number for each constant that some policy compares it with.
    keys: HashMap<Value, u32>,
}

/// A policy whose path ends at a node.
struct Leaf {
    policy: Arc<Policy>,
    /// The clauses that the path has not settled.
    rest: u32,
}

impl Index {
    /// Adds every policy that matches or fails to the tally. One may be added more than once.
    pub(crate) fn search<'p>(&'p self, evaluator: &Evaluator<'_>, tally: &mut Tally<'p>) {
        self.visit(&self.root, evaluator, tally);
    }

    fn visit<'p>(&'p self, node: &Node, evaluator: &Evaluator<'_>, tally: &mut Tally<'p>) {
        for leaf in &self.leaves[node.leaves.start as usize..node.leaves.end as usize] {
            tally.add(&leaf.policy, evaluator.all(&self.rests[leaf.rest as usize]));
        }
        for branch in node.branches.clone() {
            if self.descend(branch, evaluator, tally).is_err() {
                for policy in &self.below[branch as usize] {
                    tally.add(policy, evaluator.all(&policy.clauses));
                }
            }
        }
    }

    fn descend<'p>(
        &'p self,
        branch: u32,
        evaluator: &Evaluator<'_>,
        tally: &mut Tally<'p>,
    ) -> Result<(), Fault> {
        let Probe { expr, lookup, keys } = &self.probes[self.branches[branch as usize] as usize];
        let mut follow = |key: &Value| {
            if let Some(node) = keys.get(key).and_then(|key| self.edges.get(&(branch, *key))) {
                self.visit(node, evaluator, tally);
            }
        };
        evaluator.with(expr, |value| {
            match lookup {
                Lookup::Value => follow(value),
                Lookup::Truth => follow(&Value::Bool(value.bool()?)),
                Lookup::Guard => follow(&Value::Bool(value.bool().and(Ok(true))?)),
                Lookup::Type => follow(&value.entity()?.type_name().into()),
                Lookup::Member => value.set()?.iter().for_each(follow),
                Lookup::Group => evaluator.with_ancestors(expr, value.entity()?, |ancestors| {
                    follow(value);
                    for &ancestor in ancestors {
                        follow(&Value::Entity(ancestor.clone()));
                    }
                }),
            }
            Ok(())
        })
    }
}
