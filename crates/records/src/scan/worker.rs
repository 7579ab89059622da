//! From a chunk of rows to a batch in which every withheld cell is NULL.

use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions, StringArray};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::physical_expr::PhysicalExpr;
use foldhash::HashMap;
use wardkey_door::rows::{Clearance, Judge, JudgedRows, RowPermit, Ruling, Tally};
use wardkey_policy::Entity;

use super::{Part, Run, Scan, filters};
use crate::index::Narrow;
use crate::reader::Facts;
use crate::recheck::{RowNumbers, UsedRows};
use crate::row::Row;
use crate::store::Chunk;
use crate::stored::Stored;
use crate::value::{Builder, value_at};
use crate::{Error, Value};

const MOST_REMEMBERED: usize = 100_000;

/// What every worker of a scan needs.
pub(super) struct Job {
    pub(super) scan: Scan,
    pub(super) run: Arc<Run>,
    pub(super) clearance: Arc<Clearance>,
    pub(super) stored: Arc<Stored>,
    asked: Narrow,
    /// The columns that are decoded: first the projection, then the others that filters read.
    decoded: Vec<usize>,
    schema: SchemaRef,
    filters: Vec<Arc<dyn PhysicalExpr>>,
    /// Rows that agree in these columns are ruled alike, unless each must be judged by itself.
    deciding: Option<Vec<usize>>,
    /// How many of a row's cells must be found.
    reach: usize,
}

pub(super) struct Worker {
    job: Arc<Job>,
    pub(super) tally: Tally,
    judge: Judge,
    facts: Facts,
    verdicts: Vec<Verdict>,
    /// Places in `verdicts`, by the deciding cells.
    remembered: HashMap<Vec<u8>, usize>,
}

/// A ruling, and what it means for this scan.
struct Verdict {
    ruling: Arc<Ruling>,
    /// For each decoded column. `None` if the row does not exist.
    shown: Option<Vec<bool>>,
    owes_for_release: bool,
    owes_for_denial: bool,
}

/// Rows that have been masked, and that wait for their obligations.
pub(super) struct Masked {
    batch: RecordBatch,
    /// The rows that the statement has learnt of, by their rulings.
    rulings: Vec<(Arc<Ruling>, RowNumbers)>,
    /// Of a filter, on the row after the batch's last.
    pub(super) failure: Option<Error>,
}

/// A row that exists: its place in the chunk, and its verdict's.
type Visible = (usize, usize);

impl Job {
    pub(super) fn new(
        scan: Scan,
        run: Arc<Run>,
        clearance: Arc<Clearance>,
        stored: Arc<Stored>,
        asked: Narrow,
    ) -> Result<Self, Error> {
        let mut decoded = scan.projection.clone();
        decoded.extend(scan.filtered().into_iter().filter(|at| !scan.projection.contains(at)));
        let schema = Arc::new(scan.schema.project(&decoded)?);
        let columns = &scan.table.columns;
        let parents = (0..columns.len()).filter(|at| columns[*at].parent.is_some());
        let attributes = clearance.shape().attributes().iter().map(|(at, _)| *at);
        let deciding: Vec<usize> = attributes
            .clone()
            .chain(parents.clone().filter(|_| clearance.needs_parents()))
            .collect();
        let needed = attributes.chain(parents).chain(scan.table.key).chain(decoded.iter().copied());
        Ok(Self {
            filters: filters::compile(&scan.filters, &schema)?,
            reach: needed.max().map_or(0, |last| last + 1).min(columns.len()),
            deciding: Some(deciding).filter(|_| !clearance.needs_identity()),
            scan,
            run,
            clearance,
            stored,
            asked,
            decoded,
            schema,
        })
    }

    /// Applies the filters one after another, and keeps `rows` in step with the batch.
    fn filter(
        &self,
        mut batch: RecordBatch,
        rows: &mut Vec<Visible>,
    ) -> Result<RecordBatch, Error> {
        for filter in &self.filters {
            if rows.is_empty() {
                break;
            }
            let holds = filter.evaluate(&batch)?.into_array(batch.num_rows())?;
            let Some(holds) = holds.as_boolean_opt() else { return Err(Error::interrupted()) };
            if holds.true_count() < rows.len() {
                batch = filter_record_batch(&batch, holds)?;
                let mut holds = holds.iter();
                rows.retain(|_| holds.next() == Some(Some(true)));
            }
        }
        Ok(batch)
    }
}

impl Worker {
    pub(super) fn new(job: Arc<Job>, tally: Tally) -> Self {
        let facts = Facts::new(&job.run.opened);
        let (judge, verdicts, remembered) =
            (Judge::new(job.clearance.clone()), Vec::new(), HashMap::default());
        Self { job, tally, judge, facts, verdicts, remembered }
    }

