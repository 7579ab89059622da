//! What a server does between requests: detection, reminders, checkpoints and the search index.

mod alerts;
mod detector;

use std::time::Duration;

pub use alerts::RepeatedGlass;
use detector::Detector;
use jiff::Timestamp;
use wardkey_audit::{Filter, Summary, Traffic};
use wardkey_door::inside::{after, before};
use wardkey_door::{Caller, Error, inside};

use crate::Oversight;

const LOOK_EVERY: Duration = Duration::from_millis(500);
const SIGN_EVERY: Duration = Duration::from_mins(1);
const ENTRIES_A_STEP: u64 = 4096;
const BLOCKS_A_STEP: usize = 64;

impl Oversight {
    /// Watches the log and the review queue, for ever. Failures go to the diagnostic log.
    pub async fn keep_watch(&self) {
        let (mut tail, mut signed) = (None, None);
        let mut chores =
            ["reminding reviewers", "signing the log", "detection", "indexing the log"]
                .map(Chore::new);
        let [reminding, signing, detecting, indexing] = &mut chores;
        loop {
            reminding.report(self.remind_reviewers().await);
            signing.report(self.sign_if_due(&mut signed).await);
            let [is_detecting, is_indexing] = [
                detecting.report(self.detect(&mut tail).await),
                indexing.report(self.summarise().await),
            ];
            if is_detecting != Some(true) && is_indexing != Some(true) {
                tokio::time::sleep(LOOK_EVERY).await;
            }
        }
    }

    /// Takes a step, and says whether it is behind. `tail` is a detector and the next entry for
    /// it; after a failure it is made again.
    async fn detect(&self, tail: &mut Option<(Detector, u64)>) -> Result<bool, Error> {
        let (mut detector, next) = match tail.take() {
            Some(tail) => tail,
            None => (
                Detector::new(&self.settings, self.door.patient_type()),
                self.first_entry_that_counts().await?,
            ),
        };
        let step = self.door.store().read(move |tx| {
            let leaves = wardkey_audit::leaves(tx, next, ENTRIES_A_STEP)?;
            // One that cannot be read is for `verify` to report, and must not stop detection.
            let entries = leaves.iter().filter_map(|leaf| leaf.entry().ok());
            let last = entries.inspect(|entry| detector.observe(entry)).last();
            let excesses = last.map(|last| detector.excesses(last.time)).unwrap_or_default();
            Ok::<_, Error>((detector, leaves.last().map_or(next, |leaf| leaf.seq + 1), excesses))
        });
        let (detector, after, excesses) = step.await?;
        if !excesses.is_empty() {
            inside::write_without_site(&self.door, &Caller::UNATTENDED, move |tx| {
                excesses.iter().try_for_each(|excess| excess.report(tx))
            })
            .await?;
        }
        *tail = Some((detector, after));
        Ok(after - next >= ENTRIES_A_STEP)
    }

    async fn first_entry_that_counts(&self) -> Result<u64, Error> {
        let (settings, size) = (&self.settings, self.door.store().read(wardkey_audit::size).await?);
        let mut filter = Filter::default();
        filter.since = Some(before(
            self.door.now(),
            settings.many_patients.within.max(settings.denials.within),
        ));
        let first = self.find_entries(&filter, 0, 1).await.unwrap_or_default();
        Ok(first.leaves.first().map_or(size, |leaf| leaf.seq))
    }

    /// `signed` is when this server last signed, and the size of the log then.
    async fn sign_if_due(&self, signed: &mut Option<(Timestamp, u64)>) -> Result<(), Error> {
        let now = self.door.now();
        if signed.is_some_and(|(then, _)| (then..after(then, SIGN_EVERY)).contains(&now)) {
            return Ok(());
        }
        let size = self.door.store().read(wardkey_audit::size).await?;
        if signed.is_none_or(|(_, then)| then != size) {
            self.checkpoint(&inside::operator()).await?;
        }
        *signed = Some((now, size));
        Ok(())
    }

    /// Takes a step, and says whether it is behind.
    async fn summarise(&self) -> Result<bool, Error> {
        let missing = self.door.store().read(|tx| Summary::missing(tx, BLOCKS_A_STEP)).await?;
        let count = missing.len();
        if count > 0 {
            self.door.store().write(move |tx| missing.iter().try_for_each(|s| s.store(tx))).await?;
        }
        let Some(traffic) = self.door.store().read(Traffic::missing).await? else {
            return Ok(count == BLOCKS_A_STEP);
        };
        self.door.store().write(move |tx| traffic.store(tx)).await?;
        Ok(true)
    }
}

/// Something that is done over and over, whose failure is reported when it first appears.
struct Chore {
    name: &'static str,
    failure: Option<String>,
}

impl Chore {
    fn new(name: &'static str) -> Self {
        Self { name, failure: None }
    }

    fn report<T>(&mut self, result: Result<T, Error>) -> Option<T> {
        let failure = result.as_ref().err().map(ToString::to_string);
        if let Some(cause) = failure.as_ref().filter(|_| failure != self.failure) {
            tracing::error!("{} failed, and will be tried again: {cause}", self.name);
        }
        self.failure = failure;
        result.ok()
    }
}
