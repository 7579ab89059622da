//! Looking after the store: checkpoints, the pace, restoring and repairing.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::time::{MissedTickBehavior, interval};
use wardkey_audit::{Detail, Event};
use wardkey_door::Error::Conflict;
use wardkey_door::{Caller, Mode};
use wardkey_oram::{Next, Oram, Restored};
use wardkey_policy::{Entity, EntityId};

use crate::catalogue::{self, Card};
use crate::transaction::DocumentTransaction;
use crate::vacancy::Vacancy;
use crate::{Documents, Error, Name, journal};

/// How full the store is. Sizes are in bytes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Status {
    /// How many documents there are.
    pub documents: u64,
    /// What they hold.
    pub size: u64,
    /// What they take, in whole blocks.
    pub used: u64,
    /// What the tree is for, before it next grows.
    pub capacity: u64,
    /// What the tree takes at the provider.
    pub stored: u64,
    /// How much of the tree is kept here.
    pub cached: u64,
    /// The most that is kept here while the tree is of this size.
    pub cache_limit: u64,
    /// When the last checkpoint was taken.
    pub checkpoint: Option<Timestamp>,
    /// Whether there has been an access since.
    pub is_ahead: bool,
}

impl Documents {
    /// As [`Documents::status`], after an access that shows the provider to answer, and truly.
    #[doc(hidden)]
    pub async fn probe(&self, caller: &Caller) -> Result<Status, Error> {
        let status = self.status(caller).await?;
        if status.documents > 0 {
            self.0.idle(1).await?;
        }
        Ok(status)
    }

    /// How full the store is. It is for an admin.
    pub async fn status(&self, caller: &Caller) -> Result<Status, Error> {
        self.keeper(caller).await?;
        let (documents, size) = self.0.door.store().read(catalogue::totals).await?;
        if !self.exists().await? {
            return Ok(Status::default());
        }
        let now = self
            .0
            .with(|oram| Box::pin(async { oram.commit(Next::Rest).await.map(|()| oram.status()) }));
        let wardkey_oram::Status {
            used,
            capacity,
            stored,
            stash,
            stash_limit,
            checkpoint,
            is_ahead,
            ..
        } = now.await?;
        let (checkpoint, cached, cache_limit) =
            (Timestamp::from_second(checkpoint).ok(), stash, stash_limit);
        Ok(Status {
            documents,
            size,
            used,
            capacity,
            stored,
            cached,
            cache_limit,
            checkpoint,
            is_ahead,
        })
    }

    /// Takes a checkpoint now. It is for an admin.
    pub async fn checkpoint(&self, caller: &Caller) -> Result<(), Error> {
        self.keeper(caller).await?;
        Ok(self.0.with(|oram| Box::pin(oram.checkpoint())).await?)
    }

    /// Takes a checkpoint if the last one is older than the settings allow, and there has been an
    /// access since. It is for a process that has used the documents and does not [follow](Self::follow) them.
    pub async fn checkpoint_if_due(&self) -> Result<(), Error> {
        self.checkpoint_after(self.0.options.checkpoint_every).await
    }

    /// Takes the regular checkpoints and keeps the pace, for as long as it is polled.
    pub async fn follow(&self) {
        let checkpoints = async {
            let (mut ticks, mut seen) = (interval(self.0.options.checkpoint_every), 0);
            ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
            loop {
                ticks.tick().await;
                match self.checkpoint_if_changed(seen).await {
                    Ok(commits) => seen = commits,
                    Err(error) => tracing::warn!("the documents have no new checkpoint: {error}"),
                }
            }
        };
        let pace = async {
            let Some(pace) = self.0.options.pace else { return };
            let mut was_well = true;
            loop {
                let result = self.0.keep_pace(pace).await;
                if let (Err(error), true) = (&result, was_well) {
                    tracing::warn!("the documents' pace cannot be kept: {error}");
                }
                was_well = result.is_ok();
            }
        };
        futures::future::join(checkpoints, pace).await;
    }

    /// Waits for the access in hand, so that a process that is about to end leaves none unfinished.
    pub async fn close(&self) {
        _ = self.0.alone(|_, _| Box::pin(async { Ok::<(), Error>(()) })).await;
    }

