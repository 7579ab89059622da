//! Raises one alert for each spell of conduct past a threshold.

use jiff::{SignedDuration, Timestamp};
use wardkey_audit::{Entry, Event};
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};

use crate::broker::Change;
use crate::clock::{after, before, to_column};
use crate::{Error, Threshold};

statements!("alerts.sql":
    COUNT_GLASS = "count-glass", QUIET_UNTIL = "quiet-until", KEEP_QUIET = "keep-quiet",
);

const CHANNEL: &str = "alert";

/// Someone was past a threshold, from one time to another.
pub(super) struct Excess {
    pub(super) rule: &'static str,
    /// An entity, or for failed sign-ins an address.
    pub(super) subject: String,
    pub(super) threshold: Threshold,
    pub(super) first: Timestamp,
    pub(super) last: Timestamp,
}

impl Excess {
    /// A spell lasts until the subject has been under the threshold for a whole window. The store
    /// remembers that, so neither a restart nor a second server repeats the alert.
    pub(super) fn report(
        &self,
        tx: &mut Transaction<'_>,
        change: &mut Change,
    ) -> Result<(), Error> {
        let (rule, subject) = (self.rule.into(), (&self.subject).into());
        let quiet_until: Option<i64> = tx.query(QUIET_UNTIL, &[rule, subject], Row::take)?.pop();
        let Threshold { count, within } = self.threshold;
        tx.execute(KEEP_QUIET, &[rule, subject, to_column(after(self.last, within))])?;
        if quiet_until.is_some_and(|until| self.first.as_millisecond() < until) {
            return Ok(());
        }
        let mut entry = Entry::new(Event::Alert, change.now, change.version)
            .with_detail("rule", self.rule)
            .with_detail("count", count)
            .with_detail(
                "within",
                format!("{:#}", SignedDuration::try_from(within).unwrap_or_default()),
            );
        if self.subject.ends_with('"') {
            entry.principal = Some(self.subject.clone());
        } else {
            entry = entry.with_detail("address", &self.subject);
        }
        change.records.add(&entry, vec![CHANNEL.to_owned()]);
        Ok(())
    }
}

/// Counts a holder's glass in the transaction that breaks one.
pub(crate) fn count_glass(
    tx: &mut Transaction<'_>,
    change: &mut Change,
    holder: &EntityId,
    threshold: Threshold,
) -> Result<(), Error> {
    let (subject, now) = (holder.to_string(), change.now);
    let count: u64 =
        tx.value(COUNT_GLASS, &[(&subject).into(), to_column(before(now, threshold.within))])?;
    if threshold.count == 0 || count < threshold.count.into() {
        return Ok(());
    }
    Excess { rule: "repeated-glass", subject, threshold, first: now, last: now }.report(tx, change)
}
