//! Copying a store as it is at one moment, from either kind of database to either kind.
//!
//! It is what `wardkey backup` and `wardkey restore` are made of, and no part of the stable interface.

mod end;

use tokio::sync::oneshot;

use self::end::End;
use crate::transaction::Transaction;
use crate::{Error, Location, migrations};

/// Rows are sent on once there are this many, or once they take this many bytes.
const BATCH: (usize, usize) = (500, 8 << 20);

/// Where a copy comes from.
#[derive(Clone)]
pub struct Source {
    /// The store.
    pub location: Location,
    /// Whether nobody can be writing it, as with a backup. It may then be on read-only media.
    pub is_frozen: bool,
}

/// Which of a database's stores.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    /// The site's own. The copy is made in the source's format, and is migrated when it is opened.
    Site,
    /// The records'. The target must have the tables already.
    Records,
}

/// A copy whose moment has been fixed, and that goes on by itself.
pub struct Copying(oneshot::Receiver<Result<(), Error>>);

impl Source {
    /// The names of its tables.
    pub async fn tables(&self, part: Part) -> Result<Vec<String>, Error> {
        let source = self.clone();
        Copying::apart(move || End::open(&source.location, part, source.is_frozen)?.tables())
            .await
            .map_err(abandoned)?
    }

    /// Returns once the copy's moment is fixed. The target gets all of it or nothing.
    pub async fn copy_to(&self, target: &Location, part: Part) -> Result<Copying, Error> {
        let (source, target, (fixed, is_fixed)) =
            (self.clone(), target.clone(), oneshot::channel());
        let copying = Copying(Copying::apart(move || copy(&source, &target, part, fixed)));
        match is_fixed.await {
            Ok(()) => Ok(copying),
            Err(never) => Err(copying.finish().await.err().unwrap_or_else(|| abandoned(never))),
        }
    }
}

impl Location {
    /// Fails if a site has used this store.
    #[doc(hidden)]
    pub async fn require_unused(&self, part: Part) -> Result<(), Error> {
        let location = self.clone();
        Copying::apart(move || {
            require_unused(&mut End::open(&location, part, false)?, &location, part)
        })
        .await
        .map_err(abandoned)?
    }
}

impl Copying {
    /// Waits until the copy is durable.
    pub async fn finish(self) -> Result<(), Error> {
        self.0.await.map_err(abandoned)?
    }

    /// The drivers block, and may not be dropped on a thread of the runtime.
    fn apart<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> oneshot::Receiver<T> {
        let (done, result) = oneshot::channel();
        std::thread::spawn(move || _ = done.send(work()));
        result
    }
}

fn copy(
    source: &Source,
    target: &Location,
    part: Part,
    fixed: oneshot::Sender<()>,
) -> Result<(), Error> {
    let (mut from, mut to) =
        (End::open(&source.location, part, source.is_frozen)?, End::open(target, part, false)?);
    to.connection().begin(true)?;
    require_unused(&mut to, target, part)?;
    from.connection().begin(false)?;
    let tables = from.tables()?;
    _ = fixed.send(());
    if part == Part::Site {
        let format = migrations::latest(&mut Transaction(from.connection()))?;
        migrations::migrate_to(&mut Transaction(to.connection()), format)?;
        // Any command leaves an unused store in its own format, which may be past the source's.
        if migrations::latest(&mut Transaction(to.connection()))? != format {
            for table in to.tables()?.iter().filter(|table| migrations::make(table)) {
                to.remove(table)?;
            }
            migrations::migrate_to(&mut Transaction(to.connection()), format)?;
        }
    }
    for table in tables {
        // Making a table may have put a first row in it.
        to.clear(&table)?;
        let (mut rows, mut bytes) = (Vec::new(), 0);
        from.scan(&table, &mut |row| {
            bytes += row.iter().map(end::Value::size).sum::<usize>();
            rows.push(row);
            if rows.len() < BATCH.0 && bytes < BATCH.1 {
                return Ok(());
            }
            bytes = 0;
            to.insert(&table, &std::mem::take(&mut rows))
        })?;
        to.insert(&table, &rows)?;
    }
    to.commit()
}

/// Whatever a site does is in its log, and each of its tables has a head.
fn require_unused(end: &mut End, location: &Location, part: Part) -> Result<(), Error> {
    let witness = if part == Part::Site { "audit" } else { "heads" };
    if end.tables()?.iter().any(|table| table == witness) && end.has_rows(witness)? {
        return Err(Error::InUse(format!("{location:?}")));
    }
    Ok(())
}

fn abandoned(_: oneshot::error::RecvError) -> Error {
    Error::Database("the copy was abandoned".to_owned())
}
