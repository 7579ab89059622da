//! What someone loses on being removed from the directory: every way to act as themselves.
//!
//! A forbid that reads their attributes or groups no longer finds them, so a token that outlived
//! their entry could do more than it could before.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashSet;
use jiff::Timestamp;
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};

use crate::directory::LONGEST_NAME;
use crate::state::{Snapshot, parse_column};
use crate::{Caller, Door, Error, LoggedTransaction};

statements!("removal.sql": REMOVED = "removed", REMOVED_BY_OWNERS = "removed-by-owners", MARK = "mark",
    RECORD = "record", MISSED = "missed", FOLLOWED = "followed");

/// A part that gives people something to act with, which must end when they leave the directory.
pub trait Holdings: Send + Sync + 'static {
    /// What tells these from every other kind. It is stored, so it must never change.
    fn name(&self) -> &'static str;

    /// Each such thing that still works, with its holder.
    fn held(
        &self,
        tx: &mut Transaction<'_>,
        now: Timestamp,
    ) -> Result<Vec<(EntityId, Holding)>, Error>;

    /// Ends all that one entity holds, and logs that with this cause.
    fn end(
        &self,
        tx: &mut LoggedTransaction<'_>,
        holder: &EntityId,
        cause: &str,
    ) -> Result<(), Error>;
}

/// The kinds of thing that someone can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holding {
    /// A bearer token.
    Token,
    /// A name and a password.
    Account,
    /// A sign-in.
    Session,
    /// An enrolled key, or a code to enrol one with.
    Key,
}

/// Every kind of [`Holdings`] that the door has been told of.
#[derive(Default)]
pub(crate) struct Registry(Mutex<Vec<Arc<dyn Holdings>>>);

/// The entities that have been removed from the directory. Some may have been put back.
#[derive(Clone, Default)]
pub(crate) struct Removed(Arc<HashSet<EntityId>>);

impl Door {
    /// From now on, removing someone through this door ends these in the same transaction. For
    /// removals by other processes, call [`end_missed`](Self::end_missed).
    pub fn end_on_removal<H: Holdings>(&self, holdings: H) {
        let mut all = self.0.holdings.0.lock().unwrap_or_else(PoisonError::into_inner);
        if all.iter().all(|known| known.name() != holdings.name()) {
            all.push(Arc::new(holdings));
        }
    }

    /// Ends what is held by those who were removed by a process that did not know of these
    /// holdings, even if they have been put back. Call it before giving or honouring any.
    pub async fn end_missed(&self, holdings: impl Holdings) -> Result<(), Error> {
        let name = holdings.name();
        if self.0.store.read(move |tx| missed(tx, name)).await?.is_empty() {
            return Ok(());
        }
        self.write(&Caller::UNATTENDED, move |tx| follow(tx, &holdings, |_| false)).await
    }

    fn all_holdings(&self) -> Vec<Arc<dyn Holdings>> {
        self.0.holdings.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// Everything that anyone holds.
pub fn holdings(door: &Door, tx: &mut Transaction<'_>) -> Result<Vec<(EntityId, Holding)>, Error> {
    let mut held = Vec::new();
    for holdings in door.all_holdings() {
        held.extend(holdings.held(tx, door.now())?);
    }
    Ok(held)
}

/// Ends all that is held by those who are `removed`, and by anyone else who `may_be_removed`.
pub fn end_holdings<'a>(
    tx: &mut LoggedTransaction<'_>,
    removed: impl IntoIterator<Item = &'a EntityId>,
    may_be_removed: impl Fn(&EntityId) -> bool,
) -> Result<(), Error> {
    let names: Vec<String> = removed.into_iter().map(EntityId::to_string).collect();
    let revision = tx.revise();
    tx.insert_all(
        RECORD,
        &Vec::from_iter(names.iter().map(|name| [name.into(), revision.into()])),
    )?;
    let all = tx.view().door().all_holdings();
    all.iter().try_for_each(|holdings| follow(tx, &**holdings, &may_be_removed))
}

/// Brings one kind of holdings up to the latest removal.
fn follow(
    tx: &mut LoggedTransaction<'_>,
    holdings: &dyn Holdings,
    may_be_removed: impl Fn(&EntityId) -> bool,
) -> Result<(), Error> {
    let removed = missed(tx, holdings.name())?;
    let now = tx.now();
    let holders = holdings.held(tx, now)?.into_iter().map(|(holder, _)| holder);
    let is_removed = |holder: &EntityId| removed.contains(holder) || may_be_removed(holder);
    for holder in BTreeSet::from_iter(holders.filter(is_removed)) {
        holdings.end(tx, &holder, "removed from the directory")?;
    }
    tx.execute(FOLLOWED, &[holdings.name().into()])?;
    Ok(())
}

fn missed(tx: &mut Transaction<'_>, part: &str) -> Result<HashSet<EntityId>, Error> {
    Ok(tx.query(MISSED, &[part.into()], |row| parse_column(row.take()?))?.into_iter().collect())
}

/// Notes whom the version `after` has taken out of the files. An identity provider goes on issuing
/// tokens for them, and this is what refuses those.
pub fn remember_removal(
    tx: &mut LoggedTransaction<'_>,
    removed: &BTreeSet<EntityId>,
    after: &Snapshot,
) -> Result<(), Error> {
    if removed.is_empty() {
        return Ok(());
    }
    let owned: HashSet<String> = tx.query(REMOVED_BY_OWNERS, &[], Row::take)?.into_iter().collect();
    let unmarked =
        removed.iter().filter(|id| !after.removed.0.contains(*id)).map(EntityId::to_string);
    let names: Vec<String> =
        unmarked.filter(|name| name.len() <= LONGEST_NAME && !owned.contains(name)).collect();
    let revision = tx.revise();
    let rows: Vec<_> = names.iter().map(|name| [name.into(), revision.into()]).collect();
    Ok(tx.insert_all(MARK, &rows)?)
}

impl Removed {
    pub(crate) fn catch_up(&mut self, tx: &mut Transaction<'_>, since: u64) -> Result<(), Error> {
        for entity in tx.query(REMOVED, &[since.into()], |row| parse_column(row.take()?))? {
            Arc::make_mut(&mut self.0).insert(entity);
        }
        Ok(())
    }
}

impl Snapshot {
    /// Whether an entity was removed from the directory, and has not been put back.
    pub(crate) fn lacks_since_removal(&self, entity: &EntityId) -> bool {
        self.removed.0.contains(entity) && self.asserted.get(entity).is_none()
    }
}
