//! What the scans of one statement share.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use jiff::tz::TimeZone;
use wardkey_door::rows::{Access, Clearance, Table};
use wardkey_policy::EntityId;

use crate::recheck::Used;
use crate::vault::Opened;
use crate::{Error, Limits};

/// One statement being run for one principal.
pub(crate) struct Run {
    pub(crate) opened: Arc<Opened>,
    pub(crate) principal: EntityId,
    pub(crate) limits: Limits,
    /// What its scans ask of each cell.
    pub(crate) access: Access,
    pub(crate) used: Used,
    clearances: Mutex<Vec<Arc<Clearance>>>,
    /// The shortest so far, by table and column. No column stands for the rows' existence.
    lifetimes: Mutex<HashMap<(i64, Option<usize>), Duration>>,
    is_uncached: AtomicBool,
    deadline: Mutex<Instant>,
}

impl Run {
    pub(crate) fn new(opened: Opened, principal: EntityId, limits: Limits) -> Self {
        let (clearances, lifetimes, is_uncached) = Default::default();
        let deadline = Mutex::new(Instant::now() + limits.time);
        Self {
            opened: Arc::new(opened),
            principal,
            limits,
            access: Access::Read,
            used: Used::default(),
            clearances,
            lifetimes,
            is_uncached,
            deadline,
        }
    }

    pub(crate) fn zone(&self) -> &TimeZone {
        self.opened.view.door().time_zone()
    }

    /// The principal's rights to read a table.
    pub(crate) async fn clearance(&self, table: &Arc<Table>) -> Result<Arc<Clearance>, Error> {
        if let Some(known) =
            lock(&self.clearances).iter().find(|known| known.table().id == table.id)
        {
            return Ok(known.clone());
        }
        let clearance =
            Arc::new(self.opened.view.clearance(&self.principal, table, self.access).await?);
        if clearance.has_glass() {
            self.never_cache();
        }
        lock(&self.clearances).push(clearance.clone());
        Ok(clearance)
    }

    /// Those that it has asked for so far.
    pub(crate) fn clearances(&self) -> Vec<Arc<Clearance>> {
        lock(&self.clearances).clone()
    }

    pub(crate) fn never_cache(&self) {
        self.is_uncached.store(true, Relaxed);
    }

    pub(super) fn note_lifetimes(
        &self,
        table: &Table,
        lifetimes: impl Iterator<Item = (Option<usize>, Duration)>,
    ) {
        let mut known = lock(&self.lifetimes);
        for (column, lifetime) in lifetimes {
            known
                .entry((table.id, column))
                .and_modify(|shortest| *shortest = lifetime.min(*shortest))
                .or_insert(lifetime);
        }
    }

    /// The shortest lifetime of the columns that `counts` picks, and of the rows.
    pub(crate) fn lifetime(&self, counts: impl Fn(usize) -> bool) -> Duration {
        let known = lock(&self.lifetimes);
        let counted = known.iter().filter(|((_, column), _)| column.is_none_or(&counts));
        let has_told = |clearance: &Arc<Clearance>| {
            known.keys().any(|(table, _)| *table == clearance.table().id)
        };
        let is_known =
            !self.is_uncached.load(Relaxed) && lock(&self.clearances).iter().all(has_told);
        counted.map(|(_, lifetime)| *lifetime).min().filter(|_| is_known).unwrap_or_default()
    }

    pub(crate) fn deadline(&self) -> Instant {
        *lock(&self.deadline)
    }

    /// Time in which the caller asked for nothing is not the statement's.
    pub(crate) fn extend_deadline(&self, idle: Duration) {
        *lock(&self.deadline) += idle;
    }

    pub(crate) fn check_time(&self) -> Result<(), Error> {
        if Instant::now() < self.deadline() { Ok(()) } else { Err(self.out_of_time()) }
    }

    pub(crate) fn out_of_time(&self) -> Error {
        Error::out_of_time(self.limits.time)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
