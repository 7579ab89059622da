//! The glass that is open, held in memory.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use jiff::Timestamp;
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};

use crate::clock::{after, from_column, to_column};
use crate::state::parse_column;
use crate::{Error, Glass};

statements!("glass.sql": CHANGED = "changed");

/// How far another server's clock may be ahead. A glass from further in the future was broken before
/// the clock was set back, and would stay open for as long as that took away.
const SKEW: Duration = Duration::from_mins(1);

/// By holder. What has expired since the store was last asked is still here, and is passed over.
#[derive(Clone, Default)]
pub struct OpenGlass(Arc<HashMap<EntityId, Vec<Arc<Glass>>>>);

impl OpenGlass {
    pub(crate) fn held(
        &self,
        holder: &EntityId,
        now: Timestamp,
    ) -> impl Iterator<Item = &Arc<Glass>> + use<'_> {
        self.0
            .get(holder)
            .into_iter()
            .flatten()
            .filter(move |glass| now < glass.expires && glass.opened <= after(now, SKEW))
    }

    /// All that is open.
    pub fn all(&self, now: Timestamp) -> impl Iterator<Item = &Arc<Glass>> {
        self.0.values().flatten().filter(move |glass| now < glass.expires)
    }

    pub(crate) fn catch_up(
        &mut self,
        tx: &mut Transaction<'_>,
        since: u64,
        now: Timestamp,
    ) -> Result<(), Error> {
        let read = |row: &mut Row| Ok((row.take::<Option<i64>>()?.is_some(), read_glass(row)?));
        let changed = tx.query(CHANGED, &[since.into(), to_column(now)], read)?;
        for (is_closed, glass) in changed {
            let held = Arc::make_mut(&mut self.0).entry(glass.holder.clone()).or_default();
            held.retain(|other| other.id != glass.id);
            held.extend((!is_closed).then(|| Arc::new(glass)));
        }
        if let Some(fewer) = self.without_ended(now) {
            *self = fewer;
        }
        Ok(())
    }

    /// `None` if none has ended. What is dropped stays shut even if the clock is then set back.
    pub(crate) fn without_ended(&self, now: Timestamp) -> Option<Self> {
        let is_open = |glass: &Arc<Glass>| now < glass.expires;
        if self.0.values().all(|held| !held.is_empty() && held.iter().all(is_open)) {
            return None;
        }
        let mut by_holder = HashMap::clone(&self.0);
        by_holder.retain(|_, held| {
            held.retain(is_open);
            !held.is_empty()
        });
        Some(Self(Arc::new(by_holder)))
    }
}

/// A glass, from the columns `id, holder, resource, reason, enforcer, opened, expires`.
pub fn read_glass(row: &mut Row) -> Result<Glass, wardkey_store::Error> {
    Ok(Glass {
        id: row.take()?,
        holder: parse_column(row.take()?)?,
        resource: parse_column(row.take()?)?,
        reason: row.take()?,
        enforcer: row.take::<Option<String>>()?.map(parse_column).transpose()?,
        opened: from_column(row.take()?)?,
        expires: from_column(row.take()?)?,
    })
}
