//! Notices: the inbox that `notify` and `alarm` land in.

mod outbox;
mod webhook;

use serde::{Deserialize, Serialize};
use wardkey_audit::Entry;
use wardkey_policy::{EntityId, Obligation};
use wardkey_store::{Param, Row, Sql, Transaction, statements};

pub(crate) use outbox::enrol;
pub use webhook::Webhook;

use crate::{Broker, Caller, Error, Question, Role};

statements!("notices.sql":
    LAST_ID = "last-id", POST = "post",
    READ_ALL = "read-all", READ_CHANNEL = "read-channel", NEWEST = "newest",
    NEWEST_ON_CHANNEL = "newest-on-channel",
);

pub(crate) const ALARM: &str = "alarm";

/// A message on a channel about one audit entry. Its JSON is also the body of a webhook's call.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Notice {
    /// The version of this format.
    pub v: u32,
    /// Its number, counted from 1 across all channels.
    pub id: u64,
    /// `alarm`, or the channel of a `notify`.
    pub channel: String,
    /// The entry's index in the audit log.
    pub seq: u64,
    /// What happened.
    #[serde(flatten)]
    pub entry: Entry,
}

/// A notice that has no number yet. `offset` is its entry's place among those written with it.
pub(crate) struct Posting {
    pub(crate) channel: String,
    pub(crate) offset: u64,
    pub(crate) entry: Entry,
}

impl Broker {
    /// At most `limit` notices after the number `after`, oldest first.
    ///
    /// An admin or an auditor reads every channel. Anyone else reads their own, which is named as
    /// their entity is, and those that the policy permits: the action `readInbox` on `Channel::"name"`.
    pub async fn inbox(
        &self,
        caller: &Caller,
        channel: Option<&str>,
        after: u64,
        limit: u64,
    ) -> Result<Vec<Notice>, Error> {
        self.notices(caller, channel, [READ_ALL, READ_CHANNEL], [after, limit]).await
    }

    /// The same, newest first, below the number `before`.
    #[doc(hidden)]
    pub async fn newest_notices(
        &self,
        caller: &Caller,
        channel: Option<&str>,
        before: u64,
        limit: u64,
    ) -> Result<Vec<Notice>, Error> {
        self.notices(caller, channel, [NEWEST, NEWEST_ON_CHANNEL], [before, limit]).await
    }

    async fn notices(
        &self,
        caller: &Caller,
        channel: Option<&str>,
        [of_all, of_one]: [Sql; 2],
        [from, limit]: [u64; 2],
    ) -> Result<Vec<Notice>, Error> {
        if !caller.has(Role::Admin) && !caller.has(Role::Auditor) {
            self.require_channel(caller, channel).await?;
        }
        let channel = channel.map(|channel| channel.replace('\0', "?"));
        let read = |row: &mut Row| {
            let notice = serde_json::from_str(&row.take::<String>()?);
            notice.map_err(|_| wardkey_store::Error::Damaged("a notice cannot be read"))
        };
        let notices = self.0.store.read(move |tx| match &channel {
            Some(name) => tx.query(of_one, &[from.into(), limit.into(), name.into()], read),
            None => tx.query(of_all, &[from.into(), limit.into()], read),
        });
        Ok(notices.await?)
    }

    async fn require_channel(&self, caller: &Caller, channel: Option<&str>) -> Result<(), Error> {
        let (Some(reader), Some(channel)) = (caller.entity(), channel) else {
            let why = "only an admin or an auditor may read every channel; name one".to_owned();
            return Err(self.refuse(caller, why).await);
        };
        if channel == reader.to_string() {
            return Ok(());
        }
        let (action, channel) = (EntityId::action("readInbox"), EntityId::new("Channel", channel)?);
        self.require_permit(caller, Question::new(reader.clone(), action, channel)).await
    }
}

/// The channels that these obligations tell.
pub(crate) fn channels(obligations: &[Obligation]) -> Vec<String> {
    let channel = |obligation: &Obligation| match obligation {
        Obligation::Notify(channel) => Some(channel.to_string()),
        Obligation::Alarm => Some(ALARM.to_owned()),
        _ => None,
    };
    obligations.iter().filter_map(channel).collect()
}

/// Puts notices in the inbox.
pub(crate) fn post(
    tx: &mut Transaction<'_>,
    first_seq: u64,
    postings: Vec<Posting>,
) -> Result<(), Error> {
    if postings.is_empty() {
        return Ok(());
    }
    let last: u64 = tx.value(LAST_ID, &[])?;
    let number = |(id, Posting { channel, offset, entry }): (u64, Posting)| {
        let notice = Notice { v: 1, id, channel, seq: first_seq + offset, entry };
        (serde_json::json!(notice).to_string(), notice)
    };
    let notices: Vec<(String, Notice)> = (last + 1..).zip(postings).map(number).collect();
    let rows: Vec<[Param<'_>; 3]> =
        notices.iter().map(|(body, n)| [n.id.into(), (&n.channel).into(), body.into()]).collect();
    Ok(tx.insert_all(POST, &rows)?)
}