    /// Takes over the provider's store as of its last checkpoint, with only the master key. It says
    /// when that was, and how many documents it has. It is for an admin.
    ///
    /// Whatever was written since is lost, also to any other site that still uses that store.
    pub async fn restore(
        &self,
        caller: &Caller,
        replace: bool,
    ) -> Result<(Timestamp, usize), Error> {
        let asker = self.keeper(caller).await?;
        let restored = self.0.alone(move |vault, held| {
            Box::pin(async move {
                held.oram = None;
                vault.journal.wait().await?;
                let (restored, journal) = (Oram::restore(&vault.cloud()?, &vault.key()?).await?, vault.journal.clone());
                vault.claim().await?;
                let filed = asker.transact(Mode::Write, move |tx| {
                    if journal::exists(tx)? && !replace {
                        let why = "this site has a document store; with --replace it goes back to the last checkpoint, and loses all that came after";
                        return Err(Conflict(why.to_owned()).into());
                    }
                    journal::clear(tx)?;
                    journal.apply(tx, &restored.changes, Next::Rest)?.then_some(()).ok_or(wardkey_oram::Error::Moved)?;
                    replace_catalogue(tx, &restored)
                });
                filed.await
            })
        });
        restored.await
    }

    /// Gives up whatever the provider has lost or spoilt, so that the rest can be used again. It
    /// rewrites the whole tree, and names the documents that are no longer whole. It is for an admin.
    pub async fn repair(&self, caller: &Caller) -> Result<Vec<Name>, Error> {
        let asker = self.keeper(caller).await?;
        let repaired = self.0.alone(|vault, held| {
            Box::pin(async {
                held.oram = None;
                let journal = Arc::new(vault.journal.clone());
                let (oram, broken) =
                    Oram::repair(vault.cloud()?, journal, vault.key()?, vault.options.settings())
                        .await?;
                held.oram = Some(oram);
                Ok::<_, Error>(broken)
            })
        });
        let broken = repaired.await?;
        let noted = asker.transact(Mode::Write, move |tx| {
            let lost = Card::all(tx)?.into_iter().filter(|card| broken.contains(&card.content));
            let lost: Vec<Name> = lost.map(|card| card.name()).collect::<Result<_, _>>()?;
            let mut entry = tx.entry(Event::DocumentChanged).with(Detail::Change, "repaired");
            entry.rows = lost.iter().map(|name| name.entity().to_string()).collect();
            tx.log(&entry);
            Ok(lost)
        });
        noted.await
    }

    /// Gives the count of the journal's commits, as of which there is nothing left to checkpoint.
    async fn checkpoint_if_changed(&self, seen: u64) -> Result<u64, Error> {
        let commits = self.0.journal.commits().await?;
        if commits == seen {
            return Ok(seen);
        }
        self.checkpoint_after(Duration::ZERO).await.map(|()| self.0.journal.last_seen())
    }

    async fn checkpoint_after(&self, age: Duration) -> Result<(), Error> {
        if !self.exists().await? {
            return Ok(());
        }
        let now = self.0.door.now().as_second();
        let taken = self.0.with(move |oram| {
            let status = oram.status();
            Box::pin(async move {
                match status.is_ahead && now.abs_diff(status.checkpoint) >= age.as_secs() {
                    true => oram.checkpoint().await,
                    false => oram.commit(Next::Rest).await,
                }
            })
        });
        Ok(taken.await?)
    }

    pub(crate) async fn exists(&self) -> Result<bool, Error> {
        Ok(self.0.door.store().read(journal::exists).await?)
    }
}

fn replace_catalogue(
    tx: &mut DocumentTransaction<'_, '_>,
    restored: &Restored,
) -> Result<(Timestamp, usize), Error> {
    let cards: Vec<Card> =
        minicbor::decode(&restored.appendix).map_err(|_| wardkey_oram::Error::Newer)?;
    let mut gone: HashSet<EntityId> = HashSet::new();
    let present = Card::all(tx)?;
    Vacancy::open_for_lost(tx, &present, &cards)?;
    for card in present {
        card.remove(tx)?;
        gone.insert(card.name()?.entity().clone());
    }
    let mut put: Vec<Entity> = Vec::new();
    for card in &cards {
        let id = card.name()?.entity().clone();
        if !gone.remove(&id) && tx.knows(&id) {
            return Err(Conflict(format!(
                "the checkpoint has {id}, and so has the directory; take it out of that"
            ))
            .into());
        }
        put.push(Entity::from_json(&id, &card.entity, tx.schema())?);
        card.insert(tx)?;
    }
    tx.edit_entities(|edit| edit.remove(gone).put(&put))?;
    let time = Timestamp::from_second(restored.time).unwrap_or_default();
    let entry = tx.entry(Event::DocumentChanged).with(Detail::Change, "restored");
    tx.log(&entry.with(Detail::Checkpoint, time).with(Detail::Documents, cards.len()));
    Ok((time, cards.len()))
}
