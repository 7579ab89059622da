//! The ORAM of one process: opened when it is needed, used by one call at a time, at the set pace.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep, sleep_until};
use wardkey_door::{Door, Permit};
use wardkey_keys::PartKeys;
use wardkey_oram::{BATCH, Cloud, Content, Error, Key, Next, Oram, Ring, SegmentId};

use crate::catalogue::Card;
use crate::journal::{self, HEARTBEAT, StoredJournal, failed};
use crate::transaction::{READ, denied};
use crate::{Options, catalogue, padding};

/// How often a call starts again because another process came first.
const TRIES: usize = 50;

pub(crate) struct Vault {
    pub(crate) door: Door,
    keys: PartKeys,
    pub(crate) options: Options,
    pub(crate) journal: StoredJournal,
    cloud: OnceLock<Cloud>,
    held: Mutex<Held>,
}

/// What only one call has at a time.
pub(crate) struct Held {
    pub(crate) oram: Option<Oram>,
    /// With a pace, when the last access began.
    beat: Instant,
}

impl Vault {
    pub(crate) fn new(door: &Door, keys: PartKeys, options: Options) -> Self {
        let held = Mutex::new(Held { oram: None, beat: Instant::now() });
        let journal = StoredJournal::new(door);
        Self { door: door.clone(), keys, options, journal, cloud: OnceLock::new(), held }
    }

    /// One segment of the document that the permit is for, if that may still be read.
    pub(crate) async fn read(
        self: &Arc<Self>,
        permit: &Permit<Card>,
        segment: u32,
    ) -> Result<Bytes, crate::Error> {
        confirm(permit).await?;
        let card = permit.stored();
        let id = card.content.segment(segment);
        let paths = padding::paths(card.size);
        Ok(self.access(paths, move |oram, paths| oram.read(id, paths).boxed()).await?.into())
    }

    pub(crate) async fn write(
        self: &Arc<Self>,
        id: SegmentId,
        data: Vec<u8>,
        paths: usize,
    ) -> Result<(), Error> {
        self.access(paths, move |oram, paths| oram.write(id, data.clone(), paths).boxed()).await
    }

    pub(crate) async fn idle(self: &Arc<Self>, paths: usize) -> Result<(), Error> {
        self.access(paths, |oram, paths| oram.idle(paths).boxed()).await
    }

    /// Frees the room of an upload, unless it became a document after all.
    pub(crate) async fn discard(self: &Arc<Self>, content: Content) -> Result<(), Error> {
        let door = self.door.clone();
        let discarded = self.with(move |oram| {
            let store = door.store().clone();
            Box::pin(async move {
                if !store.read(move |tx| catalogue::refers_to(tx, content)).await.map_err(failed)? {
                    oram.forget(content);
                }
                oram.commit(Next::Rest).await
            })
        });
        discarded.await
    }

    /// Makes the access of the next beat, unless a call has made it.
    pub(crate) async fn keep_pace(self: &Arc<Self>, pace: Duration) -> Result<(), Error> {
        let last = self.held.lock().await.beat;
        let beat = next_beat(last, pace);
        sleep_until(beat).await;
        let idle = self.alone(move |vault, held| {
            Box::pin(async move {
                if held.beat != last {
                    return Ok(());
                }
                held.beat = beat;
                vault.run(held, |oram| oram.idle(BATCH).boxed()).await
            })
        });
        idle.await
    }

