//! A consent, as its parties see it.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use wardkey_ledger::contract::{Outcome, Reason};
use wardkey_policy::EntityId;

use crate::{Request, Summary};

/// A request for data, and what became of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Consent {
    /// Its number, counted from 1.
    pub id: u64,
    /// Whose data.
    #[serde(with = "as_text")]
    pub owner: EntityId,
    /// Who asks.
    #[serde(with = "as_text")]
    pub consumer: EntityId,
    /// Where it stands.
    pub state: State,
    /// What was asked.
    pub request: Request,
    /// When.
    pub asked: Timestamp,
    /// When it lapses, unless it has been answered or used by then.
    pub lapses: Timestamp,
    /// The terms in force, once it has been granted.
    pub terms: Option<Summary>,
    /// How many times they have been set.
    pub version: u32,
    /// How many uses the ledger has counted.
    pub uses: u32,
    /// How many uses were refused, or missed their deadline.
    pub violations: u32,
}

/// Where a consent stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum State {
    /// It waits for the owner's answer.
    Asked,
    /// The owner said no.
    Declined,
    /// Its terms are on the ledger, and decide each use.
    Granted,
    /// It was not answered, or not used, in time.
    Lapsed,
    /// The owner has ended it.
    Withdrawn,
    /// Nothing ties it to the ledger any longer.
    Erased,
}

/// One line of a consent's history.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Happening {
    /// When the site learnt of it.
    pub time: Timestamp,
    /// What.
    #[serde(flatten)]
    pub step: Step,
}

/// What can happen to a consent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "step", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Step {
    /// The consumer asked.
    Asked,
    /// The owner declined.
    Declined,
    /// The ledger took the first terms.
    Granted,
    /// The ledger took new terms.
    Changed,
    /// The owner withdrew.
    Withdrawn,
    /// The ledger counted a use.
    Used {
        /// Which, from 1.
        number: u32,
        /// Whether its evidence was simulated, and so proved nothing.
        simulated: bool,
    },
    /// A result came.
    Delivered {
        /// Of which use.
        number: u32,
    },
    /// A deletion receipt came.
    Deleted {
        /// Of which use.
        number: u32,
        /// How that use ended.
        outcome: Outcome,
    },
    /// A use was refused, or missed its deadline.
    Violated {
        /// Why.
        reason: Reason,
        /// The use that missed its deadline, or 0 for one that was refused.
        number: u32,
    },
    /// The salt and the keys were destroyed.
    Erased,
}

/// One use of the data.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Use {
    /// Which, from 1.
    pub number: u32,
    /// `tdx`, or `simulated`, which proves nothing.
    pub evidence: &'static str,
    /// The agent's measurement.
    pub measurement: String,
    /// The hash of the program.
    pub program: String,
    /// When the data must be gone.
    pub deadline: Timestamp,
    /// Whether there is a result for the owner.
    pub has_result: bool,
    /// How it ended, once the agent has said that the data is gone.
    pub outcome: Option<Outcome>,
    /// That deletion receipt, with what it takes to check its signature, if it came by the site.
    pub receipt: Option<Json>,
    /// Whether the deadline was missed.
    pub was_overdue: bool,
}

impl Step {
    /// If it is a violation, what went wrong.
    #[doc(hidden)]
    pub fn violation(&self) -> Option<String> {
        match self {
            Self::Violated { reason: Reason::Overdue, number: number @ 1.. } => {
                Some(format!("the deletion receipt of use {number} is overdue"))
            }
            Self::Violated { reason, .. } => Some(format!("a use was refused, since {reason}")),
            _ => None,
        }
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Asked => write!(f, "The data was asked for"),
            Self::Declined => write!(f, "The request was declined"),
            Self::Granted => write!(f, "The request was approved, and its terms are on the ledger"),
            Self::Changed => write!(f, "The terms were changed"),
            Self::Withdrawn => write!(f, "The consent was withdrawn"),
            Self::Used { number, simulated: false } => {
                write!(f, "Use {number} began, on TDX evidence")
            }
            Self::Used { number, .. } => {
                write!(f, "Use {number} began, on simulated evidence, which proves nothing")
            }
            Self::Delivered { number } => write!(f, "The result of use {number} arrived"),
            Self::Deleted { number, outcome } => {
                write!(f, "The agent signed that the data of use {number} is deleted; {outcome}")
            }
            Self::Violated { .. } => {
                write!(f, "Violation: {}", self.violation().unwrap_or_default())
            }
            Self::Erased => write!(f, "The link to the ledger was erased"),
        }
    }
}

/// An entity, as in Cedar.
mod as_text {
    use serde::{Deserialize, Deserializer, Serializer, de};
    use wardkey_policy::EntityId;

    pub(super) fn serialize<S: Serializer>(
        id: &EntityId,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_str(id)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<EntityId, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}
