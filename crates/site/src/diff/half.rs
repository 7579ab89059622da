//! One principal's rights on one side of a comparison.

use std::collections::BTreeSet;

use wardkey_door::inside::{COLUMN, Completion, DERIVED, SHARE, World};
use wardkey_door::{Duties, Question};
use wardkey_policy::{EntityId, Needs, Obligation, Outcome, Policy, Problem, Residual};

use super::Access;

/// A residual, and the request that it is decided on.
pub(super) struct Half {
    pub(super) completion: Completion,
    pub(super) residual: Residual,
    pub(super) question: Question,
}

/// Before and after. A side is `None` where its schema refuses the request.
pub(super) type Halves = [Option<Half>; 2];

/// Halves with the same fingerprints decide alike on the same facts.
pub(super) fn fingerprints(halves: &Halves) -> [Option<String>; 2] {
    halves.each_ref().map(|half| half.as_ref().map(|half| half.residual.fingerprint()))
}

pub(super) fn reads_derived(halves: &Halves) -> bool {
    halves.iter().flatten().any(|half| half.residual.reads().context(DERIVED))
}

impl Half {
    /// Puts a resource into the request. It must be [resolved](World::resolve).
    pub(super) fn complete(&mut self, world: &World, resource: &EntityId) -> Result<(), Problem> {
        if !world.snapshot().reasons_over_rows() {
            return self.completion.complete(world, resource);
        }
        let mut question = self.question.clone();
        question.resource = resource.clone();
        let case = world.prepare(question, &[]);
        self.completion = Completion::new(&case, Needs::default());
        case.fit
    }

    /// To the resource that the request has been completed with. An empty column is none at all.
    pub(super) fn access(&mut self, world: &World, column: &str) -> Access {
        let (snapshot, request) = (world.snapshot(), &mut self.completion.request);
        request.context.retain(|key| key != COLUMN);
        let takes_column =
            snapshot.version.engine.schema().is_none_or(|s| s.declares(&request.action, COLUMN));
        if takes_column && !column.is_empty() {
            request.context.insert(COLUMN, column.into());
        }
        let decision = self.residual.decide(request, &snapshot.directory);
        let obligations =
            decision.policies().flat_map(Policy::obligations).map(ToString::to_string);
        let lasts = decision.policies().filter_map(Policy::glass_lasts).min();
        let glass_lasts = lasts
            .filter(|_| decision.outcome() == Outcome::BreakGlass)
            .map(|lasts| lasts.as_secs());
        Access { outcome: decision.outcome(), obligations: obligations.collect(), glass_lasts }
    }

    /// The same for a row. SQL has no one to do a custom obligation, so a permit with one gives nothing.
    pub(super) fn access_by_sql(&mut self, world: &World, column: &str) -> Access {
        let access = self.access(world, column);
        let is_sqls = ["read", "write", SHARE].contains(&self.completion.request.action.id());
        let obligations: Vec<Obligation> =
            access.obligations.iter().flat_map(|name| name.parse()).collect();
        let is_undone =
            access.outcome == Outcome::Permit && !Duties::of(&obligations).custom().is_empty();
        if is_sqls && is_undone { Access::DENIED } else { access }
    }
}

impl Access {
    pub(super) const DENIED: Self =
        Self { outcome: Outcome::Deny, obligations: BTreeSet::new(), glass_lasts: None };
}
