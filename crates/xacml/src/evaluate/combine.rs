//! The combining algorithms of appendix C, with extended Indeterminate.

use super::directive::Directives;
use crate::status::Status;
use crate::tree::{Combining, Effect};

/// The value of a rule, a policy or a policy set.
#[derive(Clone)]
pub(super) enum Outcome {
    Decided(Effect, Directives),
    NotApplicable,
    Indeterminate(Doubt, Status),
}

/// What an Indeterminate could have been, had there been no error.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Doubt {
    /// Indeterminate{P} or Indeterminate{D}.
    Only(Effect),
    /// Indeterminate{DP}.
    Either,
}

type Outcomes<'a> = &'a mut dyn Iterator<Item = Outcome>;

/// Combines outcomes, and takes no more of them than it needs.
pub(super) fn combine(combining: Combining, outcomes: Outcomes) -> Outcome {
    match combining {
        Combining::Overrides(effect) => Tally::until(effect, outcomes).overriding(effect),
        Combining::Unless(effect) => {
            let Tally { winner, losers, .. } = Tally::until(effect, outcomes);
            winner.unwrap_or_else(|| Outcome::Decided(opposite(effect), Directives::of(losers)))
        }
        // The one applicable policy has been chosen already.
        Combining::FirstApplicable | Combining::OnlyOneApplicable => {
            let mut applicable = outcomes.filter(|one| !matches!(one, Outcome::NotApplicable));
            applicable.next().map_or(Outcome::NotApplicable, unextended)
        }
        Combining::LegacyRuleOverrides(effect) => {
            unextended(Tally::until(effect, outcomes).overriding(effect))
        }
        Combining::LegacyPolicyOverrides(effect @ Effect::Deny) => {
            let mut errors_deny = outcomes.map(|outcome| match outcome {
                Outcome::Indeterminate(..) => Outcome::Decided(effect, Directives::default()),
                outcome => outcome,
            });
            Tally::until(effect, &mut errors_deny).overriding(effect)
        }
        Combining::LegacyPolicyOverrides(effect @ Effect::Permit) => {
            let mut tally = Tally::until(effect, outcomes);
            if !tally.losers.is_empty() {
                tally.might_win = None;
            }
            unextended(tally.overriding(effect))
        }
    }
}

/// What was met on the way to the first outcome with the winning effect.
#[derive(Default)]
struct Tally {
    winner: Option<Outcome>,
    /// What came with each outcome of the other effect.
    losers: Vec<Directives>,
    /// The first error that could have been the winning effect, and the first for the other.
    might_win: Option<Status>,
    might_lose: Option<Status>,
}

impl Tally {
    fn until(winning: Effect, outcomes: Outcomes) -> Self {
        let mut tally = Self::default();
        for outcome in outcomes {
            match outcome {
                Outcome::Decided(effect, _) if effect == winning => {
                    tally.winner = Some(outcome);
                    break;
                }
                Outcome::Decided(_, directives) => tally.losers.push(directives),
                Outcome::NotApplicable => {}
                Outcome::Indeterminate(doubt, status) => {
                    if doubt != Doubt::Only(opposite(winning)) {
                        tally.might_win.get_or_insert_with(|| status.clone());
                    }
                    if doubt != Doubt::Only(winning) {
                        tally.might_lose.get_or_insert(status);
                    }
                }
            }
        }
        tally
    }

    fn overriding(self, winning: Effect) -> Outcome {
        let (losing, lost) = (opposite(winning), !self.losers.is_empty());
        match (self.winner, self.might_win, self.might_lose) {
            (Some(winner), ..) => winner,
            (_, Some(status), None) if !lost => {
                Outcome::Indeterminate(Doubt::Only(winning), status)
            }
            (_, Some(status), _) => Outcome::Indeterminate(Doubt::Either, status),
            _ if lost => Outcome::Decided(losing, Directives::of(self.losers)),
            (_, _, Some(status)) => Outcome::Indeterminate(Doubt::Only(losing), status),
            _ => Outcome::NotApplicable,
        }
    }
}

/// The Indeterminate of an algorithm that does not track the extended kinds counts as {DP}.
fn unextended(outcome: Outcome) -> Outcome {
    match outcome {
        Outcome::Indeterminate(_, status) => Outcome::Indeterminate(Doubt::Either, status),
        outcome => outcome,
    }
}

fn opposite(effect: Effect) -> Effect {
    match effect {
        Effect::Permit => Effect::Deny,
        Effect::Deny => Effect::Permit,
    }
}
