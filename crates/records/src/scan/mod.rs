//! Reading a table as one principal: narrow, fetch, judge, mask, filter, log, and only then
//! release.

mod filters;
pub(crate) mod labels;
mod run;
mod worker;

use std::collections::VecDeque;
use std::num::NonZero;
use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::logical_expr::Expr;
use futures::{Stream, stream};
pub(crate) use run::Run;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use wardkey_door::rows::{Clearance, Table, Tally};
use wardkey_policy::Bound;
use worker::{Job, Masked, Worker};

use crate::Error;
use crate::index::Narrow;
use crate::row::Cell;
use crate::store::{Chunk, Wanted};
use crate::stored::Stored;

/// How many chunks are in the works at once.
static WORKERS: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZero::get).min(7) + 1);

/// What a plan asks of a table. It says nothing of who is asking.
#[derive(Clone, Debug)]
pub(crate) struct Scan {
    pub(crate) table: Arc<Table>,
    /// The table's columns, then perhaps the row's number, then perhaps which cells are shown.
    pub(crate) schema: SchemaRef,
    /// Places in the schema.
    pub(crate) projection: Vec<usize>,
    pub(crate) filters: Vec<Expr>,
    pub(crate) limit: Option<usize>,
    pub(crate) walk: Walk,
}

/// Where a scan starts, and which way it goes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Walk {
    /// The number of the last row that is not to be read.
    pub(crate) past: Option<u64>,
    pub(crate) is_backward: bool,
}

/// Which rows one worker is to fetch.
pub(crate) enum Part {
    Between(std::ops::Range<u64>),
    Numbered(Vec<u64>),
    Keyed(Vec<Cell>),
}

enum Remaining {
    Between(std::ops::Range<u64>),
    Numbered(Box<dyn Iterator<Item = u64> + Send>),
    Keyed(Option<Vec<Cell>>),
}

struct Scanner {
    job: Arc<Job>,
    tally: Tally,
    remaining: Remaining,
    /// How many rows the next part is to have.
    step: usize,
    limit: Option<usize>,
    idle: Vec<Worker>,
    working: VecDeque<JoinHandle<(Worker, Result<Masked, Error>)>>,
    is_first: bool,
    has_released: bool,
    /// Rows that are released, and wait to fill a batch.
    waiting: Vec<RecordBatch>,
    /// Once there is no more to read, how it ended.
    end: Option<Result<(), Error>>,
}

impl Scan {
    /// The columns that the filters read.
    pub(crate) fn filtered(&self) -> Vec<usize> {
        let named = self.filters.iter().flat_map(Expr::column_refs);
        sorted(named.filter_map(|column| self.table.column(&column.name)))
    }

    /// The columns that it reads at all.
    pub(crate) fn used(&self) -> Vec<usize> {
        sorted(
            self.projection
                .iter()
                .copied()
                .filter(|at| *at < self.table.columns.len())
                .chain(self.filtered()),
        )
    }

    /// What the statement's filters take in, and what its principal's labels do.
    pub(crate) async fn narrowing(
        &self,
        run: &Run,
        clearance: &Clearance,
        is_for_show: bool,
    ) -> Result<[Narrow; 2], Error> {
        let (asked, needed) = filters::narrow(self, clearance);
        if asked.keys().is_some() || asked == Narrow::NOTHING {
            return Ok([asked, Narrow::EVERYTHING]);
        }
        let readable = Bound::all(
            needed.into_iter().map(|column| clearance.bound(column)).chain([clearance.row_bound()]),
        );
        let bound = Bound::any([readable, clearance.watched()]);
        let opened = (!is_for_show).then_some(&run.opened);
        Ok([asked, labels::narrow(&bound, clearance.shape(), clearance.view(), opened).await?])
    }

