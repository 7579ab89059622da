//! What a statement gives back.

use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::arrow::array::ArrayRef;
use futures::StreamExt;

use super::failures::guarded;
use super::functions::convert;
use super::lineage::Lineage;
use super::query::Batches;
use crate::recheck::Reading;
use crate::scan::Run;
use crate::value::{Builder, data_type, value_at};
use crate::{Error, Kind, Value};

/// How long a slow reader may keep a moment of the store open.
const LONGEST_OPEN: Duration = Duration::from_mins(10);

/// A column of a result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Field {
    /// Its name, which another may have too.
    pub name: String,
    /// Its type.
    pub kind: Kind,
}

/// Some of a result's rows.
pub struct Batch {
    columns: Vec<ArrayRef>,
    rows: usize,
}

/// A statement that is under way, or done. Its rows are read as they are asked for.
pub struct Reply {
    verb: &'static str,
    /// Of the rows changed, or given so far, if the verb takes one.
    count: Option<u64>,
    fields: Option<Arc<[Field]>>,
    pub(super) notices: Vec<String>,
    pub(super) revision: u64,
    rows: Rows,
}

enum Rows {
    Ready(Option<Batch>),
    Running(Box<Running>),
}

pub(super) struct Running {
    pub(super) batches: Option<Batches>,
    pub(super) run: Arc<Run>,
    pub(super) reading: Reading,
    /// Whether its rows are those of one scan, in the order in which that released them.
    pub(super) is_direct: bool,
    pub(super) lineage: Option<Lineage>,
    pub(super) zone: Arc<str>,
    pub(super) started: Instant,
    pub(super) paused: Instant,
    pub(super) has_failed: bool,
}

impl Field {
    pub(super) fn new(name: &str, kind: Kind) -> Self {
        Self { name: name.to_owned(), kind }
    }
}

impl Batch {
    /// How many rows it has.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// One value.
    ///
    /// # Panics
    ///
    /// If there is no such row or column.
    pub fn value(&self, row: usize, column: usize) -> Value<'_> {
        value_at(&self.columns[column], row)
    }

    /// The values of one row.
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = Value<'_>> {
        self.columns.iter().map(move |column| value_at(column, row))
    }
}

impl Reply {
    pub(super) fn done(verb: &'static str, count: Option<u64>) -> Self {
        Self {
            verb,
            count,
            fields: None,
            notices: Vec::new(),
            revision: 0,
            rows: Rows::Ready(None),
        }
    }

    /// With rows that are not from the records.
    pub(super) fn listing(
        verb: &'static str,
        fields: Arc<[Field]>,
        rows: &[Vec<Value<'_>>],
    ) -> Self {
        let column = |(at, field): (usize, &Field)| {
            let mut array = Builder::new(&data_type(field.kind, &"UTC".into()), rows.len());
            rows.iter().for_each(|row| array.push(&row[at]));
            array.finish()
        };
        let batch =
            Batch { columns: fields.iter().enumerate().map(column).collect(), rows: rows.len() };
        Self {
            fields: Some(fields),
            rows: Rows::Ready(Some(batch)),
            ..Self::done(verb, (verb == "SELECT").then_some(0))
        }
    }

    pub(super) fn running(fields: Arc<[Field]>, running: Running) -> Self {
        Self {
            fields: Some(fields),
            rows: Rows::Running(Box::new(running)),
            ..Self::done("SELECT", Some(0))
        }
    }

    /// The columns, if it gives rows.
    pub fn fields(&self) -> Option<&[Field]> {
        self.fields.as_deref()
    }

    /// What the policy may have withheld, and whether the glass could help. They are worked out
    /// from the policy, and never from the rows.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The site's revision that it was decided under.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// How many rows were changed, or have been given so far.
    pub fn count(&self) -> u64 {
        self.count.unwrap_or(0)
    }

    /// How PostgreSQL reports it once it is done, as `UPDATE 3`. Empty for an empty statement.
    pub fn tag(&self) -> String {
        self.count.map_or_else(|| self.verb.to_owned(), |count| format!("{} {count}", self.verb))
    }

    /// For how long a column's cells may be cached, counting those that chose and ordered the rows.
    /// It is zero until the last row has been given.
    pub fn lifetime(&self, column: usize) -> Duration {
        match &self.rows {
            Rows::Running(running) if running.batches.is_none() && !running.has_failed => {
                running.run.lifetime(|scan| {
                    running.lineage.as_ref().is_none_or(|lineage| lineage.rests_on(column, scan))
                })
            }
            _ => Duration::ZERO,
        }
    }

    /// For a front that hands rows on slowly: fails if those that it was given may no longer be had.
    #[doc(hidden)]
    pub async fn confirm(&mut self) -> Result<(), Error> {
        let Rows::Running(running) = &mut self.rows else { return Ok(()) };
        let confirmed = guarded(running.reading.confirm()).await;
        if confirmed.is_err() {
            (running.batches, running.has_failed) = (None, true);
        }
        confirmed
    }

    /// Says that every row given so far has been handed on, so that none need be checked again.
    #[doc(hidden)]
    pub fn note_sent(&self) {
        if let Rows::Running(running) = &self.rows
            && running.is_direct
        {
            running.run.used.forget(self.count());
        }
    }

    /// The next rows, whose obligations are done. It fails once the caller's token has ended, or the
    /// principal may no longer have a cell that the statement has used.
    pub async fn next(&mut self) -> Result<Option<Batch>, Error> {
        let batch = match &mut self.rows {
            Rows::Ready(batch) => batch.take(),
            Rows::Running(running) => {
                running.next(self.fields.as_deref().unwrap_or_default()).await?
            }
        };
        self.count = self.count.map(|count| count + batch.as_ref().map_or(0, Batch::rows) as u64);
        Ok(batch)
    }
}

impl Running {
    pub(super) async fn next(&mut self, fields: &[Field]) -> Result<Option<Batch>, Error> {
        let Self { batches, run, reading, zone, started, paused, has_failed, .. } = self;
        let Some(stream) = batches else {
            return if *has_failed { Err(Error::interrupted()) } else { Ok(None) };
        };
        run.extend_deadline(paused.elapsed());
        let next = guarded(async {
            run.check_time()?;
            if started.elapsed() > LONGEST_OPEN.max(run.limits.time) {
                return Err(Error::new(
                    crate::error::code::CANCELLED,
                    "the result has been open for ten minutes",
                ));
            }
            let Some(batch) = stream.next().await.transpose()? else { return Ok(None) };
            let columns = batch
                .columns()
                .iter()
                .zip(fields)
                .map(|(array, field)| convert(array, &data_type(field.kind, zone)));
            Ok(Some(Batch { columns: columns.collect::<Result<_, _>>()?, rows: batch.num_rows() }))
        });
        let in_time = async {
            let next = tokio::time::timeout_at(run.deadline().into(), next).await;
            next.unwrap_or_else(|_| Err(run.out_of_time()))
        };
        let next = guarded(reading.guard(in_time)).await;
        *paused = Instant::now();
        if !matches!(next, Ok(Some(_))) {
            (*batches, *has_failed) = (None, next.is_err());
        }
        next
    }
}
