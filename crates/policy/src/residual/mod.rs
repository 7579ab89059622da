//! What is left of the policies when part of a request is known.

mod fold;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use crate::eval::Facts;
use crate::expr::{Expr, named_entities};
use crate::value::joined;
use crate::{Decision, Directory, Entity, EntityId, Open, Policy, Request, Value};
use fold::Folder;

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
        self.reach(request, None, directory)
    }

    /// As [`Residual::decide`], where the caller has one of the directory's entities in hand, so
    /// that going through all of them needs no look-up.
    pub fn decide_with(
        &self,
        request: &Request,
        entity: &Entity,
        directory: &Directory,
    ) -> Decision<'_> {
        self.reach(request, Some(entity), directory)
    }

    #[inline]
    fn reach(
        &self,
        request: &Request,
        in_hand: Option<&Entity>,
        directory: &Directory,
    ) -> Decision<'_> {
        let facts =
            Facts { supplied: &request.entities, in_hand, directory, actions: &self.actions };
        Decision::reach(request, facts, |evaluator, tally| {
            for rule in &self.rules {
                tally.add(&rule.policy, evaluator.all(&rule.clauses));
            }
        })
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

    pub(crate) fn new(
        policies: &[Arc<Policy>],
        request: &Request,
        open: &[Open<'_>],
        facts: Facts<'_>,
    ) -> Self {
        let folder = Folder::new(request, open, facts);
        let rule = |policy: &Arc<Policy>| {
            let clauses = folder.chain(&policy.clauses, true);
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
        Self { rules: policies.iter().filter_map(rule).collect(), actions: facts.actions.clone() }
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
            write!(f, "{effect} (principal, action, resource)")?;
            for clause in clauses {
                write!(f, "\nwhen {{ {clause} }}")?;
            }
            writeln!(f, ";")?;
        }
        Ok(())
    }
}
