//! What an entry says.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

/// One event. Entities are named as in Cedar, and empty fields are left out of the JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    /// When it happened.
    pub time: Timestamp,
    /// What kind of thing happened.
    pub event: Event,
    /// Whom it is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub principal: Option<String>,
    /// The principal's `role` attribute, or else the role that they called with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub role: Option<String>,
    /// The groups that the principal was directly in.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<String>,
    /// Who asked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub caller: Option<Caller>,
    /// What they wanted to do.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub action: Option<String>,
    /// To what.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resource: Option<String>,
    /// Everything that the resource was `in` at the time, such as a record's patient. If that
    /// has no patient, then also any that the resource's attributes name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub within: Vec<String>,
    /// For a table, the rows that it is about. `within` then has everything that they were in.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rows: Vec<String>,
    /// For a table, the columns.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<String>,
    /// `permit`, `deny` or `break-glass`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub decision: Option<String>,
    /// The policies that decided.
    #[serde(default)]
    pub policies: Vec<String>,
    /// The obligations that came with the decision.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub obligations: Vec<String>,
    /// The version of the policy that was in force.
    pub policy_version: u64,
    /// The glass that was broken or closed, or under which access was permitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub glass: Option<Glass>,
    /// Whatever else this kind of event records.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub details: BTreeMap<String, String>,
}

/// The kinds of entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Event {
    /// A request was decided.
    Decision,
    /// The glass was broken.
    GlassBroken,
    /// Someone asked to break the glass where the policy does not offer it.
    GlassRefused,
    /// The glass was closed early.
    GlassClosed,
    /// A version of the site's files was published.
    PolicyApplied,
    /// An entity was made or replaced through the API.
    EntityPut,
    /// An entity was deleted through the API.
    EntityDeleted,
    /// A token was made.
    TokenCreated,
    /// A token was revoked.
    TokenRevoked,
    /// The master key or the log's key was replaced.
    KeyRotated,
    /// A backup was taken.
    BackedUp,
    /// The site was restored from a backup, and has lost whatever came after that.
    Restored,
    /// An account of the console was made, reset or removed, or its password was set.
    AccountChanged,
    /// Someone signed in to the console.
    SignedIn,
    /// Someone signed out, or was signed out by an admin.
    SignedOut,
    /// Someone presented a wrong password, or a token that is unknown, expired or revoked.
    SignInFailed,
    /// A caller tried something that their role does not allow.
    CallRefused,
    /// Someone asked who can do something, or what someone can do.
    Search,
    /// A broken glass was judged.
    GlassReviewed,
    /// A broken glass has waited too long for its review.
    ReviewOverdue,
    /// Someone may break the glass again.
    SuspensionLifted,
    /// Someone's conduct has passed a threshold.
    Alert,
    /// The operator imported rows, or dropped a table, or changed its keys.
    TableChanged,
    /// An admin imported or removed devices, invited someone, revoked something, or rotated the key.
    DevicesChanged,
    /// A person or a device enrolled a key.
    Enrolled,
    /// A ticket was issued.
    TicketIssued,
    /// A request for a ticket was turned down.
    TicketRefused,
    /// A ticket, or a right in some tickets, was revoked on the devices concerned.
    TicketRevoked,
    /// A document was written, moved, relabelled or deleted, or the store was restored or repaired.
    DocumentChanged,
    /// Data was asked for, or its owner granted, declined, changed, withdrew or erased a consent.
    ConsentChanged,
    /// A consumer began a use, delivered its result, or deleted the data.
    ConsentUsed,
    /// A consumer's use was refused, or its deletion receipt is overdue.
    ConsentViolated,
    /// Someone was shown that they could break the glass, and so that the resource exists.
    GlassOffered,
}

impl Event {
    /// Every kind, for a menu.
    #[doc(hidden)]
    pub const ALL: [Self; 33] = [
        Self::Decision,
        Self::GlassOffered,
        Self::GlassBroken,
        Self::GlassRefused,
        Self::GlassClosed,
        Self::PolicyApplied,
        Self::EntityPut,
        Self::EntityDeleted,
        Self::TokenCreated,
        Self::TokenRevoked,
        Self::KeyRotated,
        Self::BackedUp,
        Self::Restored,
        Self::AccountChanged,
        Self::SignedIn,
        Self::SignedOut,
        Self::SignInFailed,
        Self::CallRefused,
        Self::Search,
        Self::GlassReviewed,
        Self::ReviewOverdue,
        Self::SuspensionLifted,
        Self::Alert,
        Self::TableChanged,
        Self::DevicesChanged,
        Self::Enrolled,
        Self::TicketIssued,
        Self::TicketRefused,
        Self::TicketRevoked,
        Self::DocumentChanged,
        Self::ConsentChanged,
        Self::ConsentUsed,
        Self::ConsentViolated,
    ];
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl FromStr for Event {
    type Err = serde::de::value::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::deserialize(serde::de::value::StrDeserializer::new(text))
    }
}

/// Who made the call, which need not be whom it is about.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Caller {
    /// `user`, `enforcer`, `auditor`, `admin`, `operator` for the command line, or `holder` or
    /// `device` for a message signed with an enrolled key.
    pub role: String,
    /// The token's entity.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entity: Option<String>,
    /// The token's id, which is not its secret.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
}

/// A broken glass.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Glass {
    /// Its number.
    pub id: u64,
    /// The reason, as it was typed.
    pub reason: String,
}

/// An entry as JSON, waiting for its place in the log.
pub struct Draft(pub(crate) Vec<u8>);

impl Entry {
    /// An entry that says only what kind of thing happened, and when.
    pub fn new(event: Event, time: Timestamp, policy_version: u64) -> Self {
        Self {
            time,
            event,
            principal: None,
            role: None,
            groups: Vec::new(),
            caller: None,
            action: None,
            resource: None,
            within: Vec::new(),
            rows: Vec::new(),
            columns: Vec::new(),
            decision: None,
            policies: Vec::new(),
            obligations: Vec::new(),
            policy_version,
            glass: None,
            details: BTreeMap::new(),
        }
    }

    /// The resource, the rows and what they were in, as far as they are of this type.
    pub fn touches<'a>(&'a self, type_name: &'a str) -> impl Iterator<Item = &'a String> {
        self.resource
            .iter()
            .chain(&self.rows)
            .chain(&self.within)
            .filter(move |name| has_type(name, type_name))
    }

    /// Adds a detail under any name. [`with`](Self::with) takes those that Wardkey knows.
    #[must_use]
    pub fn with_detail(mut self, name: &str, value: impl ToString) -> Self {
        self.details.insert(name.to_owned(), value.to_string());
        self
    }

    /// Encodes the entry, which is best done before taking the store's write lock.
    #[expect(clippy::expect_used, reason = "strings, numbers and maps with string keys encode")]
    pub fn draft(&self) -> Draft {
        let mut json = Vec::with_capacity(512);
        serde_json::to_writer(&mut json, self).expect("an entry is JSON");
        Draft(json)
    }
}

impl Caller {
    /// A caller with a role, and with a token unless it is the operator.
    pub fn new(role: String, entity: Option<String>, token: Option<String>) -> Self {
        Self { role, entity, token }
    }
}

impl Glass {
    /// The glass of that number.
    pub fn new(id: u64, reason: String) -> Self {
        Self { id, reason }
    }
}

pub(crate) fn has_type(name: &str, type_name: &str) -> bool {
    name.strip_prefix(type_name).is_some_and(|rest| rest.starts_with("::\""))
}