    /// Runs `work` on the open ORAM, again if another process came first. It must have committed
    /// what it changed, unless it fails.
    pub(crate) async fn with<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl Fn(&mut Oram) -> BoxFuture<'_, Result<T, Error>> + Send + Sync + 'static,
    ) -> Result<T, Error> {
        self.alone(|vault, held| vault.run(held, work).boxed()).await
    }

    /// Runs `work` with no other call beside it, and to its end even if the caller goes away.
    pub(crate) async fn alone<T: Send + 'static, E: From<Error> + Send + 'static>(
        self: &Arc<Self>,
        work: impl for<'a> FnOnce(&'a Self, &'a mut Held) -> BoxFuture<'a, Result<T, E>>
        + Send
        + 'static,
    ) -> Result<T, E> {
        let vault = self.clone();
        let task = tokio::spawn(async move {
            let mut held = vault.held.lock().await;
            let mut work = work(&vault, &mut held);
            let result = loop {
                tokio::select! {
                    result = &mut work => break result,
                    () = sleep(HEARTBEAT) => vault.journal.extend(Next::Work).await,
                }
            };
            vault.journal.extend(Next::Rest).await;
            result
        });
        task.await.map_err(Error::from)?
    }

    pub(crate) fn cloud(&self) -> Result<Cloud, Error> {
        let cloud = self.cloud.get().cloned().map_or_else(|| self.options.connect(), Ok)?;
        Ok(self.cloud.get_or_init(|| cloud).clone())
    }

    /// For a new store. Its keys are in no table, so this leaves an empty secret by which a wrong
    /// master key is known. It fails if this is one.
    pub(crate) async fn claim(&self) -> Result<(), wardkey_door::Error> {
        self.keys.get_or_make(Default::default).await.map(drop)
    }

    /// Derives the documents' keys, so that a restore needs only the master key.
    pub(crate) fn key(&self) -> Result<Ring, Error> {
        let (key, former) =
            self.keys.derive("").map_err(|error| Error::Journal(error.to_string()))?;
        Ok(Ring::new(Key::new(&key), former.iter().map(|key| Key::new(key)).collect()))
    }

    async fn access<T: Send + 'static>(
        self: &Arc<Self>,
        paths: usize,
        work: impl Fn(&mut Oram, usize) -> BoxFuture<'_, Result<T, Error>> + Send + Sync + 'static,
    ) -> Result<T, Error> {
        let access = self.alone(move |vault, held| {
            Box::pin(async move {
                let paths = vault.options.pace.map_or(paths, |_| BATCH);
                if let Some(pace) = vault.options.pace {
                    held.beat = next_beat(held.beat, pace);
                    sleep_until(held.beat).await;
                }
                vault.run(held, |oram| work(oram, paths)).await
            })
        });
        access.await
    }

    async fn open(&self) -> Result<Oram, Error> {
        let (cloud, key) = (self.cloud()?, self.key()?);
        let is_known = self.door.store().read(journal::exists).await.map_err(failed)?;
        if !is_known && cloud.is_vacant().await? {
            let claimed = self.claim().await;
            claimed.map_err(|error| Error::Journal(error.to_string()))?;
        }
        Oram::open(cloud, Arc::new(self.journal.clone()), key, self.options.settings()).await
    }

    async fn run<T>(
        &self,
        held: &mut Held,
        work: impl Fn(&mut Oram) -> BoxFuture<'_, Result<T, Error>>,
    ) -> Result<T, Error> {
        for _ in 0..TRIES {
            let opened = match held.oram.take() {
                Some(oram) => Ok(oram),
                None => self.open().await,
            };
            let mut oram = match opened {
                Err(Error::Moved) => continue,
                opened => opened?,
            };
            match work(&mut oram).await {
                Err(Error::Moved) => {}
                // These leave it in step with its journal.
                result @ (Ok(_) | Err(Error::Full(_) | Error::Forgotten | Error::Lost)) => {
                    held.oram = Some(oram);
                    return result;
                }
                result => return result,
            }
        }
        Err(Error::Moved)
    }
}

/// Fails once the document may no longer be read.
pub(crate) async fn confirm(permit: &Permit<Card>) -> Result<(), crate::Error> {
    permit.confirm().await.map_err(|denial| denied(denial, READ, permit.resource()))
}

/// The first beat that is still to come. One that was missed is not made up for.
fn next_beat(last: Instant, pace: Duration) -> Instant {
    let late = last.elapsed().as_nanos() % pace.as_nanos().max(1);
    last.max(Instant::now() - Duration::from_nanos(late as u64)) + pace
}
