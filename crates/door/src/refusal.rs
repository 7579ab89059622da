//! Why the door said no.

use jiff::Timestamp;
use wardkey_audit::{Detail, Entry, Event};
use wardkey_policy::{EntityId, Outcome};

use crate::state::Snapshot;
use crate::{Caller, Door, Error, Role};

/// Why there is no permit. Unless the cause matters, `?` makes an [`Error`] of it.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Denial {
    /// The answer is no.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// There is no answer, or it could not be logged.
    #[error(transparent)]
    Failed(#[from] Error),
}

/// The ways of saying no. Its words are for people, and may name the resource.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The policy denies it, in an emergency too.
    #[error("the policy does not permit you {action} on {resource}")]
    Denied {
        /// What.
        action: EntityId,
        /// To which.
        resource: EntityId,
    },
    /// The policy would permit it in an emergency.
    #[error("you may do {action} on {resource} only in an emergency; break the glass first")]
    NeedsGlass {
        /// What.
        action: EntityId,
        /// To which.
        resource: EntityId,
    },
    /// The policy permits it on this custom obligation, and there is no application to do that.
    #[error("the permit has the obligation `custom:{0}`, which only an application can do")]
    CustomObligation(String),
    /// The request does not fit the schema, for this reason.
    #[error("the request is not valid: {0}")]
    Misfit(String),
    /// The enforcement point has no such resource.
    #[error("there is no {0}")]
    Absent(EntityId),
    /// The caller lacks a role.
    #[error("only an {role} may {to}")]
    NeedsRole {
        /// Which.
        role: Role,
        /// What for.
        to: &'static str,
    },
    /// The caller may not use this principal's rights.
    #[error("only an enforcer may ask or act for {0}")]
    OnBehalfOf(EntityId),
    /// An emergency would permit nothing more.
    #[error(
        "the policy does not offer {holder} the glass on {resource}: an emergency would permit \
         nothing on it that is denied now. Name the very resource that got `break-glass`, and check \
         that the directory or a table has it"
    )]
    GlassNotOffered {
        /// Who asked for it.
        holder: EntityId,
        /// On what.
        resource: EntityId,
    },
    /// A review has barred this person from breaking the glass.
    #[error("{0} is suspended from breaking the glass, after a review; ask a colleague")]
    Suspended(EntityId),
    /// Work on this table or resource has lost a right that it began with.
    #[error("your rights on {0} have changed since this began, so it is stopped")]
    RightsChanged(String),
    /// A rule that is not the policy's, in the words of the part that has it.
    #[error("{0}")]
    Other(String),
}

impl Door {
    /// Logs that the caller was refused, and gives the denial to return.
    pub async fn refuse(&self, caller: &Caller, refusal: Refusal) -> Denial {
        let logged = async {
            let entry = self.snapshot().await?.refusal_entry(&refusal, self.now(), caller);
            self.record(&entry).await
        };
        match logged.await {
            Ok(()) => Denial::Refused(refusal),
            Err(error) => Denial::Failed(error),
        }
    }
}

impl Snapshot {
    pub(crate) fn refusal_entry(
        &self,
        refusal: &Refusal,
        time: Timestamp,
        caller: &Caller,
    ) -> Entry {
        let entry = self.entry(Event::CallRefused, time, caller, caller.entity());
        entry.with_outcome(Outcome::Deny).with(Detail::Cause, refusal)
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Absent(_) => Self::NotFound(refusal.to_string()),
            _ => Self::Refused(refusal.to_string()),
        }
    }
}

impl From<Denial> for Error {
    fn from(denial: Denial) -> Self {
        match denial {
            Denial::Refused(refusal) => refusal.into(),
            Denial::Failed(error) => error,
        }
    }
}
