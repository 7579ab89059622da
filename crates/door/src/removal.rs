//! What someone loses on being removed from the directory: every way to act as themselves.
//!
//! A forbid that reads their attributes or groups no longer finds them, so a token that outlived
//! their entry could do more than it could before.

use std::any::TypeId;
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashSet;
use jiff::Timestamp;
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};

use crate::directory::LONGEST_NAME;
use crate::state::{Snapshot, parse_column};
use crate::{Door, Error, LoggedTransaction};

statements!("removal.sql": REMOVED = "removed", REMOVED_BY_OWNERS = "removed-by-owners", MARK = "mark");

/// A part that gives people something to act with, which must end when they leave the directory.
pub trait Holdings: Send + Sync + 'static {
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
pub(crate) struct Registry(Mutex<Vec<(TypeId, Arc<dyn Holdings>)>>);

/// The entities that have been removed from the directory. Some may have been put back.
#[derive(Clone, Default)]
pub(crate) struct Removed(Arc<HashSet<EntityId>>);

impl Door {
    /// From now on, removing someone ends these in the same transaction.
    pub fn end_on_removal<H: Holdings>(&self, holdings: H) {
        let mut all = self.0.holdings.0.lock().unwrap_or_else(PoisonError::into_inner);
        if all.iter().all(|(kind, _)| *kind != TypeId::of::<H>()) {
            all.push((TypeId::of::<H>(), Arc::new(holdings)));
        }
    }

    fn all_holdings(&self) -> Vec<Arc<dyn Holdings>> {
        let all = self.0.holdings.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.iter().map(|(_, holdings)| holdings.clone()).collect()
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

/// Ends all that is held by those who are removed.
pub fn end_holdings(
    tx: &mut LoggedTransaction<'_>,
    is_removed: impl Fn(&EntityId) -> bool,
) -> Result<(), Error> {
    let now = tx.now();
    for holdings in tx.view().door().all_holdings() {
        let holders = holdings.held(tx, now)?.into_iter().map(|(holder, _)| holder);
        for holder in BTreeSet::from_iter(holders.filter(&is_removed)) {
            holdings.end(tx, &holder, "removed from the directory")?;
        }
    }
    Ok(())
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
