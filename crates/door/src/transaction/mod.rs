//! One transaction of the site's store, with its decisions and its entries in the log.

mod run;

use std::cell::{Cell, OnceCell};
use std::ops::{Deref, DerefMut};

use jiff::Timestamp;
use wardkey_audit::{Detail, Entry, Event};
use wardkey_policy::{Entity, EntityId, Obligation};
use wardkey_store::{Column, Param, Row, Sql, Transaction};

use crate::log::{self, Batch};

use crate::world::{Case, World};
use crate::{Caller, Denial, Duties, Error, Question, View};

/// What a transaction may do. In each, a denial is logged even though the work fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// It reads one moment of the store. Its entries are durable before its result is given.
    Read,
    /// The same, to learn whether something would work. Its permits are not logged and raise no
    /// alarm, so its result must hold nothing that needed one.
    Rehearse,
    /// It changes the store while no other process does. Its entries commit with the change.
    Write,
}

/// A transaction of the site's store that also decides and logs, all on the site as it was when the
/// transaction began. If a fact that a decision needs cannot be fetched, the whole transaction fails.
///
/// Work that fails is taken to have released nothing, and its permits are not logged. So put nothing
/// that needed one into an error. To release something that is in the store, prefer
/// [`Door::authorize_stored`](crate::Door::authorize_stored).
pub struct LoggedTransaction<'a> {
    store: Transaction<'a>,
    pub(crate) world: World,
    /// The same site, for the names in entries. A row that it cannot fetch fails nothing.
    naming: OnceCell<World>,
    pub(crate) version: u64,
    revision: u64,
    mode: Mode,
    /// Whether it changes anything that servers keep in their snapshots.
    is_revising: Cell<bool>,
    /// For the log if the work succeeds.
    pub(crate) done: Batch,
    /// For the log whatever becomes of the work.
    denied: Batch,
}

impl LoggedTransaction<'_> {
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
        self.authorize_fulfilling(question).map(drop)
    }

    /// The same, giving those obligations.
    pub(crate) fn authorize_fulfilling(
        &mut self,
        question: &Question,
    ) -> Result<Vec<Obligation>, Denial> {
        if let Err(refusal) = self.caller().speaks_for(&question.principal) {
            let view = &self.world.view;
            self.denied.log(&view.snapshot.refusal_entry(&refusal, view.now(), view.caller()));
            return Err(refusal.into());
        }
        let mut batch = Batch::default();
        let authorized = self.case(question)?.authorize(question, &mut batch);
        match authorized {
            Ok(_) => self.done.append(batch),
            Err(_) => self.denied.append(batch),
        }
        Ok(authorized?)
    }

    /// The same, where the resource is as a change would make it, and not as it is.
    ///
    /// To change a resource that exists, call both. Otherwise whoever may make one could overwrite
    /// any other.
    pub fn authorize_as(&mut self, question: Question, proposed: &Entity) -> Result<(), Denial> {
        if question.resource != *proposed.id() {
            return Err(Error::invalid("the proposed entity is not the question's resource").into());
        }
        self.authorize(&question.proposing(proposed))
    }

    /// Whether [`authorize`](Self::authorize) would succeed. Nothing is done or logged.
    pub fn permits(&self, question: &Question) -> bool {
        self.permitting(question).is_some()
    }

    /// Whether [`authorize_as`](Self::authorize_as) would succeed. Nothing is done or logged.
    pub fn permits_as(&self, question: Question, proposed: &Entity) -> bool {
        question.resource == *proposed.id() && self.permits(&question.proposing(proposed))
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

    /// SQLite would let a transaction that reads go on to write, past the lock and the log.
    pub(crate) fn require_writing(&self) -> Result<(), Error> {
        match self.mode {
            Mode::Write => Ok(()),
            Mode::Read | Mode::Rehearse => {
                Err(Error::invalid("only `Door::write` may change the site"))
            }
        }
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