    pub(super) async fn read(
        mut self,
        part: Part,
        limit: Option<usize>,
    ) -> (Self, Result<Masked, Error>) {
        let masked = match part.fetch(&self.job.stored).await {
            Ok(mut chunk) => {
                if self.job.scan.walk.is_backward {
                    chunk.rows.sort_unstable_by_key(|row| std::cmp::Reverse(row.id));
                }
                self.mask(&chunk, matches!(part, Part::Keyed(_)), limit).await
            }
            Err(error) => Err(error),
        };
        (self, masked)
    }

    async fn mask(
        &mut self,
        chunk: &Chunk,
        is_keyed: bool,
        limit: Option<usize>,
    ) -> Result<Masked, Error> {
        let job = self.job.clone();
        let (table, mut deciding) = (&*job.scan.table, vec![0]);
        let builder = |field: &Arc<datafusion::arrow::datatypes::Field>| {
            Builder::new(field.data_type(), chunk.rows.len())
        };
        let mut builders: Vec<Builder> = job.schema.fields().iter().map(builder).collect();
        let mut visible: Vec<Visible> = Vec::with_capacity(chunk.rows.len());
        for (at, (entry, bytes)) in chunk.iter().enumerate() {
            let row = Row::new(table, entry.id, bytes, job.reach);
            // Never empty: comparing at a dangling address is slow.
            deciding.truncate(1);
            job.deciding
                .iter()
                .flatten()
                .for_each(|column| deciding.extend_from_slice(row.cell(*column)));
            let verdict = match self.remembered.get(&deciding) {
                Some(verdict) => *verdict,
                None => self.judge(&row, &deciding).await?,
            };
            if self.verdicts[verdict].owes_for_denial && job.asked.takes(&row, &|_| true) {
                let rows = Box::pin(self.name(chunk, at)).await?;
                self.tally.denied(&self.verdicts[verdict].ruling, &rows);
            }
            let Some(shown) = &self.verdicts[verdict].shown else { continue };
            for ((builder, column), is_shown) in builders.iter_mut().zip(&job.decoded).zip(shown) {
                builder.push(&match is_shown {
                    false => Value::Null,
                    true if *column < table.columns.len() => row.value(*column),
                    true if *column == table.columns.len() => Value::Integer(row.id as i64),
                    true => Value::Text(
                        shown.iter().map(|is_shown| if *is_shown { '1' } else { '0' }).collect(),
                    ),
                });
            }
            visible.push((at, verdict));
        }
        let arrays: Vec<ArrayRef> = builders.into_iter().map(Builder::finish).collect();
        let options = RecordBatchOptions::new().with_row_count(Some(visible.len()));
        let batch = RecordBatch::try_new_with_options(job.schema.clone(), arrays, &options)?;

        let (mut kept, limit) = (visible.clone(), limit.unwrap_or(usize::MAX));
        let (mut batch, failure) = match job.filter(batch.clone(), &mut kept) {
            Ok(batch) => (batch, None),
            Err(_) => {
                kept.clone_from(&visible);
                self.filter_singly(chunk, &batch, &mut kept, limit)?
            }
        };
        kept.truncate(limit);
        if batch.num_columns() > job.scan.projection.len() {
            batch = batch.project(&Vec::from_iter(0..job.scan.projection.len()))?;
        }
        if batch.num_rows() > limit {
            batch = batch.slice(0, limit);
        }

        // A row that was asked for by its key has been read, even if a filter then turns it away.
        if let Some(key) = table.key.filter(|_| is_keyed) {
            visible.retain(|(_, verdict)| self.verdicts[*verdict].ruling.permits(key));
            kept = visible;
        }
        let mut numbers = vec![RowNumbers::default(); self.verdicts.len()];
        for (at, verdict) in kept {
            numbers[verdict].push(chunk.rows[at].id);
            if self.verdicts[verdict].owes_for_release {
                let rows = Box::pin(self.name(chunk, at)).await?;
                self.tally.released(&self.verdicts[verdict].ruling, &rows);
            }
        }
        let seen = self.verdicts.iter().zip(numbers).filter(|(_, numbers)| !numbers.is_empty());
        Ok(Masked {
            batch,
            failure,
            rulings: seen.map(|(verdict, numbers)| (verdict.ruling.clone(), numbers)).collect(),
        })
    }

