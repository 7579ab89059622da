//! The one place that says what an entity is.
//!
//! Files, the API, documents' labels and ontologies are merged in memory, in a snapshot's directory.
//! Rows are too many for that, and are encrypted. A [`World`] fetches the few that a decision can
//! look at, and lays them over the directory.
//!
//! Work on a world is synchronous. If it needs a row that has not been fetched, it fails and leaves
//! a note; [`World::resolve`] then fetches what was noted, and does the work again. So a row that
//! cannot be had is never taken for one that is not there.

mod case;
mod departures;
mod fetch;
mod gather;
mod shape;
mod sift;
mod source;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

pub(crate) use case::residual;
pub use case::{Case, Completion};
pub(crate) use departures::Departed;
pub use departures::Departures;
use foldhash::HashMap;
pub(crate) use gather::above;
pub use shape::Shape;
pub use sift::{Sample, Sifting};
pub use source::{Cells, Cursor, EachRow, Fetch, RowReader, RowSource, Stay};
use wardkey_policy::{Entity, EntityId};

use crate::state::Snapshot;
use crate::{Caller, Door, Error, View};

/// An id that no one has, which stands in a place of a question that is left open.
pub const NOBODY: &str = "\0";

/// The site at one moment, with the rows that have been fetched so far. It serves one task.
pub struct World {
    pub view: View,
    /// Without one, each [`World::resolve`] reads in a short transaction of its own.
    reader: Option<Arc<dyn RowReader>>,
    memory: Mutex<Memory>,
}

#[derive(Default)]
struct Memory {
    fetched: HashMap<EntityId, Fetched>,
    /// Wanted by the work in hand, and not fetched yet.
    missing: Vec<EntityId>,
    /// By the id of each table that was read, how often it had been written to by then.
    writes: HashMap<i64, u64>,
    /// Whether `fetched` has been emptied to save memory.
    has_forgotten: bool,
    /// Why a fetch failed, if one did, and when.
    failure: Option<(Error, Instant)>,
    /// The records' store let a fetch time out, and is not waited for again.
    is_stalled: bool,
}

/// What the tables hold of one entity.
#[derive(Default, PartialEq)]
struct Fetched {
    /// Its rows, each with its table's id, in the order of the tables' names.
    rows: Vec<(i64, Entity)>,
    /// Those over what the directory holds. `None` if it has no row.
    merged: Option<Entity>,
}

impl Door {
    /// The world as it is now, unless the caller's token or session has ended.
    pub(crate) async fn world(&self, caller: &Caller) -> Result<World, Error> {
        Ok(self.world_of(self.snapshot_for(caller).await?, caller))
    }

    pub(crate) fn world_of(&self, snapshot: Arc<Snapshot>, caller: &Caller) -> World {
        World::new(self.view_of(snapshot, caller))
    }
}

impl World {
    pub fn new(view: View) -> Self {
        Self { view, reader: None, memory: Mutex::default() }
    }

    /// A world whose rows all come from one transaction of the records' store.
    pub(crate) fn read_by(view: View, reader: Arc<dyn RowReader>) -> Self {
        Self { reader: Some(reader), ..Self::new(view) }
    }

    /// The same, for a search or a comparison, which may read whole tables.
    pub fn for_long_work(view: View) -> Self {
        let reader = view.door().0.rows.get().map(|source| source.open(&view, Stay::Long));
        Self { reader, ..Self::new(view) }
    }

    pub fn snapshot(&self) -> &Snapshot {
        &self.view.snapshot
    }

    pub(crate) fn has_tables(&self) -> bool {
        !self.view.tables().is_empty()
    }

    /// Whether any row has been looked for.
    pub(crate) fn rests_on_rows(&self) -> bool {
        let memory = self.memory();
        !memory.writes.is_empty() || memory.failure.is_some()
    }

    /// Fails if any row could not be fetched, however the work went on without it.
    pub(crate) fn check(&self) -> Result<(), Error> {
        self.memory().failure.as_ref().map_or(Ok(()), |(error, _)| Err(error.clone()))
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One entity from all that is said of it. It has every parent that any source gives it. Where two
/// give the same attribute, a row prevails over the directory, and an earlier row over a later.
fn merge<'a>(
    listed: Option<&Entity>,
    rows: impl DoubleEndedIterator<Item = &'a Entity>,
) -> Option<Entity> {
    rows.rfold(listed.cloned(), |below, row| {
        let Some(below) = below else { return Some(row.clone()) };
        let attributes = row.attributes().map(|(name, value)| (name, value.clone())).collect();
        Some(below.with_attributes(&attributes).with_parents(row.parents().iter().cloned()))
    })
}
