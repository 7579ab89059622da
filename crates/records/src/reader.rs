//! Shows rows to the door, as facts for the policy.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use wardkey_door::View;
use wardkey_door::rows::{
    Cells, Clearance, Cursor, Departures, EachRow, Fetch, RowFacts, RowReader, RowSource, Shape,
    Stay, Table,
};
use wardkey_policy::{Bound, Entity};

use crate::row::{Cell, Row, key_for};
use crate::scan::{Part, labels};
use crate::store::{Chunk, Purpose};
use crate::stored::Stored;
use crate::vault::{Opened, Vault};
use crate::{Error, Value};

/// How many chunks of a scan are decrypted while the door looks at another.
const AHEAD: usize = 2;

/// The door's way to rows.
pub(crate) struct Source(pub(crate) Arc<Vault>);

/// The world as one statement's transaction has it.
pub(crate) struct Facts {
    world: RowFacts,
    reader: Arc<Reader>,
}

struct Reader {
    opened: Arc<Opened>,
    /// The door passes on only an error's words, and a statement reports its code too.
    failure: Mutex<Option<Error>>,
}

struct Scanning {
    stored: Arc<Stored>,
    parts: Box<dyn Iterator<Item = Part> + Send>,
    ahead: VecDeque<JoinHandle<Result<Chunk, Error>>>,
}

impl RowSource for Source {
    fn open(&self, view: &View, stay: Stay) -> Arc<dyn RowReader> {
        let purpose = match stay {
            Stay::Brief => Purpose::Decision,
            Stay::Long => Purpose::Query,
        };
        Reader::new(Arc::new(Opened::new(self.0.clone(), view.clone(), purpose, None)))
    }
}

impl Facts {
    pub(crate) fn new(opened: &Arc<Opened>) -> Self {
        let reader = Reader::new(opened.clone());
        Self { world: RowFacts::new(opened.view.clone(), reader.clone()), reader }
    }

    /// A row's entity and the rows that it leads to, as far as the clearance reads them.
    pub(crate) async fn to_judge(
        &self,
        clearance: &Clearance,
        row: &Row<'_>,
    ) -> Result<Vec<Entity>, Error> {
        clearance.facts(&self.world, row).await.map_err(|error| self.cause(error))
    }

    /// A row's entity and the rows that it is in, as the log needs them.
    pub(crate) async fn to_log(&self, table: &Table, row: &Row<'_>) -> Result<Vec<Entity>, Error> {
        self.world.lineage(table, row).await.map_err(|error| self.cause(error))
    }

    /// What looks at a table's rows before they are deleted, if anything must.
    pub(crate) fn departures(&self, table: &Table) -> Option<Departures> {
        self.world.departures(table)
    }

    /// Shows it a row that is about to be deleted.
    pub(crate) async fn note(
        &self,
        departures: &mut Departures,
        row: &Row<'_>,
    ) -> Result<(), Error> {
        departures.note(&self.world, row).await.map_err(|error| self.cause(error))
    }

    /// It must be done before the deletion commits.
    pub(crate) async fn record(&self, departures: Departures) -> Result<(), Error> {
        Ok(departures.record(&self.world).await?)
    }

    fn cause(&self, error: wardkey_door::Error) -> Error {
        let failure = self.reader.failure.lock().unwrap_or_else(PoisonError::into_inner).take();
        failure.unwrap_or(error.into())
    }
}

impl Reader {
    fn new(opened: Arc<Opened>) -> Arc<Self> {
        Arc::new(Self { opened, failure: Mutex::default() })
    }

    fn answer<'a, T>(
        &'a self,
        work: impl Future<Output = Result<T, Error>> + Send + 'a,
    ) -> Fetch<'a, T> {
        Box::pin(async move {
            work.await.map_err(|error| {
                *self.failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(error.clone());
                for_door(error)
            })
        })
    }
}

impl RowReader for Reader {
    fn writes<'a>(&'a self, table: &'a Arc<Table>) -> Fetch<'a, u64> {
        self.answer(async {
            let head = &self.opened.table(table).await?.head;
            Ok(head.next_id + head.rewrites)
        })
    }

    fn find<'a>(
        &'a self,
        table: &'a Arc<Table>,
        ids: &'a [&'a str],
        each: EachRow<'a>,
    ) -> Fetch<'a, ()> {
        self.answer(async move {
            let keys: Vec<Cell> = ids.iter().filter_map(|id| key_for(table, id)).collect();
            let stored = self.opened.table(table).await?;
            for some in keys.chunks(stored.rows_in_a_chunk()) {
                stored.rows(&stored.fetch_keyed(some).await?).for_each(|row| each(&row));
            }
            Ok(())
        })
    }

    fn scan<'a>(&'a self, shape: &'a Shape, bound: &'a Bound) -> Fetch<'a, Box<dyn Cursor>> {
        self.answer(async move {
            let stored = self.opened.table(shape.table()).await?;
            let narrow =
                labels::narrow(bound, shape, &self.opened.view, Some(&self.opened)).await?;
            let (step, end) = (stored.rows_in_a_chunk(), stored.head.next_id);
            let parts: Box<dyn Iterator<Item = Part> + Send> =
                match stored.search(&stored.answerable(&narrow), None).await? {
                    Some(rows) => {
                        let mut ids = rows.into_ids();
                        let parts = std::iter::from_fn(move || {
                            Some(Vec::from_iter(ids.by_ref().take(step)))
                                .filter(|ids| !ids.is_empty())
                        });
                        Box::new(parts.map(Part::Numbered))
                    }
                    None => {
                        let span = move |start: u64| start..end.min(start + step as u64);
                        Box::new((1..end).step_by(step).map(span).map(Part::Between))
                    }
                };
            let cursor: Box<dyn Cursor> =
                Box::new(Scanning { stored, parts, ahead: VecDeque::new() });
            Ok(cursor)
        })
    }
}

impl Cursor for Scanning {
    fn advance<'a>(&'a mut self, each: EachRow<'a>) -> Fetch<'a, bool> {
        Box::pin(async move {
            while self.ahead.len() <= AHEAD
                && let Some(part) = self.parts.next()
            {
                let (stored, runtime) = (self.stored.clone(), Handle::current());
                let fetch = move || runtime.block_on(part.fetch(&stored));
                self.ahead.push_back(tokio::task::spawn_blocking(fetch));
            }
            let Some(next) = self.ahead.pop_front() else { return Ok(false) };
            let chunk = next.await.unwrap_or(Err(Error::interrupted())).map_err(for_door)?;
            self.stored.rows(&chunk).for_each(|row| each(&row));
            Ok(true)
        })
    }
}

impl Cells for Row<'_> {
    fn id(&self) -> Cow<'_, str> {
        self.name()
    }

    fn value(&self, column: usize) -> Option<wardkey_policy::Value> {
        Value::to_policy(&Row::value(self, column))
    }

    fn bytes(&self, column: usize) -> &[u8] {
        self.cell(column)
    }
}

fn for_door(error: Error) -> wardkey_door::Error {
    match error {
        Error::Broker(error) => error,
        other => wardkey_door::Error::Unavailable(other.to_string()),
    }
}