    /// The rows, in the order in which they were stored.
    pub(crate) fn rows(
        self,
        run: Arc<Run>,
    ) -> impl Stream<Item = Result<RecordBatch, Error>> + Send {
        stream::try_unfold(
            (Some((self, run)), None),
            async |(start, scanner): (Option<(Self, Arc<Run>)>, Option<Scanner>)| {
                let scanner = match start {
                    Some((scan, run)) => Scanner::start(scan, run).await?,
                    None => scanner,
                };
                let Some(mut scanner) = scanner else { return Ok(None) };
                Ok(scanner.next().await?.map(|batch| (batch, (None, Some(scanner)))))
            },
        )
    }
}

impl Part {
    pub(crate) async fn fetch(&self, stored: &Stored) -> Result<Chunk, Error> {
        match self {
            Self::Between(span) => stored.fetch(Wanted::Between(span.clone())).await,
            Self::Numbered(ids) => stored.fetch(Wanted::Numbered(ids)).await,
            Self::Keyed(keys) => stored.fetch_keyed(keys).await,
        }
    }
}

impl Walk {
    fn span(self, end: u64) -> std::ops::Range<u64> {
        match self.is_backward {
            true => 1..self.past.unwrap_or(end).min(end),
            false => self.past.map_or(1, |past| past + 1)..end,
        }
    }

    /// `ids` are in rising order.
    fn among(self, ids: impl Iterator<Item = u64> + Send + 'static) -> Remaining {
        let span = self.span(u64::MAX);
        let ids = ids.filter(move |id| span.contains(id));
        Remaining::Numbered(match self.is_backward {
            true => Box::new(Vec::from_iter(ids).into_iter().rev()),
            false => Box::new(ids),
        })
    }
}

impl Scanner {
    /// `None` if the residual alone says that there are no rows.
    async fn start(scan: Scan, run: Arc<Run>) -> Result<Option<Self>, Error> {
        let (clearance, used) = (run.clearance(&scan.table).await?, scan.used());
        let tally = Tally::new(clearance.clone(), used.clone());
        let sees_nothing = !used.iter().any(|column| clearance.may_permit(*column));
        let has_no_rows = sees_nothing
            && !(0..scan.table.columns.len()).any(|column| clearance.may_permit(column));
        if has_no_rows || (sees_nothing && !used.is_empty()) {
            run.never_cache();
            tally.settle_refusal().await?;
        }
        if has_no_rows {
            return Ok(None);
        }
        let [asked, labelled] = scan.narrowing(&run, &clearance, false).await?;
        let stored = run.opened.table(&scan.table).await?;
        let most = stored.rows_in_a_chunk();
        let remaining = match asked.keys() {
            Some(keys) if keys.len() <= most => Remaining::Keyed(Some(keys.to_vec())),
            _ => match stored
                .search(&stored.answerable(&Narrow::all([asked.clone(), labelled])), None)
                .await?
            {
                Some(rows) => scan.walk.among(rows.into_ids()),
                None => Remaining::Between(scan.walk.span(stored.head.next_id)),
            },
        };
        if asked.keys().is_none() {
            // A row that does not match now may match later, under any of the permits.
            run.note_lifetimes(
                &scan.table,
                scan.filtered()
                    .into_iter()
                    .map(|at| (Some(at), clearance.lifetime(at).unwrap_or_default())),
            );
        }
        let (limit, step) =
            (scan.limit, scan.limit.map_or(most, |limit| limit.saturating_mul(2).clamp(1, most)));
        let job = Arc::new(Job::new(scan, run, clearance, stored, asked)?);
        let (idle, working) = Default::default();
        Ok(Some(Self {
            job,
            tally,
            remaining,
            step,
            limit,
            idle,
            working,
            is_first: true,
            has_released: false,
            waiting: Vec::new(),
            end: None,
        }))
    }

    /// Every batch but the last is full, so that where one ends says nothing of hidden rows.
    async fn next(&mut self) -> Result<Option<RecordBatch>, Error> {
        let full = self.job.stored.rows_in_a_chunk();
        let count =
            |batches: &[RecordBatch]| batches.iter().map(RecordBatch::num_rows).sum::<usize>();
        while self.end.is_none() && count(&self.waiting) < full {
            self.read().await?;
        }
        let rows = count(&self.waiting);
        if let Some(Err(error)) = self.end.as_ref().filter(|_| rows < full) {
            return Err(error.clone());
        }
        let all = match &std::mem::take(&mut self.waiting)[..] {
            [] => return Ok(None),
            [only] => only.clone(),
            many => concat_batches(many[0].schema_ref(), many)?,
        };
        self.waiting.extend((rows > full).then(|| all.slice(full, rows - full)));
        Ok(Some(all.slice(0, rows.min(full))))
    }

