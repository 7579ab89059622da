//! The details that entries have, and the kinds of alert.

use std::fmt;

use serde::de::value::{Error, StrDeserializer};
use serde::{Deserialize, Serialize};
use wardkey_policy::Outcome;

use crate::{Entry, Event};

/// A key of [`Entry::details`], which has it in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Detail {
    /// Whether an owner's terms accept simulated evidence.
    AcceptsSimulated,
    /// The name of an account of the console.
    Account,
    /// Where a request came from.
    Address,
    /// A command's arguments.
    Arguments,
    /// When a device saw it.
    At,
    /// Whether older keys stopped counting at once.
    AtOnce,
    /// When a backup was taken.
    Backup,
    /// What someone signed in with.
    By,
    /// Why it was refused, ended or raised.
    Cause,
    /// A certificate's number.
    Certificate,
    /// What was done.
    Change,
    /// The files that changed.
    Changed,
    /// When a checkpoint was taken.
    Checkpoint,
    /// The column that a request named.
    Column,
    /// Who asked for an owner's data.
    Consumer,
    /// How many.
    Count,
    /// What a consumer asked for.
    Data,
    /// When a device's record arrived.
    Delivered,
    /// How many devices.
    Devices,
    /// The hash of a version's files.
    Digest,
    /// How many documents.
    Documents,
    /// The entity whose documents were listed.
    DocumentsIn,
    /// When a review was due.
    Due,
    /// The entity that was stored, or whose credential it is.
    Entity,
    /// Why policies could not be evaluated.
    Errors,
    /// The kind of a consumer's evidence.
    Evidence,
    /// When it ends by itself.
    Expires,
    /// Which master key.
    Fingerprint,
    /// The folder that was listed.
    Folder,
    /// Whom a search was about.
    For,
    /// The key that was replaced.
    Former,
    /// How many results there were.
    Found,
    /// A document's former name.
    From,
    /// What a ticket is for.
    Functions,
    /// Who holds a person's key.
    HeldBy,
    /// Which key.
    Key,
    /// The state of the leader that reported it.
    Leader,
    /// A reviewer's words.
    Note,
    /// Which use of a consent.
    Number,
    /// How a command or a use ended.
    Outcome,
    /// Whose data was asked for.
    Owner,
    /// The new public key.
    Public,
    /// What a consumer wants the data for.
    Purpose,
    /// Why someone asked for the glass, or why a use was a violation.
    Reason,
    /// What was shown, if not the resource itself.
    Released,
    /// The glass that this one takes the place of.
    Replaces,
    /// The version that was published again.
    Restores,
    /// Who judged.
    Reviewer,
    /// How many keys were wrapped anew.
    Rewrapped,
    /// A credential's role.
    Role,
    /// Which [`Alert`] it is.
    Rule,
    /// How many sessions ended.
    Sessions,
    /// Whether a use's evidence was simulated.
    Simulated,
    /// What happened to a consent.
    Step,
    /// That step, in words.
    Summary,
    /// The entities that the caller described.
    Supplied,
    /// Whether a review suspended the holder.
    Suspended,
    /// The table's name.
    Table,
    /// A ticket's number.
    Ticket,
    /// A token's id.
    Token,
    /// What a review concluded.
    Verdict,
    /// An alert's window, or why an entry's own `within` is incomplete.
    Within,
}

/// What an [`Event::Alert`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Alert {
    /// Someone has broken the glass often.
    RepeatedGlass,
    /// Someone has reached many patients' data.
    ManyPatients,
    /// Someone has been denied often.
    Denials,
    /// An edit of the site's files is not in force.
    EditRejected,
    /// A leader reported a command that no one signed.
    FalseRecord,
    /// A member is woken for nothing by its leader.
    Woken,
}

impl Entry {
    /// Adds a detail.
    #[must_use]
    pub fn with(mut self, detail: Detail, value: impl ToString) -> Self {
        self.set(detail, value);
        self
    }

    /// Adds a detail, if there is a value for it.
    #[must_use]
    pub fn with_some(mut self, detail: Detail, value: Option<impl ToString>) -> Self {
        if let Some(value) = value {
            self.set(detail, value);
        }
        self
    }

    /// Adds or replaces a detail.
    pub fn set(&mut self, detail: Detail, value: impl ToString) {
        self.details.insert(detail.to_string(), value.to_string());
    }

    /// A detail's value.
    pub fn detail(&self, detail: Detail) -> Option<&str> {
        self.details.get(&detail.to_string()).map(String::as_str)
    }

    /// Sets [`decision`](Self::decision).
    #[must_use]
    pub fn with_outcome(mut self, outcome: Outcome) -> Self {
        self.decision = Some(outcome.to_string());
        self
    }

    /// Reads [`decision`](Self::decision).
    pub fn outcome(&self) -> Option<Outcome> {
        named(self.decision.as_deref()?)
    }

    /// Which alert it is, if it is one.
    pub fn alert(&self) -> Option<Alert> {
        named(self.detail(Detail::Rule).filter(|_| self.event == Event::Alert)?)
    }
}

impl Alert {
    /// The channel that is told of alerts.
    pub const CHANNEL: &str = "alert";
}

impl fmt::Display for Detail {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl fmt::Display for Alert {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

fn named<'a, T: Deserialize<'a>>(name: &'a str) -> Option<T> {
    T::deserialize(StrDeserializer::<Error>::new(name)).ok()
}
