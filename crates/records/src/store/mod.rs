//! The store that is not trusted. It is given numbers, tags and ciphertext, and nothing else.
//!
//! Each table has `rows_N` (a number, the key's tag, the sealed row), `tags_N` (for each tag and
//! block of rows, which of them have it) and one sealed entry in `heads`.

mod chunk;
mod postgresql;
mod sqlite;

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
pub(crate) use chunk::Chunk;
use tokio::sync::{OnceCell, OwnedSemaphorePermit, Semaphore};
use wardkey_store::{Address, Location, Sql, statements};

use crate::Error;

statements!("store.sql":
    CREATE_FORMAT = "create-format", FORMAT = "format", SET_FORMAT = "set-format",
    CREATE_HEADS = "create-heads", DROP_HEAD = "drop-head", DROP_ROWS = "drop-rows",
    DROP_TAGS = "drop-tags",
);

const KNOWN_FORMAT: i64 = 1;
const MOST_READERS: usize = 48;
const MOST_IDLE: usize = 8;
const TIME_TO_WAIT: Duration = Duration::from_secs(30);

/// Which rows to fetch. They come in any order, and those that are not there are left out.
#[derive(Clone)]
pub(crate) enum Wanted<'a> {
    Between(Range<u64>),
    /// In rising order.
    Numbered(&'a [u64]),
    Keyed(&'a [i64]),
}

impl Wanted<'_> {
    fn len(&self) -> usize {
        match self {
            Self::Between(span) => (span.end - span.start) as usize,
            Self::Numbered(ids) => ids.len(),
            Self::Keyed(keys) => keys.len(),
        }
    }
}

/// The rows of one block that have one tag. With none, it is deleted.
pub(crate) struct Posting {
    pub(crate) tag: i64,
    pub(crate) block: u64,
    pub(crate) members: Vec<u8>,
}

/// What SQLite and PostgreSQL each provide. `table` is a table's id.
#[async_trait]
pub(crate) trait Connection: Send {
    /// A write waits until no one else is writing. A read sees one moment of the store.
    async fn begin(&mut self, writing: bool) -> Result<(), Error>;
    async fn commit(&mut self) -> Result<(), Error>;
    /// Ends any transaction. `false` if the connection is no longer of use.
    fn reset(&mut self) -> bool;
    /// The version of the store's format, or 0 if it is empty.
    async fn format(&mut self) -> Result<i64, Error>;
    /// Runs a statement that has no parameters.
    async fn run(&mut self, sql: Sql, table: i64) -> Result<(), Error>;
    async fn create(&mut self, table: i64) -> Result<(), Error>;
    async fn head(&mut self, table: i64) -> Result<Option<Vec<u8>>, Error>;
    async fn put_head(&mut self, table: i64, sealed: &[u8]) -> Result<(), Error>;
    async fn rows(&mut self, table: i64, wanted: Wanted<'_>) -> Result<Chunk, Error>;
    /// If a row's key tag is taken, gives its place in the chunk. The transaction must then end.
    async fn insert(&mut self, table: i64, rows: &Chunk) -> Result<Option<usize>, Error>;
    async fn update(&mut self, table: i64, rows: &Chunk) -> Result<(), Error>;
    async fn delete(&mut self, table: i64, ids: &[u64]) -> Result<(), Error>;
    async fn postings(
        &mut self,
        table: i64,
        tags: &[i64],
        blocks: Range<u64>,
    ) -> Result<Vec<Posting>, Error>;
    async fn put_postings(&mut self, table: i64, postings: &[Posting]) -> Result<(), Error>;
    async fn forget_tags(&mut self, table: i64, tags: Range<i64>) -> Result<(), Error>;
}

/// Connections to the store, made when they are first needed.
pub(crate) struct Store {
    location: Location,
    is_ready: OnceCell<()>,
    /// By purpose.
    pools: [Arc<Pool>; 4],
}

/// What a transaction is for. Each has connections of its own, so that no number of open queries
/// keeps the door from the row that an emergency is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Query,
    Decision,
    Write,
    Recheck,
}

/// A transaction that the parts of a statement take turns on.
pub(crate) type Shared = Arc<tokio::sync::Mutex<Transaction>>;

