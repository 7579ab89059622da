//! Fetches the rows that some work has found missing, and notices when they change.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use tokio::runtime::{Builder, Runtime};
use wardkey_policy::EntityId;

use super::{Cells, Fetched, RowReader, Stay, World, merge};
use crate::{Error, View};

const MOST_REMEMBERED: usize = 50_000;
const MOST_IN_A_FETCH: usize = 4096;

/// How long a thread waits for one answer of the records' store. It may be one of the trusted
/// store's threads, which everything else needs.
const PATIENCE: Duration = Duration::from_secs(5);

/// Runs the timers and the sockets of a thread that waits, whichever thread that is.
static WAITING: LazyLock<Option<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(1).enable_all().thread_name("rows").build().ok()
});

impl World {
    /// Does the work again and again, fetching what it lacked, until it lacks nothing. The work
    /// must have no effect but its result.
    pub async fn resolve<T>(&self, mut work: impl FnMut() -> T) -> Result<T, Error> {
        let mut reader = None;
        loop {
            let missing = match self.attempt(&mut work, reader.is_none()) {
                Ok(result) => return Ok(result),
                Err(missing) => missing,
            };
            for some in missing.chunks(MOST_IN_A_FETCH) {
                Box::pin(self.fetch(&mut reader, some)).await.map_err(|error| self.fail(error))?;
            }
        }
    }

    /// The same, on a thread that may wait.
    pub fn resolve_blocking<T>(&self, mut work: impl FnMut() -> T) -> Result<T, Error> {
        // A reader ends its transaction when it is dropped, which may need the runtime too.
        let mut entered = None;
        let mut reader = None;
        loop {
            let missing = match self.attempt(&mut work, reader.is_none()) {
                Ok(result) => return Ok(result),
                Err(missing) => missing,
            };
            entered.get_or_insert_with(|| WAITING.as_ref().map(Runtime::enter));
            for some in missing.chunks(MOST_IN_A_FETCH) {
                self.wait(self.fetch(&mut reader, some))?;
            }
        }
    }

    /// Whether any row that was fetched, or was looked for in vain, is otherwise by now. After a
    /// failure, it is whether it is time to try again.
    pub(crate) async fn is_outdated(&self) -> bool {
        let (writes, ids, has_forgotten) = {
            let memory = self.memory();
            if let Some((_, when)) = &memory.failure {
                return when.elapsed() > PATIENCE;
            }
            (memory.writes.clone(), memory.fetched.len(), memory.has_forgotten)
        };
        if ids == 0 && !has_forgotten {
            return false;
        }
        let now = World::new(self.view.clone());
        let compare = async {
            let reader = now.open()?;
            let mut is_written = false;
            for table in self.view.tables().iter().filter(|table| writes.contains_key(&table.id)) {
                is_written |= reader.writes(table).await? != writes[&table.id];
            }
            if !is_written || has_forgotten {
                return Ok(is_written);
            }
            let ids: Vec<EntityId> = self.memory().fetched.keys().cloned().collect();
            now.fetch(&mut Some(reader), &ids).await?;
            let (mut then, now) = (self.memory(), now.memory());
            let differs = then.fetched != now.fetched;
            if !differs {
                then.writes.clone_from(&now.writes);
            }
            Ok::<bool, Error>(differs)
        };
        // While the records' store is away, no row can be written either.
        matches!(tokio::time::timeout(PATIENCE, compare).await, Ok(Ok(true)))
    }

    /// Waits for one answer of the records' store.
    pub(super) fn wait<T>(
        &self,
        answer: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let unavailable = |why: &str| Error::Unavailable(format!("the records' store {why}"));
        if self.memory().is_stalled {
            self.check()?;
        }
        let runtime = WAITING.as_ref().ok_or_else(|| self.fail(unavailable("has no thread")))?;
        let _entered = runtime.enter();
        let patience = if self.reader.is_some() { PATIENCE * 6 } else { PATIENCE };
        let answer = tokio::task::unconstrained(tokio::time::timeout(patience, answer));
        let answer = futures::executor::block_on(answer).unwrap_or_else(|_| {
            self.memory().is_stalled = true;
            Err(unavailable("does not answer"))
        });
        answer.map_err(|error| self.fail(error))
    }

    pub(super) fn open(&self) -> Result<Arc<dyn RowReader>, Error> {
        self.reader.clone().map_or_else(|| self.view.open_rows(), Ok)
    }

    /// The work's result, or else the rows that it lacked.
    fn attempt<T>(&self, work: &mut impl FnMut() -> T, is_first: bool) -> Result<T, Vec<EntityId>> {
        if !self.has_tables() {
            return Ok(work());
        }
        if is_first {
            let mut memory = self.memory();
            memory.missing.clear();
            if memory.fetched.len() > MOST_REMEMBERED {
                memory.fetched.clear();
                memory.has_forgotten = true;
            }
        }
        let result = work();
        let mut missing = std::mem::take(&mut self.memory().missing);
        missing.sort_unstable();
        missing.dedup();
        if missing.is_empty() { Ok(result) } else { Err(missing) }
    }

    async fn fetch(
        &self,
        reader: &mut Option<Arc<dyn RowReader>>,
        ids: &[EntityId],
    ) -> Result<(), Error> {
        let reader = match reader {
            Some(reader) => reader,
            None => reader.insert(self.open()?),
        };
        let mut found: HashMap<&EntityId, Fetched> =
            ids.iter().map(|id| (id, Fetched::default())).collect();
        for shape in self.snapshot().shapes() {
            let wanted: Vec<&str> =
                ids.iter().filter(|id| shape.could_have(id)).map(EntityId::id).collect();
            if wanted.is_empty() {
                continue;
            }
            let table = shape.table();
            let mut keep = |cells: &dyn Cells| {
                let row = shape.entity(&cells.id(), |column| cells.value(column));
                if let Some(fetched) = found.get_mut(row.id()) {
                    fetched.rows.push((table.id, row));
                }
            };
            reader.find(table, &wanted, &mut keep).await?;
            let writes = reader.writes(table).await?;
            self.memory().writes.entry(table.id).or_insert(writes);
        }
        let mut memory = self.memory();
        for (id, mut fetched) in found {
            if !fetched.rows.is_empty() {
                let rows = fetched.rows.iter().map(|(_, row)| row);
                fetched.merged = merge(self.snapshot().directory.get(id), rows);
            }
            memory.fetched.insert(id.clone(), fetched);
        }
        Ok(())
    }

    fn fail(&self, error: Error) -> Error {
        self.memory().failure.get_or_insert_with(|| (error.clone(), Instant::now()));
        error
    }
}

impl View {
    /// For each table, a number that rises with every write to it.
    pub async fn writes(&self) -> Result<Vec<u64>, Error> {
        let mut writes = Vec::new();
        if !self.tables().is_empty() {
            let reader = self.open_rows()?;
            for table in self.tables() {
                writes.push(reader.writes(table).await?);
            }
        }
        Ok(writes)
    }

    fn open_rows(&self) -> Result<Arc<dyn RowReader>, Error> {
        let closed = || {
            Error::Unavailable("the encrypted records have not been opened, and their rows are facts for this; that takes a build with the part `sql`, or in Rust `Records::new`".to_owned())
        };
        Ok(self.door().0.rows.get().ok_or_else(closed)?.open(self, Stay::Brief))
    }
}
