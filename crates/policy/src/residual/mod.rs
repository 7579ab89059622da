//! What is left of the policies when part of a request is known.

mod fold;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use crate::eval::Facts;
use crate::expr::Expr;
use crate::{Decision, Directory, Open, Policy, Request, Value};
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
        let facts = Facts { supplied: &request.entities, directory, actions: &self.actions };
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

    /// The texts that it mentions, and one that matches each `like`: the values worth trying for
    /// an open String.
    pub fn sample_texts(&self) -> BTreeSet<String> {
        let mut texts = BTreeSet::new();
        for clause in self.rules.iter().flat_map(|rule| &rule.clauses) {
            clause.walk(&mut |expr| match expr {
                Expr::Value(value) => collect_texts(value, &mut texts),
                Expr::Like(_, pattern) => _ = texts.insert(pattern.0.join("*")),
                _ => {}
            });
        }
        texts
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
            write!(f, "@id({:?})\n{effect} (principal, action, resource)", policy.id())?;
            for clause in clauses {
                write!(f, "\nwhen {{ {clause} }}")?;
            }
            writeln!(f, ";")?;
        }
        Ok(())
    }
}

fn collect_texts(value: &Value, texts: &mut BTreeSet<String>) {
    match value {
        Value::String(text) => _ = texts.insert(text.to_string()),
        Value::Set(set) => set.iter().for_each(|member| collect_texts(member, texts)),
        Value::Record(record) => record.iter().for_each(|(_, field)| collect_texts(field, texts)),
        _ => {}
    }
}