struct Pool {
    idle: Mutex<Vec<Box<dyn Connection>>>,
    room: Arc<Semaphore>,
}

/// An open transaction. Dropping it undoes it.
pub(crate) struct Transaction {
    connection: Option<(Box<dyn Connection>, OwnedSemaphorePermit)>,
    pool: Arc<Pool>,
}

impl Store {
    pub(crate) fn new(location: Location) -> Self {
        let pool = |room: usize| {
            Arc::new(Pool { idle: Mutex::default(), room: Arc::new(Semaphore::new(room)) })
        };
        Self {
            location,
            is_ready: OnceCell::new(),
            pools: [pool(MOST_READERS), pool(MOST_IDLE), pool(1), pool(MOST_IDLE)],
        }
    }

    pub(crate) async fn begin(&self, purpose: Purpose) -> Result<Shared, Error> {
        Ok(Arc::new(self.transaction(purpose).await?.into()))
    }

    async fn transaction(&self, purpose: Purpose) -> Result<Transaction, Error> {
        self.is_ready.get_or_try_init(|| Box::pin(self.prepare())).await?;
        let (pool, writing) = (self.pools[purpose as usize].clone(), purpose == Purpose::Write);
        let place = tokio::time::timeout(TIME_TO_WAIT, pool.room.clone().acquire_owned()).await;
        let place = place.ok().and_then(Result::ok).ok_or_else(busy)?;
        let idle = pool.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        // One that has been idle may have been closed at the other end.
        if let Some(mut connection) = idle {
            match connection.begin(writing).await {
                Ok(()) => return Ok(Transaction { connection: Some((connection, place)), pool }),
                Err(Error::Store(_)) => {}
                Err(other) => return Err(other),
            }
        }
        let mut connection = Box::pin(self.connect(writing)).await?;
        connection.begin(writing).await?;
        Ok(Transaction { connection: Some((connection, place)), pool })
    }

    async fn connect(&self, writing: bool) -> Result<Box<dyn Connection>, Error> {
        Ok(match self.location.address() {
            Address::Sqlite(path) => Box::new(sqlite::connect(path, writing).await?),
            Address::Postgres(config) => Box::new(postgresql::connect(config).await?),
        })
    }

    /// Takes the write lock only if the store is empty.
    async fn prepare(&self) -> Result<(), Error> {
        let mut connection = self.connect(false).await?;
        let mut format = connection.format().await?;
        if format == 0 {
            connection.begin(true).await?;
            connection.run(CREATE_FORMAT, 0).await?;
            format = connection.format().await?;
            if format == 0 {
                connection.run(CREATE_HEADS, 0).await?;
                connection.run(SET_FORMAT, 0).await?;
            }
            connection.commit().await?;
        }
        if format > KNOWN_FORMAT {
            return Err(Error::Store(format!(
                "a newer Wardkey wrote it, in format {format}; upgrade this program"
            )));
        }
        Ok(())
    }
}

impl Transaction {
    pub(crate) fn connection(&mut self) -> Result<&mut dyn Connection, Error> {
        let ended = || Error::new("24000", "the transaction that this belongs to has ended");
        Ok(&mut *self.connection.as_mut().ok_or_else(ended)?.0)
    }

    pub(crate) async fn commit(&mut self) -> Result<(), Error> {
        let result = self.connection()?.commit().await;
        self.end();
        result
    }

    pub(crate) async fn drop_table(&mut self, table: i64) -> Result<(), Error> {
        for sql in [DROP_HEAD, DROP_ROWS, DROP_TAGS] {
            self.connection()?.run(sql, table).await?;
        }
        Ok(())
    }

    /// Undoes what has not been committed.
    pub(crate) fn end(&mut self) {
        if let Some((mut connection, _place)) = self.connection.take()
            && connection.reset()
        {
            let mut idle = self.pool.idle.lock().unwrap_or_else(PoisonError::into_inner);
            if idle.len() < MOST_IDLE {
                idle.push(connection);
            }
        }
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.end();
    }
}

fn text(sql: Sql, table: i64) -> String {
    sql.text().replace('#', &table.to_string())
}

fn busy() -> Error {
    Error::new("55P03", "the records have been busy for 30 seconds; try again")
}
