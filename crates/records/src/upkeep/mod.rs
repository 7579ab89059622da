//! Work on a table that is in use: labels, search tags and new keys.
//!
//! Each step is one block in one transaction, and the head says how far it has got. So queries and
//! writes go on between steps, and work that is cut off is taken up where it stopped.

mod copy;
mod indexes;
mod rotation;

use std::time::Duration;

pub(crate) use indexes::searchable;
use wardkey_door::{Caller, View};

use crate::store::Purpose;
use crate::stored::Stored;
use crate::{Error, Records, Search};

/// Between steps, for writers in other processes to take the lock.
const PAUSE: Duration = Duration::from_millis(10);

impl Records {
    /// Gives a table the labels that the policy in force calls for, and drops the others. Queries
    /// are right without this, only slower. It is for an admin.
    pub async fn relabel(&self, caller: &Caller, name: &str) -> Result<(), Error> {
        let (view, table) = self.latest(caller, name).await?;
        let store = self.vault.store.begin(Purpose::Query).await?;
        let mut is_done = self.vault.open(&view, &table, &store).await?.is_tidy(&view)?;
        drop(store);
        while !is_done {
            let (view, mut stored) = self.begin_step(caller, name).await?;
            is_done = stored.tidy(&view).await?;
            stored.end_step().await?;
        }
        Ok(())
    }

    /// Adds search tags to columns, and drops others. It is for an admin.
    pub async fn index(
        &self,
        caller: &Caller,
        name: &str,
        add: &[(String, Search)],
        drop: &[(String, Search)],
    ) -> Result<(), Error> {
        let (_, mut stored) = self.begin_step(caller, name).await?;
        for (name, search) in drop {
            let column = stored
                .table
                .column(name)
                .ok_or_else(|| Error::no_column(&stored.table.name, name))?;
            stored
                .drop_indexes(|index| {
                    !index.is_label && (index.column, index.search) == (column, *search)
                })
                .await?;
        }
        stored.add_searches(add).await?;
        stored.end_step().await?;
        self.relabel(caller, name).await
    }

    /// Relabels the tables whenever the policy changes, and fits their buckets as they grow. It
    /// never returns.
    pub async fn keep_labels(&self) {
        let (operator, mut seen) = (self.broker.operator(), None);
        for second in 0_u64.. {
            if let Ok(view) = self.door().view(&operator).await
                && seen.replace((view.version(), second / 60))
                    != Some((view.version(), second / 60))
            {
                for table in view.tables() {
                    if let Err(error) = self.relabel(&operator, &table.name).await {
                        tracing::warn!("cannot relabel {}: {error}", table.name);
                    }
                }
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    async fn begin_step(&self, caller: &Caller, name: &str) -> Result<(View, Stored), Error> {
        self.latest(caller, name).await?;
        let store = self.vault.store.begin(Purpose::Write).await?;
        let (view, table) = self.latest(caller, name).await?;
        let stored = self.vault.open(&view, &table, &store).await?;
        Ok((view, stored))
    }
}

impl Stored {
    async fn end_step(&self) -> Result<(), Error> {
        self.save_head().await?;
        self.store.lock().await.commit().await?;
        tokio::time::sleep(PAUSE).await;
        Ok(())
    }
}
