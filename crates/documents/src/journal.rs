//! The ORAM's journal in the site's store, and how processes take turns on it.
//!
//! Every commit is counted, and one from a process that has missed any is refused. That alone keeps
//! the store whole. The turns, which go by each process's clock, only keep work from being wasted.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use jiff::Timestamp;
use wardkey_door::Door;
use wardkey_oram::{Appendix, Change, Error, Journal, Next, Record};
use wardkey_store::{Error as StoreError, Row, Transaction, statements};

use crate::catalogue::Card;

statements!("journal.sql":
    TURN = "turn", SET_TURN = "set-turn", EXTEND = "extend", RECORDS = "records", PUT = "put",
    REMOVE = "remove", ANY = "any", CLEAR = "clear",
);

/// In milliseconds: how long a process that has died keeps others waiting, and how long one that
/// rests keeps its turn in case it has more to do.
const LEASE: i64 = 5000;
const LINGER: i64 = 30;

pub(crate) const HEARTBEAT: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(20);
/// After this long, a process asks the holder to stop at its next rest.
const PATIENCE: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_mins(2);

/// One process's hold on the journal. Clones share it.
#[derive(Clone)]
pub(crate) struct StoredJournal {
    door: Door,
    me: i64,
    seen: Arc<Seen>,
}

#[derive(Default)]
struct Seen {
    commits: AtomicU64,
    is_working: AtomicBool,
}

struct Turn {
    commits: u64,
    holder: i64,
    held_until: i64,
    waiter: i64,
    waits_until: i64,
}

impl StoredJournal {
    pub(crate) fn new(door: &Door) -> Self {
        // Should the system give no randomness, the first access fails for want of keys.
        let me = getrandom::u64().unwrap_or_default().cast_signed() | 1;
        Self { door: door.clone(), me, seen: Arc::default() }
    }

    /// Commits inside a transaction of the caller's. It is false, and does nothing, if another
    /// process has committed or is to go next.
    pub(crate) fn apply(
        &self,
        tx: &mut Transaction<'_>,
        changes: &[Change],
        next: Next,
    ) -> Result<bool, StoreError> {
        let mut turn = Turn::read(tx)?;
        let is_mine = self.seen.is_working.load(SeqCst) || turn.is_open_to(self.me);
        if turn.commits != self.seen.commits.load(SeqCst) || !is_mine {
            return Ok(false);
        }
        for (name, sealed) in changes {
            match sealed {
                Some(sealed) => tx.execute(PUT, &[name[..].into(), sealed[..].into()])?,
                None => tx.execute(REMOVE, &[name[..].into()])?,
            };
        }
        turn.commits += 1;
        self.take(tx, turn, next).map(|()| true)
    }

    /// Waits until this process has the turn.
    pub(crate) async fn wait(&self) -> Result<(), Error> {
        let start = Instant::now();
        while start.elapsed() < LONGEST_WAIT {
            let (journal, is_impatient) = (self.clone(), start.elapsed() > PATIENCE);
            let taken = self.door.store().write(move |tx| {
                let turn = Turn::read(tx)?;
                if turn.is_open_to(journal.me) {
                    return journal.take(tx, turn, Next::Work).map(|()| true);
                }
                let is_free = turn.waiter == journal.me || turn.waits_until < now();
                if is_impatient && is_free && turn.waits_until < now() + LEASE / 10 {
                    Turn { waiter: journal.me, waits_until: now() + LEASE / 5, ..turn }
                        .write(tx)?;
                }
                Ok(false)
            });
            if taken.await.map_err(failed)? {
                return Ok(());
            }
            tokio::time::sleep(POLL).await;
        }
        Err(Error::Journal("another process has kept the document store for too long".to_owned()))
    }

    /// Keeps the turn for a while longer, or gives it up, if this process is at work.
    pub(crate) async fn extend(&self, next: Next) {
        if self.seen.is_working.fetch_and(next == Next::Work, SeqCst) {
            let (me, until) = (self.me, if next == Next::Work { now() + LEASE } else { 0 });
            // If this fails, the turn runs out by itself.
            _ = self
                .door
                .store()
                .write(move |tx| tx.execute(EXTEND, &[me.into(), until.into()]))
                .await;
        }
    }

