//! Makes it known that an edit is not in force. It may be a dismissal that someone believes done.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use wardkey_audit::{Alert, Detail, Event};
use wardkey_door::{Caller, Error, inside};

use crate::Administration;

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
    pub(crate) fn clear(&self) {
        self.is_standing.store(false, Relaxed);
    }
}

impl Administration {
    /// How many edits this process has rejected while it followed a folder.
    pub fn edits_rejected(&self) -> u64 {
        self.rejected_edits.count.load(Relaxed)
    }

    /// Whether the folder that this process follows still has such an edit.
    pub fn has_rejected_edit(&self) -> bool {
        self.rejected_edits.is_standing.load(Relaxed)
    }

    /// Logs an alert with its notice, and counts it.
    pub(crate) async fn announce_rejection(&self, cause: &str) -> Result<(), Error> {
        self.rejected_edits.is_standing.store(true, Relaxed);
        let cause: String = cause.chars().take(LONGEST_CAUSE).collect();

        let logged = inside::write_without_site(&self.door, &Caller::UNATTENDED, move |tx| {
            let entry = tx
                .entry(Event::Alert)
                .with(Detail::Rule, Alert::EditRejected)
                .with(Detail::Cause, cause);
            tx.notify(&entry, vec![Alert::CHANNEL.to_owned()]);
            Ok(())
        });
        logged.await?;
        self.rejected_edits.count.fetch_add(1, Relaxed);
        Ok(())
    }
}
