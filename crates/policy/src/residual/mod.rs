//! What is left of the policies when part of a request is known.

mod alternatives;
mod bound;
mod compare;
mod fold;
mod offline;
mod reads;
mod sieve;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

pub use alternatives::{Alternative, Members};
pub use bound::Bound;
use fold::Folder;
pub use offline::Offline;
pub use reads::{Read, Reads};
use sieve::Sieve;

use crate::eval::Facts;
use crate::expr::{Expr, Var, named_entities};
use crate::value::joined;
use crate::{Decision, Directory, Entity, EntityId, Open, Policy, Request, Value};

/// The condition that is left over a request's open parts. `Display` writes it as Cedar policies.
///
/// Whatever fills the open parts, it gives the outcome, the policies and the obligations that
/// [`Engine::decide`](crate::Engine::decide) gives. It drops permits that can no longer match, so
/// it does not report their failures.
pub struct Residual {
    rules: Vec<Rule>,
    actions: Directory,
}

struct Rule {
    policy: Arc<Policy>,
    clauses: Vec<Expr>,
}

impl Residual {
    /// Decides a request that differs from the first only in its open parts, on the same facts.
    pub fn decide(&self, request: &Request, directory: &Directory) -> Decision<'_> {
        let facts = Facts { supplied: &request.entities, directory, actions: &self.actions };
        Decision::reach(request, facts, |evaluator, tally| {
            for rule in &self.rules {
                tally.add(&rule.policy, evaluator.all(&rule.clauses));
            }
        })
    }

    /// What is left once more of the request is known. Here `context.emergency` stays open only
    /// if `open` says so.
    pub fn narrow(&self, request: &Request, open: &[Open<'_>], directory: &Directory) -> Self {
        let facts = Facts { supplied: &request.entities, directory, actions: &self.actions };
        let rules = self.rules.iter().map(|rule| (&rule.policy, rule.clauses.as_slice()));
        Self::new(rules, request, open, facts)
    }

    /// The policies that are left, each with whether it applies however the open parts are filled.
    /// A forbid that is sure to fail applies.
    pub fn policies(&self) -> impl Iterator<Item = (&Arc<Policy>, bool)> {
        let is_certain = |rule: &Rule| matches!(rule.clauses[..], [] | [Expr::Fail(_)]);
        self.rules.iter().map(move |rule| (&rule.policy, is_certain(rule)))
    }

    /// The directory's entities that are worth deciding in the place of the request's principal or
    /// resource, whichever is `open`. Every other of that type is denied, even in an emergency.
    pub fn candidates<'a>(
        &'a self,
        request: &'a Request,
        open: Open<'_>,
        directory: &'a Directory,
    ) -> Vec<&'a Entity> {
        let (var, id) = match open {
            Open::Principal => (Var::Principal, &request.principal),
            Open::Resource => (Var::Resource, &request.resource),
            _ => (Var::Action, &request.action),
        };
        let type_name = id.type_name();
        let all = directory.iter().filter(|entity| entity.id().is_of(type_name));
        let permits = self.rules.iter().filter(|rule| !rule.policy.forbids);
        let facts = Facts { supplied: &request.entities, directory, actions: &self.actions };
        match Sieve::new(permits.map(|rule| rule.clauses.as_slice()), var) {
            Some(sieve) => sieve.sift(all, facts),
            None => all.collect(),
        }
    }

    /// Whether any permit is left. If not, every way to fill the open parts is denied.
    pub fn may_permit(&self) -> bool {
        self.rules.iter().any(|rule| !rule.policy.forbids)
    }

    /// The values worth trying for an open String in the context: the texts in the clauses that
    /// read it, and one that matches each `like`. It is `None` if no clause reads it.
    pub fn sample_texts(&self, key: &str) -> Option<BTreeSet<String>> {
        let mut samples: Option<BTreeSet<String>> = None;
        for clause in self.rules.iter().flat_map(|rule| &rule.clauses) {
            let (mut texts, mut reads_key): (Vec<String>, bool) = (Vec::new(), false);
            clause.walk(&mut |expr| match expr {
                Expr::Value(value) => {
                    value.walk(&mut |v| texts.extend(v.str().ok().map(str::to_owned)))
                }
                Expr::Like(_, pattern) => texts.push(pattern.0.join("*")),
                Expr::ContextAttr(name) => reads_key |= name == key,
                Expr::Context => reads_key = true,
                _ => {}
            });
            if reads_key {
                samples.get_or_insert_default().extend(texts);
            }
        }
        samples
    }

    /// The entities that it names, whether or not the directory has them.
    pub fn named_entities(&self) -> BTreeSet<&EntityId> {
        named_entities(self.rules.iter().flat_map(|rule| &rule.clauses))
    }

    pub(crate) fn new<'a>(
        rules: impl Iterator<Item = (&'a Arc<Policy>, &'a [Expr])>,
        request: &Request,
        open: &[Open<'_>],
        facts: Facts<'_>,
    ) -> Self {
        let folder = Folder::new(request, open, facts);
        let rule = |(policy, clauses): (&Arc<Policy>, &[Expr])| {
            let clauses = folder.chain(clauses, true);
            // A forbid that can no longer match stays while it can still fail, since that denies.
            let is_over = match clauses.split_last() {
                Some((Expr::Value(Value::Bool(false)), before)) => {
                    !policy.forbids || before.iter().all(fold::cannot_fail)
                }
                Some((Expr::Value(_) | Expr::Fail(_), _)) => !policy.forbids,
                _ => false,
            };
            (!is_over).then(|| Rule { policy: policy.clone(), clauses })
        };
        Self { rules: rules.filter_map(rule).collect(), actions: facts.actions.clone() }
    }
}

/// Whether the same is left of the same policies.
impl PartialEq for Residual {
    fn eq(&self, other: &Self) -> bool {
        let same =
            |(a, b): (&Rule, &Rule)| Arc::ptr_eq(&a.policy, &b.policy) && a.clauses == b.clauses;
        self.rules.len() == other.rules.len() && self.rules.iter().zip(&other.rules).all(same)
    }
}

impl fmt::Display for Residual {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Rule { policy, clauses } in &self.rules {
            let effect = if policy.forbids { "forbid" } else { "permit" };
            writeln!(f, "@id({:?})", policy.id())?;
            if !policy.obligations().is_empty() {
                writeln!(f, "@obligations({:?})", joined(policy.obligations(), ", "))?;
            }
            if let Some(lasts) = policy.glass_lasts() {
                writeln!(f, "@glass_lasts(\"{}ms\")", lasts.as_millis())?;
            }
            write!(f, "{effect} (principal, action, resource)")?;
            for clause in clauses {
                write!(f, "\nwhen {{ {clause} }}")?;
            }
            writeln!(f, ";")?;
        }
        Ok(())
    }
}
