//! Keeps the snapshot fresh.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use tokio::sync::Mutex;
use wardkey_store::Store;

use super::Snapshot;
use crate::{Clock, Error};

/// How long a snapshot is used before the store is asked again. It bounds how far this process
/// lags behind another's change, and how long it grants anything once it has lost the store.
pub(crate) const LEASE: Duration = Duration::from_millis(100);

pub(crate) struct Live {
    /// The lease runs on the monotonic clock, which no one can set.
    origin: Instant,
    held: ArcSwap<Held>,
    /// When this process last changed the store, in nanoseconds from the origin.
    changed: AtomicU64,
    refreshing: Arc<Mutex<()>>,
}

struct Held {
    snapshot: Arc<Snapshot>,
    /// A moment at which it was the latest.
    checked: Option<Duration>,
}

impl Live {
    pub(crate) fn new(empty: Snapshot) -> Self {
        Self {
            origin: Instant::now(),
            held: ArcSwap::from_pointee(Held { snapshot: Arc::new(empty), checked: None }),
            changed: AtomicU64::new(0),
            refreshing: Arc::default(),
        }
    }

    /// A snapshot that has this process's changes, and all others older than the lease.
    pub(crate) async fn current(
        self: &Arc<Self>,
        store: &Store,
        clock: &Clock,
    ) -> Result<Arc<Snapshot>, Error> {
        let changed = Duration::from_nanos(self.changed.load(SeqCst));
        let needed = self.origin.elapsed().saturating_sub(LEASE).max(changed);
        match self.checked_after(needed) {
            Some(snapshot) => Ok(snapshot),
            // Rare, and so kept out of the size of every caller's future.
            None => Box::pin(self.refresh(needed, store, clock)).await,
        }
    }

    fn checked_after(&self, moment: Duration) -> Option<Arc<Snapshot>> {
        let held = self.held.load();
        (held.checked > Some(moment)).then(|| held.snapshot.clone())
    }

    async fn refresh(
        self: &Arc<Self>,
        needed: Duration,
        store: &Store,
        clock: &Clock,
    ) -> Result<Arc<Snapshot>, Error> {
        let turn = self.refreshing.clone().lock_owned().await;
        if let Some(snapshot) = self.checked_after(needed) {
            return Ok(snapshot);
        }
        // The store's thread keeps the result, so a long reload survives a caller who gives up.
        let (live, now, checked) = (self.clone(), clock.now(), Some(self.origin.elapsed()));
        let refresh = store.read(move |tx| {
            let snapshot = live.last().caught_up(tx, now)?;
            live.held.store(Arc::new(Held { snapshot: snapshot.clone(), checked }));
            drop(turn);
            Ok(snapshot)
        });
        refresh.await
    }

    /// The snapshot in hand, however old.
    pub(crate) fn last(&self) -> Arc<Snapshot> {
        self.held.load().snapshot.clone()
    }

    /// Makes the next call ask the store.
    pub(crate) fn expire(&self) {
        self.changed.fetch_max(self.origin.elapsed().as_nanos() as u64, SeqCst);
    }

    /// Starts the next refresh from a snapshot that has already been built.
    pub(crate) async fn offer(&self, snapshot: Arc<Snapshot>) {
        let _turn = self.refreshing.lock().await;
        self.held.store(Arc::new(Held { snapshot, checked: None }));
    }
}
