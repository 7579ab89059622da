//! Who would gain and lose what.

mod certainty;
mod directory;
mod half;
mod rows;

use std::collections::{BTreeMap, BTreeSet};

use directory::Comparison;
use serde::Serialize;
use wardkey_door::inside::{World, blocking};
use wardkey_door::{Error, Holding, inside};
use wardkey_policy::{EntityId, Outcome, Record};

use super::Draft;
use crate::removal::removed;

/// How many people who are only rows are compared one by one.
const MOST_HOLDERS: usize = 1000;

/// How a draft differs from the version in force.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The version in force.
    pub version: u64,
    /// Each policy that is `added`, `removed` or `changed`, by id.
    pub policies: BTreeMap<String, &'static str>,
    /// How many entities are added, removed or changed.
    pub entities: usize,
    /// Those who are removed from the directory, and so lose their means of acting at all.
    pub ended: Vec<Ending>,
    /// Every change of a decision on an entity that the directory or the policy names.
    pub shifts: Vec<Shift>,
    /// Every change of a decision on the tables' rows, as counts.
    pub tables: Vec<TableShift>,
    /// Whether every decision is sure to stay as it is: on any entity, even one that does not exist
    /// yet or that an application describes, at any time and in any context.
    pub changes_nothing: bool,
    /// The policies that the change bears on and that read the time or the context, each with the
    /// keys that it reads. They were tried with one value of each.
    pub unvaried: BTreeMap<String, BTreeSet<String>>,
    /// The tables whose rows could be people who ask. Of those, only the ones that the directory or
    /// the policy names were compared, and up to 1,000 who hold a token, an account or a key.
    pub principal_tables: Vec<String>,
}

/// What someone loses on being removed from the directory.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Ending {
    /// Who.
    pub entity: EntityId,
    /// How many tokens that still work.
    pub tokens: u64,
    /// How many accounts for the console.
    pub accounts: u64,
    /// How many sessions.
    pub sessions: u64,
    /// How many keys for devices, with the unused codes to enrol one.
    pub keys: u64,
}

/// One change of access, for each of some principals on each of some resources.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Shift {
    /// The action. The id `*` stands for any that no policy names.
    pub action: EntityId,
    /// Empty if the column makes no difference. `*` is any other, and an empty name is none at all.
    pub columns: Vec<String>,
    /// Now.
    pub before: Access,
    /// With the draft.
    pub after: Access,
    /// Who. The id `*` stands for any that is known nowhere.
    pub principals: Vec<EntityId>,
    /// On what. The id `*` stands for any that is known nowhere.
    pub resources: Vec<EntityId>,
}

/// One change of access to a table's rows, for each of some principals. It holds no cell.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TableShift {
    /// The table's name.
    pub table: String,
    /// The action. The id `*` stands for any that no policy names.
    pub action: EntityId,
    /// Empty if it is all of the table's columns.
    pub columns: Vec<String>,
    /// Now.
    pub before: Access,
    /// With the draft.
    pub after: Access,
    /// Who. The id `*` stands for any that is known nowhere.
    pub principals: Vec<EntityId>,
    /// On how many rows, for each of them.
    pub rows: u64,
}

/// An outcome, and what comes with it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Access {
    /// The outcome when no glass is broken.
    pub outcome: Outcome,
    /// The obligations, with those of the glass where it is offered.
    pub obligations: BTreeSet<String>,
    /// Where the glass is offered, the seconds that its policies give it, if they do.
    pub glass_lasts: Option<u64>,
}

impl Access {
    /// Orders two by how much their outcomes let through, whatever their terms.
    #[doc(hidden)]
    pub fn compare_outcome(&self, other: &Self) -> std::cmp::Ordering {
        let rank = |access: &Self| match access.outcome {
            Outcome::Deny => 0,
            Outcome::BreakGlass => 1,
            Outcome::Permit => 2,
        };
        rank(self).cmp(&rank(other))
    }
}

/// The columns, and the access before and after.
type Change = (Vec<String>, Access, Access);

impl Draft {
    /// Compares every principal, action, resource, row and column, in this context and at this time.
    pub async fn diff(&self, context: Record) -> Result<Difference, Error> {
        let old = self.door.view(&inside::operator()).await?;
        let new = inside::view_at(&old, self.snapshot.clone());
        let removed = removed(inside::snapshot_of(&old), &self.snapshot);
        let door = self.door.clone();
        let held = self.door.store().read(move |tx| inside::holdings(&door, tx)).await?;
        let ended = endings(&held, &removed);
        let is_unlisted = |holder: &EntityId| {
            [&old, &new].iter().all(|view| view.directory().get(holder).is_none())
        };
        let holders: BTreeSet<EntityId> = held.into_iter().map(|(holder, _)| holder).collect();
        let is_row = |holder: &EntityId| new.tables_of(holder.type_name()).next().is_some();
        let holders: Vec<EntityId> =
            holders.into_iter().filter(is_unlisted).filter(is_row).take(MOST_HOLDERS).collect();
        blocking(move || {
            let sides = [old, new].map(World::for_long_work);
            Ok(Difference { ended, ..Comparison::new(sides.each_ref(), &holders, context).run()? })
        })
        .await
    }
}

/// What each of these entities would lose. Those that have nothing are left out.
fn endings(held: &[(EntityId, Holding)], removed: &BTreeSet<EntityId>) -> Vec<Ending> {
    let mut endings: BTreeMap<EntityId, Ending> = BTreeMap::new();
    for (entity, holding) in held.iter().filter(|(entity, _)| removed.contains(entity)) {
        let nothing =
            Ending { entity: entity.clone(), tokens: 0, accounts: 0, sessions: 0, keys: 0 };
        let ending = endings.entry(entity.clone()).or_insert(nothing);
        match holding {
            Holding::Token => ending.tokens += 1,
            Holding::Account => ending.accounts += 1,
            Holding::Session => ending.sessions += 1,
            Holding::Key => ending.keys += 1,
        }
    }
    endings.into_values().collect()
}