    /// Releases the rows of the next chunk, or ends the scan.
    async fn read(&mut self) -> Result<(), Error> {
        let Some((mut worker, masked)) = self.next_chunk().await? else {
            self.end = Some(Ok(()));
            if !self.has_released {
                let Job { run, scan, clearance, .. } = &*self.job;
                let lifetimes = scan
                    .used()
                    .into_iter()
                    .map(|at| (Some(at), clearance.lifetime(at).unwrap_or_default()));
                run.note_lifetimes(&scan.table, lifetimes);
                self.tally.settle_search().await?;
            }
            return Ok(());
        };
        let mut masked = match masked {
            Ok(masked) => masked,
            Err(error) => return worker.tally.settle().await.map_err(Into::into).and(Err(error)),
        };
        self.has_released |= masked.is_accounted_for();
        self.end = masked.failure.take().map(Err);
        let batch = if self.job.clearance.is_rehearsal() {
            masked.redact(&self.job)?
        } else {
            Masked::release(worker.tally.permit(masked).await?, &self.job.run)
        };
        self.idle.push(worker);
        self.limit = self.limit.map(|limit| limit - batch.num_rows());
        self.waiting.extend(Some(batch).filter(|batch| batch.num_rows() > 0));
        Ok(())
    }

    /// The first chunk is done here, since most statements need no other. So is each one under a
    /// limit, so that no more is read than is needed.
    async fn next_chunk(&mut self) -> Result<Option<(Worker, Result<Masked, Error>)>, Error> {
        let is_first = std::mem::take(&mut self.is_first);
        if is_first || self.limit.is_some() {
            let Some(part) = self.next_part().filter(|_| self.limit != Some(0)) else {
                return Ok(None);
            };
            if !is_first {
                tokio::task::yield_now().await;
            }
            return Ok(Some(self.worker().read(part, self.limit).await));
        }
        while self.working.len() < *WORKERS
            && let Some(part) = self.next_part()
        {
            // As tasks, workers would queue behind one another: the one that is handed the store
            // waits on the thread of the one that had it.
            let (worker, runtime) = (self.worker(), Handle::current());
            self.working.push_back(tokio::task::spawn_blocking(move || {
                runtime.block_on(worker.read(part, None))
            }));
        }
        let Some(first) = self.working.pop_front() else { return Ok(None) };
        self.job.run.check_time()?;
        first.await.map(Some).map_err(|_| Error::interrupted())
    }

    fn next_part(&mut self) -> Option<Part> {
        let step = self.step;
        self.step = (step * 4).min(self.job.stored.rows_in_a_chunk());
        match &mut self.remaining {
            Remaining::Keyed(keys) => keys.take().map(Part::Keyed),
            Remaining::Numbered(ids) => Some(ids.take(step).collect::<Vec<u64>>())
                .filter(|ids| !ids.is_empty())
                .map(|mut ids| {
                    ids.sort_unstable();
                    Part::Numbered(ids)
                }),
            Remaining::Between(span) if self.job.scan.walk.is_backward => {
                let part = span.start.max(span.end.saturating_sub(step as u64))..span.end;
                span.end = part.start;
                (!part.is_empty()).then_some(Part::Between(part))
            }
            Remaining::Between(span) => {
                let part = span.start..span.end.min(span.start + step as u64);
                span.start = part.end;
                (!part.is_empty()).then_some(Part::Between(part))
            }
        }
    }

    fn worker(&mut self) -> Worker {
        self.idle.pop().unwrap_or_else(|| Worker::new(self.job.clone(), self.tally.branch()))
    }
}

fn sorted(columns: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut columns: Vec<usize> = columns.collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}
