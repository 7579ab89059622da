//! Puts notices in the inbox.

use serde::{Deserialize, Serialize};
use wardkey_audit::Entry;
use wardkey_store::{Param, Transaction, statements};

use crate::Error;

statements!("notices.sql": LAST_ID = "last-id", POST = "post");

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
