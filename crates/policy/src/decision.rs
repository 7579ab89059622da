//! From the policies that match to a decision.

use std::fmt;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::eval::{Evaluator, Facts};
use crate::operators::Fault;
use crate::{EMERGENCY, Obligation, Policy, Record, Request, Value};

/// The answer to a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    /// A permit matches, and no forbid matches or fails.
    Permit,
    /// Denied, and an emergency would not change that.
    Deny,
    /// Denied, but it would be permitted in an emergency.
    BreakGlass,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["permit", "deny", "break-glass"][*self as usize])
    }
}

/// An outcome, with the policies that led to it.
#[derive(Debug)]
pub struct Decision<'p> {
    outcome: Outcome,
    by_glass: bool,
    tally: Tally<'p>,
    offered: Vec<&'p Policy>,
}

impl<'p> Decision<'p> {
    /// The answer.
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    /// Whether it is permitted only because `context.emergency` is true.
    pub fn by_glass(&self) -> bool {
        self.by_glass
    }

    /// Whether a forbid denies it. If it is denied and this is false, nothing permits it.
    pub fn is_forbidden(&self) -> bool {
        !self.tally.forbids.is_empty()
    }

    /// The policies that decided: the permits that match, or else the forbids that match or fail.
    pub fn deciding(&self) -> &[&'p Policy] {
        if self.outcome == Outcome::Permit { &self.tally.permits } else { &self.tally.forbids }
    }

    /// For [`Outcome::BreakGlass`], the permits that would match in an emergency.
    pub fn offered(&self) -> &[&'p Policy] {
        &self.offered
    }

    /// The deciding policies, then the offered ones.
    pub fn policies(&self) -> impl Iterator<Item = &'p Policy> {
        self.deciding().iter().chain(&self.offered).copied()
    }

    /// What the deciding policies require, each once. Access by the glass is always audited.
    pub fn obligations(&self) -> Vec<Obligation> {
        let stated = self.deciding().iter().flat_map(|policy| policy.obligations());
        let mut obligations = Vec::new();
        for obligation in stated.chain(self.by_glass.then_some(&Obligation::Audit)) {
            if !obligations.contains(obligation) {
                obligations.push(obligation.clone());
            }
        }
        obligations
    }

    /// The policies that could not be evaluated.
    pub fn failures(&self) -> &[Failure<'p>] {
        &self.tally.failures
    }

    /// Runs `search` on the request, and once more with `emergency` reversed if that could
    /// change the outcome.
    #[inline]
    pub(crate) fn reach(
        request: &Request,
        facts: Facts<'_>,
        search: impl Fn(&Evaluator<'_>, &mut Tally<'p>),
    ) -> Self {
        let pass = |context: &Record, tally: &mut Tally<'p>| {
            let vars = [&request.principal, &request.action, &request.resource];
            let evaluator = Evaluator::new(facts, vars, context);
            search(&evaluator, tally);
            tally.sort();
            evaluator.read_emergency()
        };
        let mut decision = Self {
            outcome: Outcome::Deny,
            by_glass: false,
            tally: Tally::default(),
            offered: vec![],
        };
        let depends_on_emergency = pass(&request.context, &mut decision.tally);
        let permitted = decision.tally.permits();
        if permitted {
            decision.outcome = Outcome::Permit;
        }
        if depends_on_emergency
            && permitted == (request.context.get(EMERGENCY) == Some(&Value::Bool(true)))
        {
            let (mut context, mut reversed) = (request.context.clone(), Tally::default());
            context.insert(EMERGENCY, Value::Bool(!permitted));
            pass(&context, &mut reversed);
            decision.by_glass = permitted && !reversed.permits();
            if !permitted && reversed.permits() {
                decision.outcome = Outcome::BreakGlass;
                decision.offered = reversed.permits.into_vec();
            }
        }
        decision
    }
}

/// A policy that could not be evaluated. A permit that fails is skipped; a forbid denies.
///
/// It names attributes and types, but holds no value.
#[derive(Debug)]
pub struct Failure<'p> {
    policy: &'p Policy,
    fault: Fault,
}

impl<'p> Failure<'p> {
    /// The policy.
    pub fn policy(&self) -> &'p Policy {
        self.policy
    }
}

impl fmt::Display for Failure<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.policy.id, self.fault)
    }
}

/// What one pass over the policies found.
#[derive(Debug, Default)]
pub(crate) struct Tally<'p> {
    permits: SmallVec<[&'p Policy; 4]>,
    forbids: SmallVec<[&'p Policy; 2]>,
    failures: Vec<Failure<'p>>,
}

impl<'p> Tally<'p> {
    #[inline]
    pub(crate) fn add(&mut self, policy: &'p Policy, matches: Result<bool, Fault>) {
        match matches {
            Ok(false) => {}
            Ok(true) if policy.forbids => self.forbids.push(policy),
            Ok(true) => self.permits.push(policy),
            Err(fault) => {
                self.forbids.extend(policy.forbids.then_some(policy));
                self.failures.push(Failure { policy, fault });
            }
        }
    }

    fn permits(&self) -> bool {
        self.forbids.is_empty() && !self.permits.is_empty()
    }

    fn sort(&mut self) {
        self.permits.sort_unstable_by_key(|policy| policy.position);
        self.permits.dedup_by_key(|policy| policy.position);
        self.forbids.sort_unstable_by_key(|policy| policy.position);
        self.forbids.dedup_by_key(|policy| policy.position);
        self.failures.sort_unstable_by_key(|failure| failure.policy.position);
        self.failures.dedup_by_key(|failure| failure.policy.position);
    }
}
