//! Makes it known that an edit is not in force. It may be a dismissal that someone believes done.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use wardkey_audit::{Entry, Event};

use crate::{Broker, Error};

const CHANNEL: &str = "alert";
const RULE: &str = "edit-rejected";

/// In characters. A cause may quote a file.
const LONGEST_CAUSE: usize = 2000;

/// What this process has rejected of the folder that it follows.
#[derive(Default)]
pub(crate) struct RejectedEdits {
    count: AtomicU64,
    is_standing: AtomicBool,
}

impl RejectedEdits {
    /// The folder no longer has an edit that waits.
    pub(super) fn clear(&self) {
        self.is_standing.store(false, Relaxed);
    }
}

impl Broker {
    /// How many edits this process has rejected while it followed a folder.
    #[doc(hidden)]
    pub fn edits_rejected(&self) -> u64 {
        self.0.rejected_edits.count.load(Relaxed)
    }

    /// Whether the folder that this process follows still has such an edit.
    #[doc(hidden)]
    pub fn has_rejected_edit(&self) -> bool {
        self.0.rejected_edits.is_standing.load(Relaxed)
    }

    /// Logs an alert with its notice, and counts it.
    pub(super) async fn announce_rejection(&self, cause: &str) -> Result<(), Error> {
        self.0.rejected_edits.is_standing.store(true, Relaxed);
        let cause: String = cause.chars().take(LONGEST_CAUSE).collect();
        let operator = self.operator();
        let logged = self.change(&operator, move |_, change| {
            let entry = Entry::new(Event::Alert, change.now, change.version)
                .with_detail("rule", RULE)
                .with_detail("cause", cause);
            change.records.add(&entry, vec![CHANNEL.to_owned()]);
            change.revises = false;
            Ok(())
        });
        logged.await?;
        self.0.rejected_edits.count.fetch_add(1, Relaxed);
        Ok(())
    }
}
