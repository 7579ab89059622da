//! Raises one alert for each spell of conduct past a threshold.

use jiff::{SignedDuration, Timestamp};
use wardkey_audit::{Alert, Detail, Entry, Event};
use wardkey_door::inside::{GlassWatch, after, before, to_column};
use wardkey_door::{Error, LoggedTransaction};
use wardkey_policy::EntityId;
use wardkey_store::{Row, statements};

use crate::Threshold;

statements!("alerts.sql":
    COUNT_GLASS = "count-glass", QUIET_UNTIL = "quiet-until", KEEP_QUIET = "keep-quiet",
);

/// Someone was past a threshold, from one time to another.
pub(super) struct Excess {
    pub(super) rule: Alert,
    pub(super) subject: Subject,
    pub(super) threshold: Threshold,
    pub(super) first: Timestamp,
    pub(super) last: Timestamp,
}

/// Whose conduct is counted.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Subject {
    /// As Cedar writes it.
    Entity(String),
    /// Where sign-ins fail from.
    Address(String),
}

/// Raises an alert when one person breaks the glass this often.
pub struct RepeatedGlass(pub Threshold);

impl Excess {
    /// A spell lasts until the subject has been under the threshold for a whole window. The store
    /// remembers that, so neither a restart nor a second server repeats the alert.
    pub(super) fn report(&self, tx: &mut LoggedTransaction<'_>) -> Result<(), Error> {
        let rule = self.rule.to_string();
        let (Subject::Entity(subject) | Subject::Address(subject)) = &self.subject;
        let [rule, subject] = [&rule, subject].map(Into::into);
        let quiet_until: Option<i64> = tx.query(QUIET_UNTIL, &[rule, subject], Row::take)?.pop();
        let Threshold { count, within } = self.threshold;
        tx.execute(KEEP_QUIET, &[rule, subject, to_column(after(self.last, within))])?;
        if quiet_until.is_some_and(|until| self.first.as_millisecond() < until) {
            return Ok(());
        }
        let mut entry = Entry::new(Event::Alert, tx.now(), tx.version())
            .with(Detail::Rule, self.rule)
            .with(Detail::Count, count)
            .with(
                Detail::Within,
                format!("{:#}", SignedDuration::try_from(within).unwrap_or_default()),
            );
        match &self.subject {
            Subject::Entity(name) => entry.principal = Some(name.clone()),
            Subject::Address(address) => entry.set(Detail::Address, address),
        }
        tx.notify(&entry, vec![Alert::CHANNEL.to_owned()]);
        Ok(())
    }
}

impl GlassWatch for RepeatedGlass {
    fn broken(&self, tx: &mut LoggedTransaction<'_>, holder: &EntityId) -> Result<(), Error> {
        let Self(threshold) = *self;
        let now = tx.now();
        let holder = holder.to_string();
        let count: u64 =
            tx.value(COUNT_GLASS, &[(&holder).into(), to_column(before(now, threshold.within))])?;
        if threshold.count == 0 || count < threshold.count.into() {
            return Ok(());
        }
        let subject = Subject::Entity(holder);
        Excess { rule: Alert::RepeatedGlass, subject, threshold, first: now, last: now }.report(tx)
    }
}