    /// How many commits there have been, by any process.
    pub(crate) async fn commits(&self) -> Result<u64, StoreError> {
        self.door.store().read(|tx| Ok(Turn::read(tx)?.commits)).await
    }

    /// Makes the next commit fail, since the ORAM in memory is no longer what the journal has.
    pub(crate) fn disown(&self) {
        self.seen.commits.store(u64::MAX, SeqCst);
    }

    /// How many there had been when this process last loaded or committed.
    pub(crate) fn last_seen(&self) -> u64 {
        self.seen.commits.load(SeqCst)
    }

    fn take(&self, tx: &mut Transaction<'_>, mut turn: Turn, next: Next) -> Result<(), StoreError> {
        turn.holder = self.me;
        turn.held_until = now() + if next == Next::Work { LEASE } else { LINGER };
        if turn.waiter == self.me {
            turn.waits_until = 0;
        }
        turn.write(tx)?;
        // If the transaction then fails, the journal is loaded again before anything else.
        self.seen.commits.store(turn.commits, SeqCst);
        self.seen.is_working.store(next == Next::Work, SeqCst);
        Ok(())
    }
}

#[async_trait]
impl Journal for StoredJournal {
    async fn load(&self) -> Result<Vec<Record>, Error> {
        self.wait().await?;
        let record = |row: &mut Row| Ok((row.take()?, row.take()?));
        self.door.store().read(move |tx| tx.query(RECORDS, &[], record)).await.map_err(failed)
    }

    async fn commit(&self, changes: Vec<Change>, next: Next) -> Result<(), Error> {
        let journal = self.clone();
        let applied = self.door.store().write(move |tx| journal.apply(tx, &changes, next));
        applied.await.map_err(failed)?.then_some(()).ok_or(Error::Moved)
    }

    async fn appendix(&self) -> Result<Appendix, Error> {
        let cards = self.door.store().read(Card::all).await.map_err(failed)?;
        let bytes = minicbor::to_vec(&cards).map_err(|error| Error::Journal(error.to_string()))?;
        Ok(Appendix { bytes, contents: cards.iter().map(|card| card.content).collect() })
    }

    fn now(&self) -> i64 {
        self.door.now().as_second()
    }
}

impl Turn {
    fn read(tx: &mut Transaction<'_>) -> Result<Self, StoreError> {
        let read = |row: &mut Row| {
            let (commits, holder, held_until) = (row.take()?, row.take()?, row.take()?);
            Ok(Self { commits, holder, held_until, waiter: row.take()?, waits_until: row.take()? })
        };
        tx.query(TURN, &[], read)?.pop().ok_or(StoreError::Damaged("a row is missing"))
    }

    fn write(&self, tx: &mut Transaction<'_>) -> Result<(), StoreError> {
        let Self { commits, holder, held_until, waiter, waits_until } = *self;
        let row =
            [commits.into(), holder.into(), held_until.into(), waiter.into(), waits_until.into()];
        tx.execute(SET_TURN, &row).map(drop)
    }

    /// A time that is further off than any lease was set before a clock went back, and has passed.
    fn is_open_to(&self, me: i64) -> bool {
        let is_live = |until: i64| (now()..now() + 2 * LEASE).contains(&until);
        (self.holder == me || !is_live(self.held_until))
            && (self.waiter == me || !is_live(self.waits_until))
    }
}

/// Whether the site has a document store.
pub(crate) fn exists(tx: &mut Transaction<'_>) -> Result<bool, StoreError> {
    Ok(tx.value::<u64>(ANY, &[])? > 0)
}

pub(crate) fn clear(tx: &mut Transaction<'_>) -> Result<(), StoreError> {
    tx.execute(CLEAR, &[]).map(drop)
}

pub(crate) fn failed(error: StoreError) -> Error {
    Error::Journal(error.to_string())
}

fn now() -> i64 {
    Timestamp::now().as_millisecond()
}