    /// Which rows are fetched together depends on cells that are withheld, so whether a filter
    /// fails must not depend on that. It fails only on a row that would have been fetched as it is
    /// shown, and that comes before the limit. That row is left at the end of `rows`.
    fn filter_singly(
        &self,
        chunk: &Chunk,
        batch: &RecordBatch,
        rows: &mut Vec<Visible>,
        limit: usize,
    ) -> Result<(RecordBatch, Option<Error>), Error> {
        let (mut passes, mut failure) = (vec![false; rows.len()], None);
        for (place, (at, verdict)) in std::mem::take(rows).into_iter().enumerate() {
            let (entry, ruling) = (&chunk.rows[at], &self.verdicts[verdict].ruling);
            let row = Row::whole(&self.job.scan.table, entry.id, &chunk.bytes[entry.span.clone()]);
            if failure.is_none()
                && rows.len() < limit
                && self.job.asked.takes(&row, &|column| ruling.permits(column))
            {
                let mut one = vec![(at, verdict)];
                match self.job.filter(batch.slice(place, 1), &mut one) {
                    Ok(_) => passes[place] = !one.is_empty(),
                    Err(error) => failure = Some(error),
                }
                rows.extend(one);
            }
        }
        Ok((filter_record_batch(batch, &passes.into())?, failure))
    }

    async fn judge(&mut self, row: &Row<'_>, deciding: &[u8]) -> Result<usize, Error> {
        let Job { clearance, decoded, .. } = &*self.job;
        let rows = self.facts.to_judge(clearance, row).await?;
        let ruling = self.judge.rule(&rows);
        let at = self
            .verdicts
            .iter()
            .position(|known| Arc::ptr_eq(&known.ruling, &ruling))
            .unwrap_or_else(|| {
                let is_shown = |column: &usize| {
                    *column >= clearance.table().columns.len() || ruling.permits(*column)
                };
                self.verdicts.push(Verdict {
                    shown: ruling.permits_any().then(|| decoded.iter().map(is_shown).collect()),
                    owes_for_release: self.tally.owes_for_release(&ruling),
                    owes_for_denial: self.tally.owes_for_denial(&ruling),
                    ruling,
                });
                self.verdicts.len() - 1
            });
        if self.job.deciding.is_some() && self.remembered.len() < MOST_REMEMBERED {
            self.remembered.insert(deciding.to_vec(), at);
        }
        Ok(at)
    }

    /// A row and those that it is in, as the log needs them.
    async fn name(&mut self, chunk: &Chunk, at: usize) -> Result<Vec<Entity>, Error> {
        let (table, entry) = (&self.job.scan.table, &chunk.rows[at]);
        self.facts
            .to_log(table, &Row::whole(table, entry.id, &chunk.bytes[entry.span.clone()]))
            .await
    }
}

impl Masked {
    pub(super) fn is_accounted_for(&self) -> bool {
        !self.rulings.is_empty()
    }

    /// The only way from a scan to its cells.
    pub(super) fn release(permit: RowPermit<Self>, run: &Run) -> RecordBatch {
        let clearance = permit.clearance().clone();
        let columns = permit.columns().to_vec();
        let Self { batch, rulings, .. } = permit.into_rows();
        for (ruling, _) in &rulings {
            let lifetimes = columns.iter().map(|at| (Some(*at), ruling.lifetime(*at)));
            let of_row =
                if ruling.is_audited(&columns) { Duration::ZERO } else { ruling.row_lifetime() };
            run.note_lifetimes(clearance.table(), lifetimes.chain([(None, of_row)]));
        }
        if !rulings.is_empty() {
            run.used.note(UsedRows { clearance, columns, by_ruling: rulings });
        }
        batch
    }

    /// For a rehearsal, which gets no permit. Each cell becomes as many `x` as its text has bytes.
    pub(super) fn redact(self, job: &Job) -> Result<RecordBatch, Error> {
        let blank_out = |cells: &ArrayRef| -> ArrayRef {
            let blank = |row: usize| match value_at(cells, row) {
                Value::Null => None,
                value => Some("x".repeat(value.to_text(job.run.zone()).len())),
            };
            Arc::new(StringArray::from_iter((0..cells.len()).map(blank)))
        };
        let columns = job.scan.projection.iter().zip(self.batch.columns()).map(|(at, cells)| {
            let is_of_table = *at < job.scan.table.columns.len();
            (
                job.scan.schema.field(*at).name(),
                if is_of_table { blank_out(cells) } else { cells.clone() },
                true,
            )
        });
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }
}

impl JudgedRows for Masked {
    fn rulings(&self) -> impl Iterator<Item = (&Arc<Ruling>, u64)> {
        self.rulings.iter().map(|(ruling, numbers)| (ruling, numbers.len()))
    }
}
