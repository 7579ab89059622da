//! Why a request was decided as it was.

use std::fmt;
use std::sync::Arc;

use crate::eval::{Evaluator, Facts};
use crate::operators::Fault;
use crate::{Decision, Outcome, Place, Policy, Request};

/// How many of the permits that do not match are written out.
const MISSES_SHOWN: usize = 5;

/// A decision with its reasons. `Display` writes them for a person to read.
#[derive(Debug)]
pub struct Explanation<'p> {
    decision: Decision<'p>,
    misses: Vec<Miss<'p>>,
}

/// The clause at which a policy stopped.
#[derive(Debug)]
pub struct Miss<'p> {
    policy: &'p Policy,
    clause: usize,
    fault: Option<Fault>,
    /// How many of its clauses do not hold, were they all tried.
    distance: usize,
}

impl<'p> Explanation<'p> {
    /// The decision.
    pub fn decision(&self) -> &Decision<'p> {
        &self.decision
    }

    /// Every policy that does not match, the nearest to matching first.
    pub fn misses(&self) -> &[Miss<'p>] {
        &self.misses
    }

    pub(crate) fn new(
        decision: Decision<'p>,
        policies: &'p [Arc<Policy>],
        request: &Request,
        facts: Facts<'_>,
    ) -> Self {
        let vars = [&request.principal, &request.action, &request.resource];
        let evaluator = Evaluator::new(facts, vars, &request.context);
        let miss = |policy: &'p Arc<Policy>| {
            let results = policy.clauses.iter().map(|clause| evaluator.test(clause));
            let mut failing = results.enumerate().filter(|(_, result)| *result != Ok(true));
            let (clause, result) = failing.next()?;
            Some(Miss { policy, clause, fault: result.err(), distance: 1 + failing.count() })
        };
        let mut misses: Vec<Miss<'p>> = policies.iter().filter_map(miss).collect();
        misses.sort_by_key(|miss| (miss.distance, std::cmp::Reverse(miss.clause)));
        Self { decision, misses }
    }
}

impl fmt::Display for Explanation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decision = &self.decision;
        let permitted = decision.outcome() == Outcome::Permit;
        let verb = match (permitted, decision.by_glass()) {
            (true, true) => "permitted, under the broken glass,",
            (true, false) => "permitted",
            (false, _) => "forbidden",
        };
        for policy in decision.deciding() {
            writeln!(f, "{verb} by {} ({})", policy.id(), policy.place())?;
        }
        let nothing_permits = !permitted && !decision.is_forbidden();
        if nothing_permits {
            writeln!(f, "nothing permits it")?;
        }
        for policy in decision.offered() {
            writeln!(f, "in an emergency {} ({}) would permit it", policy.id(), policy.place())?;
        }
        let mut telling = self.misses.iter().filter(|miss| {
            if miss.policy.forbids { miss.fault.is_some() } else { nothing_permits }
        });
        for miss in telling.by_ref().take(MISSES_SHOWN) {
            writeln!(f, "  {miss}")?;
        }
        match telling.count() {
            0 => Ok(()),
            more => writeln!(f, "  and {more} more, no nearer to matching"),
        }
    }
}

impl<'p> Miss<'p> {
    /// The policy.
    pub fn policy(&self) -> &'p Policy {
        self.policy
    }

    /// The clause, as it is written.
    pub fn clause(&self) -> &'p str {
        &self.policy.source.text()[self.policy.clause_spans[self.clause].clone()]
    }

    /// Where the clause is written.
    pub fn place(&self) -> Place {
        self.policy.source.place(self.policy.clause_spans[self.clause].start)
    }
}

impl fmt::Display for Miss<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let clause = self.clause().lines().map(str::trim).collect::<Vec<_>>().join(" ");
        write!(f, "{} stops at {}: `{clause}` ", self.policy.id(), self.place())?;
        match &self.fault {
            Some(fault) => write!(f, "fails: {fault}"),
            None if clause.starts_with("unless") => f.write_str("applies"),
            None => f.write_str("is false"),
        }
    }
}
