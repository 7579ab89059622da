//! The handle on a site's devices, which keeps their profiles and lists in step with the site.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Mutex, watch};
use wardkey_broker::tickets::{Desk, Grounds};
use wardkey_broker::{Broker, Caller, Error};
use wardkey_policy::{EntityId, Problem};
use wardkey_store::Transaction;
use wardkey_ticket::{Profile, Refusal};

use crate::registry::{Counts, Registry, count_edit};
use crate::settle::Basis;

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
    pub(crate) broker: Broker,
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
    settled: Option<(Grounds, u64)>,
    checked: Option<(Instant, u64)>,
}

impl Devices {
    /// It touches the store only when it is used.
    pub fn new(broker: &Broker, options: Options) -> Self {
        Self {
            broker: broker.clone(),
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

    pub(crate) fn zone(&self) -> &str {
        self.broker.time_zone().iana_name().unwrap_or_default()
    }

    /// The registry, once all that follows from the site as it is now has been stored.
    pub(crate) async fn current(&self) -> Result<Arc<Registry>, Error> {
        let (asked, revision) =
            (Instant::now(), self.broker.version().await.map(|_| self.broker.revision())?);
        let mut held = self.held.clone().lock_owned().await;
        if held.checked.is_some_and(|(at, own)| own >= revision && at + LEASE > asked) {
            return Ok(held.registry.clone());
        }
        // In a task of its own, so that a long pass survives a caller who gives up.
        let devices = self.clone();
        tokio::spawn(async move { devices.refresh(&mut held).await }).await.map_err(interrupted)?
    }

    async fn refresh(&self, held: &mut Held) -> Result<Arc<Registry>, Error> {
        let rows_changed = match &held.settled {
            Some((grounds, _)) => grounds.is_outdated().await,
            None => false,
        };
        for _ in 0..ATTEMPTS {
            let (started, now, zone) =
                (Instant::now(), self.broker.second(), self.zone().to_owned());
            let (last, settled, broker) =
                (held.registry.clone(), held.settled.clone(), self.broker.clone());
            let read = self.broker.on_grounds(move |tx, grounds| {
                let counts = Counts::read(tx)?;
                let is_rezoned = settled.is_none() && Basis::has_foreign(tx, now, &zone)?;
                let like = settled.filter(|(own, _)| !rows_changed && own.is_like(&grounds));
                let is_followed = like.as_ref().is_some_and(|(_, edits)| *edits == counts.edits);
                let is_recorded = counts.settled == (counts.edits, grounds.revision());
                // The store does not record which rows were read, so each process reads them itself.
                let is_settled =
                    counts.edits == 0 || is_followed || (is_recorded && !grounds.has_tables());
                let has_moved = is_rezoned
                    || grounds.has_tables()
                    || (like.is_none() && counts.settled.1 != grounds.revision());
                let basis = if is_settled && !is_rezoned {
                    None
                } else {
                    Some(Basis::load(tx, now, &zone, has_moved, is_recorded)?)
                };
                // The grounds of the last pass know which rows to watch.
                let grounds = match like {
                    Some((own, _)) if basis.is_none() => grounds.watching(&own),
                    _ => grounds,
                };
                Ok((last.caught_up(tx, &broker, counts.serial)?, grounds, counts.edits, basis))
            });
            let (mut registry, grounds, edits, basis) = read.await?;
            held.registry = registry.clone();
            if let Some(basis) = basis {
                let Some(serial) = self.settle(registry.clone(), &grounds, edits, basis).await?
                else {
                    continue;
                };
                let broker = self.broker.clone();
                registry = self
                    .broker
                    .on_grounds(move |tx, _| registry.caught_up(tx, &broker, serial))
                    .await?;
                // Rows that another process wrote meanwhile may not have been settled.
                if registry.serial != serial {
                    continue;
                }
            }
            self.changes.send_if_modified(|serial| {
                std::mem::replace(serial, registry.serial) != registry.serial
            });
            let checked = Some((started, grounds.revision()));
            *held = Held { registry: registry.clone(), settled: Some((grounds, edits)), checked };
            return Ok(registry);
        }
        Err(Error::Unavailable("the devices keep being changed; try again".to_owned()))
    }

    /// Makes a change that profiles and lists must follow, and waits until they have.
    pub(crate) async fn edit<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&mut Transaction<'_>, &mut Desk<'_>, u64) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let done = self
            .broker
            .at_desk(caller, |tx, desk| count_edit(tx).and_then(|serial| work(tx, desk, serial)))
            .await?;
        self.latest().await.map(|_| done)
    }

    /// As [`Self::current`], with all that was stored before this call.
    pub(crate) async fn latest(&self) -> Result<Arc<Registry>, Error> {
        self.held.lock().await.checked = None;
        self.current().await
    }
}

pub(crate) fn device_entity(id: &str) -> Result<EntityId, Problem> {
    EntityId::new(Profile::TYPE, id)
}

pub(crate) fn seconds(length: Duration) -> i64 {
    length.as_secs().min(u32::MAX.into()) as i64
}

pub(crate) fn shown_time(second: i64) -> String {
    jiff::Timestamp::from_second(second).unwrap_or_default().to_string()
}

/// For a message from outside.
pub(crate) fn unusable(why: Refusal) -> Error {
    match why {
        Refusal::Malformed => Problem::new(why).into(),
        _ => Error::Refused("the signature is not that of an enrolled key".to_owned()),
    }
}

/// For what the store holds.
pub(crate) fn damaged(_: Refusal) -> wardkey_store::Error {
    wardkey_store::Error::Damaged("a device or a ticket cannot be read")
}

pub(crate) fn interrupted(error: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("the work was interrupted: {error}"))
}
