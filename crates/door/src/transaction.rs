//! One transaction of the site's store, with its decisions and its entries in the log.

use std::cell::{Cell, OnceCell};
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use jiff::Timestamp;
use wardkey_audit::{Detail, Entry, Event};
use wardkey_policy::{Entity, EntityId};
use wardkey_store::{Column, Param, Row, Sql, Transaction, statements};

use crate::log::{self, Batch};
use crate::state::{REVISION, Snapshot, latest_version};
use crate::world::{Case, World};
use crate::{Caller, Denial, Door, Duties, Error, Question, View};

statements!("door.sql": NEXT_REVISION = "next-revision");

/// What a transaction may do. In each, a denial is logged even though the work fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// It reads one moment of the store. Its entries are durable before its result is given.
    Read,
    /// The same, to learn whether something would work. Its other entries are dropped.
    Rehearse,
    /// It changes the store while no other process does. Its entries commit with the change.
    Write,
}

/// A transaction of the site's store that also decides and logs, all on the site as it was when the
/// transaction began. If a fact that a decision needs cannot be fetched, the whole transaction fails.
pub struct LoggedTransaction<'a> {
    store: Transaction<'a>,
    pub(crate) world: World,
    /// The same site, for the names in entries. A row that it cannot fetch fails nothing.
    naming: OnceCell<World>,
    pub(crate) version: u64,
    revision: u64,
    /// Whether it changes anything that servers keep in their snapshots.
    is_revising: Cell<bool>,
    /// For the log if the work succeeds.
    pub(crate) done: Batch,
    /// For the log whatever becomes of the work.
    denied: Batch,
}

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
            let mut tx = LoggedTransaction::begin(&door, &caller, recent, store.reborrow())?;
            let result = work(&mut tx);
            let is_revising = tx.is_revising.get();
            tx.end(result, mode).map(|(value, unwritten)| (value, unwritten, is_revising))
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
            is_revising: Cell::new(false),
            done: Batch::default(),
            denied: Batch::default(),
        })
    }

    /// Gives the work's result, and the entries that are still to be made durable.
    fn end<T, E: From<Error>>(
        self,
        result: Result<T, E>,
        mode: Mode,
    ) -> Result<(T, Batch), Undone<E>> {
        let Self { mut store, world, is_revising, mut done, denied, .. } = self;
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

    /// The site, as it was when the transaction began.
    pub fn view(&self) -> &View {
        &self.world.view
    }

    /// Who is asking.
    pub fn caller(&self) -> &Caller {
        self.view().caller()
    }

    /// The number of the version in force.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// When it began.
    pub fn now(&self) -> Timestamp {
        self.view().now()
    }

    /// Fails unless the policy permits it. The obligations are done with the transaction.
    pub fn authorize(&mut self, question: &Question) -> Result<(), Denial> {
        if let Err(refusal) = self.caller().speaks_for(&question.principal) {
            let view = &self.world.view;
            self.denied.log(&view.snapshot.refusal_entry(&refusal, view.now(), view.caller()));
            return Err(refusal.into());
        }
        let mut batch = Batch::default();
        let authorized = self.case(question)?.authorize(question, &mut batch);
        match authorized {
            Ok(()) => self.done.append(batch),
            Err(_) => self.denied.append(batch),
        }
        Ok(authorized?)
    }

    /// The same, where the resource is as a change would make it, and not as it is.
    pub fn authorize_as(&mut self, question: Question, proposed: &Entity) -> Result<(), Denial> {
        self.authorize(&question.proposing(proposed))
    }

    /// Whether [`authorize`](Self::authorize) would succeed. Nothing is done or logged.
    pub fn permits(&self, question: &Question) -> bool {
        self.permitting(question).is_some()
    }

    /// Whether [`authorize_as`](Self::authorize_as) would succeed. Nothing is done or logged.
    pub fn permits_as(&self, question: Question, proposed: &Entity) -> bool {
        self.permits(&question.proposing(proposed))
    }

    /// Whether a listing may show the resource's name and attributes. That is no access, and does no
    /// obligation. But if only the glass lets it, that is logged.
    pub fn may_list(&mut self, question: &Question) -> bool {
        let Some((case, answer)) = self.permitting(question) else { return false };
        if answer.glass.is_some() {
            let mut entry = case.entry(&answer).with(Detail::Released, "its name and attributes");
            entry.obligations.clear();
            self.log(&entry);
        }
        true
    }

    /// An entry about what the caller is doing.
    pub fn entry(&self, event: Event) -> Entry {
        log::by(self.caller(), event, self.now(), self.version)
    }

    /// An entry about `principal`, with their role and groups.
    pub fn entry_about(&self, event: Event, principal: &EntityId) -> Entry {
        self.view().snapshot.entry(event, self.now(), self.caller(), Some(principal))
    }

    /// Names a resource in an entry, with everything that it is in. If its rows cannot be fetched,
    /// the entry says so, and the transaction goes on.
    pub fn name_resource(&self, entry: &mut Entry, resource: &EntityId) {
        self.naming.get_or_init(|| World::new(self.view().clone())).name_resource(entry, resource);
    }

    /// Logs an entry.
    pub fn log(&mut self, entry: &Entry) {
        self.done.log(entry);
    }

    /// Logs an entry, and posts a notice of it on each channel.
    pub fn notify(&mut self, entry: &Entry, channels: Vec<String>) {
        self.done.notify(entry, channels);
    }

    /// Logs a decision that was made elsewhere, as on a device, and does its obligations.
    pub fn fulfil(&mut self, entry: &Entry, duties: &Duties) {
        self.done.fulfil(entry, duties);
    }

    /// As [`Transaction::execute`].
    pub fn execute(&mut self, sql: Sql, params: &[Param<'_>]) -> Result<u64, wardkey_store::Error> {
        self.store.execute(sql, params)
    }

    /// As [`Transaction::query`].
    pub fn query<T>(
        &mut self,
        sql: Sql,
        params: &[Param<'_>],
        read: impl FnMut(&mut Row) -> Result<T, wardkey_store::Error>,
    ) -> Result<Vec<T>, wardkey_store::Error> {
        self.store.query(sql, params, read)
    }

    /// As [`Transaction::value`].
    pub fn value<T: Column>(
        &mut self,
        sql: Sql,
        params: &[Param<'_>],
    ) -> Result<T, wardkey_store::Error> {
        self.store.value(sql, params)
    }

    /// Raises the site's revision with this transaction, and gives the number that its rows must carry.
    pub(crate) fn revise(&self) -> u64 {
        self.is_revising.set(true);
        self.revision + 1
    }

    fn case(&self, question: &Question) -> Result<Case<'_>, Error> {
        Ok(self.world.case_blocking(question, &[])?.under_glass())
    }

    fn permitting(&self, question: &Question) -> Option<(Case<'_>, crate::Answer)> {
        self.caller().speaks_for(&question.principal).ok()?;
        let case = self.case(question).ok()?;
        let answer = case.answer();
        answer.for_wardkey(question).is_ok().then_some((case, answer))
    }
}

/// So that it can be given to whatever takes a plain transaction.
impl<'a> Deref for LoggedTransaction<'a> {
    type Target = Transaction<'a>;

    fn deref(&self) -> &Transaction<'a> {
        &self.store
    }
}

impl<'a> DerefMut for LoggedTransaction<'a> {
    fn deref_mut(&mut self) -> &mut Transaction<'a> {
        &mut self.store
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
