//! Evaluation of policy sets, policies, rules and targets, as in section 7 of the standard.

mod combine;
mod directive;
mod expression;

use std::collections::HashMap;
use std::ptr;
use std::sync::Arc;

use combine::{Doubt, Outcome, combine};
use directive::Directives;

use crate::function::{Machine, Operand, decide};
use crate::pattern::Patterns;
use crate::response::Applied;
use crate::status::Status;
use crate::tree::{Body, Combining, Effect, Match, Policy, Rule, Target, Variable};
use crate::{Decision, Request, Response};

/// One request against one policy. Each variable and each policy is evaluated at most once.
struct Evaluation<'a> {
    request: &'a Request,
    now: jiff::Timestamp,
    machine: Machine<'a>,
    variables: HashMap<*const Variable, Result<Operand, Status>>,
    policies: HashMap<*const Policy, Outcome>,
    applied: Vec<Applied>,
}

pub(crate) fn root(
    policy: &Policy,
    patterns: &Patterns,
    request: &Request,
    now: jiff::Timestamp,
) -> Response {
    let (variables, policies, applied) = Default::default();
    let machine = Machine::new(patterns);
    let mut evaluation = Evaluation { request, now, machine, variables, policies, applied };
    let response = evaluation.respond(policy).unwrap_or_else(Response::indeterminate);
    Response {
        included: request.included.clone(),
        policies: request.return_policy_ids.then_some(evaluation.applied),
        ..response
    }
}

impl Evaluation<'_> {
    fn respond(&mut self, policy: &Policy) -> Result<Response, Status> {
        if let Some(line) = self.request.combined_decision {
            return Err(Status::processing(format!(
                "line {line}: `CombinedDecision` on <Request> is not supported"
            )));
        }
        let outcome = self.policy(policy);
        // Some algorithms pass over errors, and running out of work must not become a Permit.
        self.machine.budget.spend(0)?;
        match outcome {
            Outcome::NotApplicable => Ok(Response::new(Decision::NotApplicable)),
            Outcome::Indeterminate(_, status) => Err(status),
            Outcome::Decided(effect, directives) => {
                let (obligations, advice) = directives.gather(&mut self.machine.budget)?;
                let decision = match effect {
                    Effect::Permit => Decision::Permit,
                    Effect::Deny => Decision::Deny,
                };
                Ok(Response { obligations, advice, ..Response::new(decision) })
            }
        }
    }

    fn policy(&mut self, policy: &Policy) -> Outcome {
        if let Some(outcome) = self.policies.get(&ptr::from_ref(policy)) {
            return outcome.clone();
        }
        let outcome = match self.target(&policy.target) {
            Ok(false) => Outcome::NotApplicable,
            Ok(true) => match self.body(policy) {
                Outcome::Decided(effect, inner) => {
                    self.decided(effect, inner, &policy.obligations, &policy.advice)
                }
                outcome => outcome,
            },
            Err(status) => match self.body(policy) {
                Outcome::NotApplicable => Outcome::NotApplicable,
                Outcome::Decided(effect, _) => Outcome::Indeterminate(Doubt::Only(effect), status),
                Outcome::Indeterminate(doubt, _) => Outcome::Indeterminate(doubt, status),
            },
        };
        if self.request.return_policy_ids && matches!(outcome, Outcome::Decided(..)) {
            self.applied.push(Applied {
                is_set: matches!(policy.body, Body::Policies(_)),
                id: policy.id.clone(),
                version: policy.version.clone(),
            });
        }
        self.policies.insert(policy, outcome.clone());
        outcome
    }

    fn body(&mut self, policy: &Policy) -> Outcome {
        match (&policy.body, policy.algorithm.combining()) {
            (Body::Rules(rules), how) => {
                combine(how, &mut rules.iter().map(|rule| self.rule(rule)))
            }
            (Body::Policies(members), how @ Combining::OnlyOneApplicable) => {
                match self.only_applicable(members) {
                    Ok(member) => combine(how, &mut member.map(|one| self.policy(one)).into_iter()),
                    Err(status) => Outcome::Indeterminate(Doubt::Either, status),
                }
            }
            (Body::Policies(members), how) => {
                combine(how, &mut members.iter().map(|member| self.policy(member)))
            }
        }
    }

    /// The member whose target matches, if there is no other.
    fn only_applicable<'p>(
        &mut self,
        members: &'p [Arc<Policy>],
    ) -> Result<Option<&'p Policy>, Status> {
        let mut found = None;
        for member in members {
            self.machine.budget.spend(1)?;
            if self.target(&member.target)? && found.replace(&**member).is_some() {
                return Err(Status::processing(
                    "only-one-applicable: more than one policy applies",
                ));
            }
        }
        Ok(found)
    }

    fn rule(&mut self, rule: &Rule) -> Outcome {
        let applies = match (self.target(&rule.target), &rule.condition) {
            (Ok(true), Some(condition)) => self.truth(condition),
            (matches, _) => matches,
        };
        match applies {
            Ok(true) => {
                self.decided(rule.effect, Directives::default(), &rule.obligations, &rule.advice)
            }
            Ok(false) => Outcome::NotApplicable,
            Err(status) => Outcome::Indeterminate(Doubt::Only(rule.effect), status),
        }
    }

    fn target(&mut self, target: &Target) -> Result<bool, Status> {
        decide(false, &target.any_of, |any| {
            decide(true, &any.all_of, |all| decide(false, &all.matches, |one| self.matches(one)))
        })
    }

    fn matches(&mut self, matcher: &Match) -> Result<bool, Status> {
        let Match { line, function, value, designator } = matcher;
        let bag = self.bag(designator)?;
        decide(true, bag.values(), |found| self.machine.test(function, &[value, found]))
            .map_err(|status| status.at(*line, function.name()))
    }
}
