//! How the site is doing, in counts that name nobody.

use jiff::Timestamp;
use wardkey_door::inside::{after, from_column};
use wardkey_door::{Caller, Error, Role, inside};
use wardkey_policy::Outcome;
use wardkey_store::{Row, Transaction, statements};

use crate::Oversight;

statements!("vitals.sql": WAITING = "waiting", BACKLOG = "backlog");

/// For metrics, the console and `wardkey doctor`.
pub struct Vitals {
    /// The version in force.
    pub version: u64,
    /// How many entries the log has.
    pub entries: u64,
    /// The time of the last.
    pub last_entry: Option<Timestamp>,
    /// How much glass is open.
    pub open_glass: u64,
    /// How much waits for its review.
    pub waiting_reviews: u64,
    /// Whether any of that is overdue.
    pub has_overdue_review: bool,
    /// How many notices each webhook has not taken, if any.
    pub undelivered: Vec<(String, u64)>,
}

impl Oversight {
    /// Asks the store. It is for an admin.
    pub async fn vitals(&self, caller: &Caller) -> Result<Vitals, Error> {
        self.door.require(caller, Role::Admin, "look at the store").await?;
        let (snapshot, now, due) =
            (inside::snapshot(&self.door).await?, self.door.now(), self.settings.review_due);
        let read = self.door.store().read(move |tx| {
            let entries = wardkey_audit::size(tx)?;
            let last = wardkey_audit::leaves(tx, entries.saturating_sub(1), 1)?.pop();
            let waiting = tx
                .query(WAITING, &[], |row| Ok((row.take::<u64>()?, from_column(row.take()?)?)))?
                .pop();
            Ok(Vitals {
                version: snapshot.version.number,
                entries,
                last_entry: last.and_then(|leaf| Some(leaf.entry().ok()?.time)),
                open_glass: snapshot.glass.all(now).count() as u64,
                waiting_reviews: waiting.map_or(0, |(count, _)| count),
                has_overdue_review: waiting
                    .is_some_and(|(count, oldest)| count > 0 && after(oldest, due) < now),
                undelivered: backlog(tx)?,
            })
        });
        read.await
    }

    /// How many single requests this process has decided in this way.
    pub fn decided(&self, outcome: Outcome) -> u64 {
        inside::decided(&self.door, outcome)
    }
}

pub(crate) fn backlog(
    tx: &mut Transaction<'_>,
) -> Result<Vec<(String, u64)>, wardkey_store::Error> {
    tx.query(BACKLOG, &[], |row: &mut Row| Ok((row.take()?, row.take()?)))
}
