//! Beginning a logged transaction, and ending it so that the log has what it must.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;

use wardkey_store::{Transaction, statements};

use super::{LoggedTransaction, Mode};
use crate::log::Batch;
use crate::state::{REVISION, Snapshot, latest_version};
use crate::{Caller, Door, Error};

statements!("../door.sql": NEXT_REVISION = "next-revision");

/// A transaction that was rolled back.
struct Undone<E> {
    error: E,
    denied: Batch,
}

impl Door {
    /// Decides, changes the store and writes the log, whole or not at all.
    pub async fn write<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&mut LoggedTransaction<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.transact(caller, Mode::Write, work).await
    }

    /// Reads the store, and decides on the site as it was at the same moment.
    pub async fn read<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&mut LoggedTransaction<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.transact(caller, Mode::Read, work).await
    }

    /// Either of those or a rehearsal, for work that has errors of its own.
    pub async fn transact<T: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        caller: &Caller,
        mode: Mode,
        work: impl FnOnce(&mut LoggedTransaction<'_>) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        // A new version is loaded here, and not under the write lock.
        let recent = match mode {
            Mode::Write => self.snapshot().await?,
            Mode::Read | Mode::Rehearse => self.snapshot_for(caller).await?,
        };
        self.run(caller, mode, Some(recent), work).await
    }

    /// Without a `recent` snapshot to bring up to date, the work sees whichever is at hand.
    pub(crate) async fn run<T: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        caller: &Caller,
        mode: Mode,
        recent: Option<Arc<Snapshot>>,
        work: impl FnOnce(&mut LoggedTransaction<'_>) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let door = self.clone();
        let caller = caller.clone();
        let whole = move |store: &mut Transaction<'_>| {
            let mut tx = LoggedTransaction::begin(&door, &caller, mode, recent, store.reborrow())?;
            let result = work(&mut tx);
            let is_revising = tx.is_revising.get();
            tx.end(result).map(|(value, unwritten)| (value, unwritten, is_revising))
        };
        let ended = match mode {
            Mode::Write => self.0.store.write(whole).await,
            Mode::Read | Mode::Rehearse => self.0.store.read(whole).await,
        };

        // A write that failed in its commit may have happened all the same.
        if mode == Mode::Write && !matches!(ended, Ok((_, _, false))) {
            self.0.live.expire();
        }
        let (result, unwritten) = match ended {
            Ok((value, unwritten, _)) => (Ok(value), unwritten),
            Err(Undone { error, denied }) => (Err(error), denied),
        };
        self.0.recorder.commit(unwritten).await?;
        result
    }
}

impl<'a> LoggedTransaction<'a> {
    fn begin(
        door: &Door,
        caller: &Caller,
        mode: Mode,
        recent: Option<Arc<Snapshot>>,
        mut store: Transaction<'a>,
    ) -> Result<Self, Error> {
        let now = door.now();
        let (snapshot, revision, version) = match recent {
            Some(recent) => {
                let snapshot = recent.caught_up(&mut store, now)?;
                (snapshot.clone(), snapshot.revision, snapshot.version.number)
            }
            None => (door.0.live.last(), store.value(REVISION, &[])?, latest_version(&mut store)?),
        };
        if let Some(credential) = caller.credential() {
            credential.confirm_in(&mut store, &snapshot, now)?;
        }
        Ok(Self {
            store,
            world: door.world_of(snapshot, caller),
            naming: OnceCell::new(),
            version,
            revision,
            mode,
            is_revising: Cell::new(false),
            done: Batch::default(),
            denied: Batch::default(),
        })
    }

    /// Gives the work's result, and the entries that are still to be made durable.
    fn end<T, E: From<Error>>(self, result: Result<T, E>) -> Result<(T, Batch), Undone<E>> {
        let Self { mut store, mode, world, is_revising, mut done, denied, .. } = self;
        let value = match world.check().map_err(E::from).and(result) {
            Ok(value) => value,
            Err(error) => return Err(Undone { error, denied }),
        };
        if mode == Mode::Rehearse {
            return Ok((value, denied));
        }
        done.append(denied);
        if mode == Mode::Read {
            return Ok((value, done));
        }
        if is_revising.get() {
            store.execute(NEXT_REVISION, &[])?;
        }
        world.view.door().0.recorder.write(&mut store, done)?;
        Ok((value, Batch::default()))
    }
}

impl<E: From<Error>> From<Error> for Undone<E> {
    fn from(error: Error) -> Self {
        Self { error: error.into(), denied: Batch::default() }
    }
}

impl<E: From<Error>> From<wardkey_store::Error> for Undone<E> {
    fn from(error: wardkey_store::Error) -> Self {
        Error::from(error).into()
    }
}
