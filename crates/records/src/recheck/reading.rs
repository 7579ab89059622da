//! The checks of a statement that is reading.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use wardkey_door::Recheck;
use wardkey_door::rows::{Clearance, Ruling};

use super::UsedRows;
use super::rejudge::{Rejudge, renew};
use crate::Error;
use crate::scan::Run;
use crate::store::{Purpose, Shared, Wanted};
use crate::stored::Stored;
use crate::vault::Opened;

/// One check may take this long, or as long as the statement may if that is more.
const TIME_TO_CHECK: Duration = Duration::from_secs(30);

/// Stands between a statement's rows and whoever takes them.
pub(crate) struct Reading {
    recheck: Recheck,
    checker: Checker,
}

struct Checker {
    run: Arc<Run>,
    /// The session's transaction, if it is writing. No one else can then change a row.
    writing: Option<Shared>,
    /// `None` until the first check.
    found: Mutex<Option<Findings>>,
}

/// What a check found.
#[derive(Clone, Default)]
struct Findings {
    /// The number of the first chunk that it did not cover.
    next_chunk: usize,
    /// By the table's id.
    tables: HashMap<i64, Finding>,
}

#[derive(Clone)]
struct Finding {
    at_start: Basis,
    /// Every chunk that the check covered holds on this.
    latest: Basis,
    has_changed: bool,
}

/// All that the rulings on one table's rows rest on.
#[derive(Clone)]
struct Basis {
    clearance: Arc<Clearance>,
    /// A count of the writes to each table whose rows can matter. `None` if one cannot be read.
    writes: Option<Vec<u64>>,
}

impl Reading {
    /// `recheck` was started when the run's view was taken.
    pub(crate) fn new(run: Arc<Run>, writing: Option<Shared>, recheck: Recheck) -> Self {
        Self { recheck, checker: Checker { run, writing, found: Mutex::default() } }
    }

    /// Does work that reads rows, and gives its result only if they may still be had.
    pub(crate) async fn guard<T>(
        &mut self,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let Self { recheck, checker } = self;
        // An error is held back like a result, since its message may quote a cell.
        let result = recheck.during(async { Ok(work.await) }, || checker.check()).await?;
        self.confirm().await.and(result)
    }

    /// Fails unless the rows that have been read may still be had. Most calls need no check.
    pub(crate) async fn confirm(&mut self) -> Result<(), Error> {
        if self.recheck.is_due() || self.checker.has_doubtful_rows() {
            self.recheck.now(Box::pin(self.checker.check())).await?;
        }
        Ok(())
    }
}

impl Checker {
    /// Whether rows have been judged, since the last check, on a basis not known to be current then.
    fn has_doubtful_rows(&self) -> bool {
        self.found().as_ref().is_some_and(|found| {
            let is_doubtful = |rows: &Arc<UsedRows>| {
                found.tables.get(&rows.clearance.table().id).is_none_or(|table| table.has_changed)
            };
            self.run.used.since(found.next_chunk).0.iter().any(is_doubtful)
        })
    }

    /// Its time is not the statement's.
    async fn check(&self) -> Result<(), Error> {
        let (started, time) = (Instant::now(), TIME_TO_CHECK.max(self.run.limits.time));
        let checked = tokio::time::timeout(time, self.check_tables()).await;
        self.run.extend_deadline(started.elapsed());
        checked.unwrap_or_else(|_| Err(Error::out_of_time(time)))
    }

    async fn check_tables(&self) -> Result<(), Error> {
        let run = &self.run;
        let view = run.opened.view.renewed().await?;
        let now = Arc::new(run.opened.again(view, Purpose::Recheck, self.writing.clone()));
        let earlier = self.found().clone().unwrap_or_default();
        let (unchecked, next_chunk) = run.used.since(earlier.next_chunk);
        let mut found = Findings { next_chunk, tables: HashMap::default() };
        for first in run.clearances() {
            let (id, known) = (first.table().id, earlier.tables.get(&first.table().id));
            let renewed = renew(&first, &now.view, &run.principal, run.access).await?;
            let latest = Basis::read(renewed, &now).await;
            let at_start = match known {
                Some(known) => known.at_start.clone(),
                None => Basis::read(first, &run.opened).await,
            };
            let has_changed = !latest.is_like(&at_start);
            if has_changed {
                let chunks = match known {
                    Some(known) if latest.is_like(&known.latest) => unchecked.clone(),
                    _ => run.used.since(0).0,
                };
                let mut rejudge = Rejudge::new(&latest.clearance, &now);
                for rows in chunks.iter().filter(|rows| rows.clearance.table().id == id) {
                    let current = now.table(latest.clearance.table()).await?;
                    if !self.still_holds(rows, &current, &mut rejudge).await? {
                        return Err(latest.clearance.lapsed().await.into());
                    }
                    tokio::task::yield_now().await;
                }
            }
            found.tables.insert(id, Finding { at_start, latest, has_changed });
        }
        *self.found() = Some(found);
        // Judging many rows takes long enough for a token to end.
        Ok(run.opened.view.renewed().await.map(drop)?)
    }

    /// Each row is judged as it is now. One that has been deleted is judged as it was.
    async fn still_holds(
        &self,
        used: &UsedRows,
        current: &Stored,
        rejudge: &mut Rejudge,
    ) -> Result<bool, Error> {
        let mut left: HashMap<u64, &Arc<Ruling>> = HashMap::default();
        for (ruling, numbers) in &used.by_ruling {
            left.extend(numbers.iter().map(|number| (number, ruling)));
        }
        let at_start = self.run.opened.table(used.clearance.table()).await?;
        for stored in [current, &at_start] {
            let mut numbers: Vec<u64> = left.keys().copied().collect();
            numbers.sort_unstable();
            for some in numbers.chunks(stored.rows_in_a_chunk()) {
                let chunk = stored.fetch(Wanted::Numbered(some)).await?;
                for row in stored.rows(&chunk) {
                    let Some(earlier) = left.remove(&row.id) else { continue };
                    if !rejudge.rule(&row).await?.upholds(earlier, &used.columns) {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(left.is_empty())
    }

    fn found(&self) -> MutexGuard<'_, Option<Findings>> {
        self.found.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Basis {
    async fn read(clearance: Arc<Clearance>, opened: &Opened) -> Self {
        Self { writes: count_writes(&clearance, opened).await.ok(), clearance }
    }

    fn is_like(&self, other: &Self) -> bool {
        self.writes.is_some()
            && self.writes == other.writes
            && self.clearance.rules_like(&other.clearance)
    }
}

/// A new row changes another's ruling only if that one names it, which takes a key. So a sensor's
/// readings cause no work here.
async fn count_writes(clearance: &Clearance, opened: &Opened) -> Result<Vec<u64>, Error> {
    let mut counts = Vec::new();
    if clearance.needs_parents() {
        for table in opened.view.tables() {
            let head = &opened.table(table).await?.head;
            counts.push(head.rewrites + table.key.map_or(0, |_| head.next_id));
        }
    } else if clearance.reads_rows() {
        counts.push(opened.table(clearance.table()).await?.head.rewrites);
    }
    Ok(counts)
}
