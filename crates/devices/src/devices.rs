//! The handle on a site's devices, which keeps their profiles and lists in step with the site.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Mutex, watch};
use wardkey_broker::Broker;
use wardkey_door::offline::OfflineView;
use wardkey_door::{Caller, Door, Error, LoggedTransaction};
use wardkey_keys::PartKeys;

use crate::enrollee::EnrolledKeys;
use crate::failures::interrupted;
use crate::registry::{Counts, Registry, count_edit};
use crate::settle::{Basis, settle};

/// How long the registry is used before the store is asked again.
const LEASE: Duration = Duration::from_millis(100);
const ATTEMPTS: usize = 8;

/// A site's settings for devices.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How long a ticket lasts under a permit that has no `@ticket_life`. The default is 12 hours.
    pub ticket_life: Duration,
    /// How long a device keeps granting without word from the server. The default is 24 hours.
    pub offline_for: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self { ticket_life: Duration::from_hours(12), offline_for: Duration::from_hours(24) }
    }
}

/// A site's devices. Clones are cheap, and share everything.
#[derive(Clone)]
pub struct Devices {
    pub(crate) door: Door,
    /// What the site signs with.
    pub(crate) signing_keys: PartKeys,
    /// Those of the people who use devices through the console.
    pub(crate) held_keys: PartKeys,
    pub(crate) options: Options,
    held: Arc<Mutex<Held>>,
    /// The registry's serial, for those who wait for it to change.
    pub(crate) changes: watch::Sender<u64>,
    /// Each leader's address, and when that was last stored.
    pub(crate) contacts: Arc<std::sync::Mutex<HashMap<u64, (String, i64)>>>,
}

#[derive(Default)]
struct Held {
    registry: Arc<Registry>,
    /// What the registry is known to follow from, with the count of edits.
    settled: Option<(OfflineView, u64)>,
    checked: Option<(Instant, u64)>,
}

impl Devices {
    /// It touches the store only when it is used.
    pub fn new(broker: &Broker, options: Options) -> Self {
        broker.door().end_on_removal(EnrolledKeys);
        Self {
            door: broker.door().clone(),
            signing_keys: broker.keys().scoped("devices"),
            held_keys: broker.keys().scoped("held key"),
            options,
            held: Arc::default(),
            changes: watch::Sender::new(0),
            contacts: Arc::default(),
        }
    }

    /// Revokes what each change of the site takes away, and wakes the leaders concerned. It never ends.
    pub async fn follow(&self) {
        loop {
            let wait = match self.current().await {
                Ok(registry) if registry.signer.is_some() => LEASE,
                Ok(_) => LEASE * 10,
                Err(error) => {
                    tracing::warn!("cannot bring the devices' lists up to date: {error}");
                    LEASE * 50
                }
            };
            tokio::time::sleep(wait).await;
        }
    }

    /// The site's time, in whole seconds.
    pub(crate) fn second(&self) -> i64 {
        self.door.now().as_second()
    }

    pub(crate) async fn offline_view(&self) -> Result<OfflineView, Error> {
        self.door.read(&Caller::UNATTENDED, |tx| tx.offline_view()).await
    }

    pub(crate) fn zone(&self) -> &str {
        self.door.time_zone().iana_name().unwrap_or_default()
    }

    /// The registry, once all that follows from the site as it is now has been stored.
    pub(crate) async fn current(&self) -> Result<Arc<Registry>, Error> {
        let asked = Instant::now();
        let revision = self.door.view(&Caller::UNATTENDED).await?.revision();
        let mut held = self.held.clone().lock_owned().await;
        if held.checked.is_some_and(|(at, seen)| seen >= revision && at + LEASE > asked) {
            return Ok(held.registry.clone());
        }
        // In a task of its own, so that a long pass survives a caller who gives up.
        let devices = self.clone();
        tokio::spawn(async move { devices.refresh(&mut held).await }).await.map_err(interrupted)?
    }

    async fn refresh(&self, held: &mut Held) -> Result<Arc<Registry>, Error> {
        self.door.end_missed(EnrolledKeys).await?;
        let rows_changed = match &held.settled {
            Some((site, _)) => site.is_outdated().await,
            None => false,
        };
        for _ in 0..ATTEMPTS {
            let (started, now, zone) = (Instant::now(), self.second(), self.zone().to_owned());
            let last = held.registry.clone();
            let settled = held.settled.clone();
            let keys = self.signing_keys.clone();
            let read = self.door.read(&Caller::UNATTENDED, move |tx| {
                let site = tx.offline_view()?;
                let counts = Counts::read(tx)?;
                let is_rezoned = settled.is_none() && Basis::has_foreign(tx, now, &zone)?;
                let like = settled.filter(|(earlier, _)| !rows_changed && earlier.is_like(&site));
                let is_followed = like.as_ref().is_some_and(|(_, edits)| *edits == counts.edits);
                let is_recorded = counts.settled == (counts.edits, site.view().revision());
                // The store does not record which rows were read, so each process reads them itself.
                let is_settled =
                    counts.edits == 0 || is_followed || (is_recorded && !site.has_tables());
                let has_moved = is_rezoned
                    || site.has_tables()
                    || (like.is_none() && counts.settled.1 != site.view().revision());
                let basis = if is_settled && !is_rezoned {
                    None
                } else {
                    Some(Basis::load(tx, now, &zone, has_moved, is_recorded)?)
                };
                // The view of the last pass knows which rows to watch.
                let site = match like {
                    Some((earlier, _)) if basis.is_none() => site.watching(&earlier),
                    _ => site,
                };
                Ok((last.caught_up(tx, &keys, counts.serial)?, site, counts.edits, basis))
            });
            let (mut registry, site, edits, basis) = read.await?;
            held.registry = registry.clone();
            if let Some(basis) = basis {
                let Some(serial) =
                    settle(&self.door, registry.clone(), &site, edits, basis).await?
                else {
                    continue;
                };
                let keys = self.signing_keys.clone();
                registry =
                    self.door.store().read(move |tx| registry.caught_up(tx, &keys, serial)).await?;
                // Rows that another process wrote meanwhile may not have been settled.
                if registry.serial != serial {
                    continue;
                }
            }
            self.changes.send_if_modified(|serial| {
                std::mem::replace(serial, registry.serial) != registry.serial
            });
            let checked = Some((started, site.view().revision()));
            *held = Held { registry: registry.clone(), settled: Some((site, edits)), checked };
            return Ok(registry);
        }
        Err(Error::Unavailable("the devices keep being changed; try again".to_owned()))
    }

    /// Makes a change that profiles and lists must follow, and waits until they have.
    pub(crate) async fn edit<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&mut LoggedTransaction<'_>, u64) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let done = self
            .door
            .write(caller, |tx| count_edit(tx).and_then(|serial| work(tx, serial)))
            .await?;
        self.latest().await.map(|_| done)
    }

    /// As [`Self::current`], with all that was stored before this call.
    pub(crate) async fn latest(&self) -> Result<Arc<Registry>, Error> {
        self.held.lock().await.checked = None;
        self.current().await
    }
}
