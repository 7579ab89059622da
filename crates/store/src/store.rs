//! The threads that own the connections.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use tokio::sync::{mpsc, oneshot};

use crate::location::Address;
use crate::transaction::Connection;
use crate::{Error, Location, Transaction, migrations, postgresql, sqlite};

const READERS: usize = 3;
const WAITING_JOBS: usize = 256;

type Job = Box<dyn FnOnce(&mut Worker) + Send>;

/// A handle on a store. Clones share its connections, which are made again after a failure.
#[derive(Clone)]
pub struct Store {
    reads: mpsc::Sender<Job>,
    writes: mpsc::Sender<Job>,
}

impl Store {
    /// Connects, and creates or migrates the tables. A store from a newer version is refused.
    pub async fn open(location: Location) -> Result<Self, Error> {
        let store = Self { reads: start(&location, READERS)?, writes: start(&location, 1)? };
        store.write(migrations::migrate).await?;
        Ok(store)
    }

    /// Runs `work` on one consistent view of the store.
    pub async fn read<T, E>(
        &self,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<Error> + Send + 'static,
    {
        submit(&self.reads, move |worker| worker.transact(false, work)).await
    }

    /// Runs `work` while no other process writes. What it did is durable if this returns `Ok`,
    /// and undone if `work` fails. Once queued, it runs even if the future is dropped.
    pub async fn write<T, E>(
        &self,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<Error> + Send + 'static,
    {
        submit(&self.writes, move |worker| worker.transact(true, work)).await
    }
}

async fn submit<T: Send + 'static, E: From<Error> + Send + 'static>(
    queue: &mpsc::Sender<Job>,
    work: impl FnOnce(&mut Worker) -> Result<T, E> + Send + 'static,
) -> Result<T, E> {
    let abandoned = || Error::Database("a transaction was abandoned".to_owned());
    let (reply, result) = oneshot::channel();
    let job: Job = Box::new(move |worker| _ = reply.send(work(worker)));
    queue.send(job).await.map_err(|_| abandoned())?;
    result.await.map_err(|_| abandoned())?
}

fn start(location: &Location, threads: usize) -> Result<mpsc::Sender<Job>, Error> {
    let (queue, jobs) = mpsc::channel::<Job>(WAITING_JOBS);
    let jobs = Arc::new(Mutex::new(jobs));
    for _ in 0..threads {
        let (jobs, location) = (jobs.clone(), location.clone());
        let next = move || jobs.lock().ok()?.blocking_recv();
        let run = move || {
            let mut worker = Worker { location, connection: None };
            while let Some(job) = next() {
                // A panic drops the connection, which rolls back, and the caller gets an error.
                _ = catch_unwind(AssertUnwindSafe(|| job(&mut worker)));
            }
        };
        let thread = std::thread::Builder::new().name("store".to_owned());
        thread.spawn(run).map_err(|error| Error::Database(error.to_string()))?;
    }
    Ok(queue)
}

struct Worker {
    location: Location,
    /// Kept only while it is known to be outside a transaction.
    connection: Option<Box<dyn Connection>>,
}

impl Worker {
    fn transact<T, E: From<Error>>(
        &mut self,
        writing: bool,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut connection = self.begin(writing)?;
        let result = work(&mut Transaction(&mut *connection));
        if result.is_ok() {
            connection.script("COMMIT")?;
        } else if connection.script("ROLLBACK").is_err() {
            return result;
        }
        self.connection = Some(connection);
        result
    }

    fn begin(&mut self, writing: bool) -> Result<Box<dyn Connection>, Error> {
        if let Some(mut connection) = self.connection.take() {
            match connection.begin(writing) {
                Ok(()) => return Ok(connection),
                Err(error) if !connection.is_lost() => return Err(error),
                Err(_) => {}
            }
        }
        let mut connection: Box<dyn Connection> = match &self.location.0 {
            Address::Sqlite(path) => Box::new(sqlite::connect(path)?),
            Address::Postgres(config) => Box::new(postgresql::connect(config)?),
        };
        connection.begin(writing)?;
        Ok(connection)
    }
}
