//! The broker itself, and how it changes the site.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use wardkey_audit::{Entry, Event, Prover};
use wardkey_store::{Row, Store, Transaction, statements};

use crate::recorder::{Recorder, Records};
use crate::secret::{hex, random};
use crate::state::{LEASE, Live, Snapshot, latest_version};
use crate::throttle::Throttle;
use crate::world::RowSource;
use crate::{Caller, Config, Error, entries, notices};

statements!("broker.sql":
    SITE_ID = "site-id", CREATE_SITE = "create-site", NEXT_REVISION = "next-revision",
);

/// Decides for a site, and keeps its record. Clones are cheap, and share everything.
#[derive(Clone)]
pub struct Broker(pub(crate) Arc<Parts>);

pub(crate) struct Parts {
    pub(crate) store: Store,
    pub(crate) config: Config,
    /// Random, and made with the store.
    pub(crate) site_id: String,
    pub(crate) live: Arc<Live>,
    pub(crate) recorder: Recorder,
    pub(crate) throttle: Throttle,
    pub(crate) prover: Prover,
    /// Permits, denials and offers of the glass.
    pub(crate) decided: [AtomicU64; 3],
    pub(crate) rejected_edits: crate::site::RejectedEdits,
    pub(crate) rows: OnceLock<Arc<dyn RowSource>>,
}

impl Broker {
    /// A broker on this store. The policy and the directory are loaded when first needed.
    pub async fn open(store: Store, config: Config) -> Result<Self, Error> {
        let fresh_id = hex(&*random::<16>()?);
        let webhooks = config.webhooks.clone();
        let site_id = store.write(move |tx| {
            notices::enrol(tx, &webhooks)?;
            if let Some(id) = tx.query(SITE_ID, &[], Row::take)?.pop() {
                return Ok(id);
            }
            tx.execute(CREATE_SITE, &[(&fresh_id).into()]).map(|_| fresh_id)
        });
        Ok(Self(Arc::new(Parts {
            site_id: site_id.await?,
            recorder: Recorder::start(store.clone()),
            live: Arc::default(),
            throttle: Throttle::default(),
            prover: Prover::default(),
            decided: Default::default(),
            rejected_edits: Default::default(),
            rows: OnceLock::new(),
            store,
            config,
        })))
    }

    /// The type of the entities that are patients.
    pub fn patient_type(&self) -> &str {
        &self.0.config.patient_type
    }

    /// The number of the version in force, or 0 if none has been applied.
    pub async fn version(&self) -> Result<u64, Error> {
        Ok(self.snapshot().await?.version.number)
    }

    /// A number that rises whenever the policy, the directory, the glass, a token or a table
    /// changes, as this process last saw it.
    pub fn revision(&self) -> u64 {
        self.0.live.last().revision
    }

    /// Waits until every change made so far holds in every other process on this store too.
    pub async fn settle(&self) {
        tokio::time::sleep(LEASE).await;
    }

    pub(crate) fn now(&self) -> Timestamp {
        self.0.config.clock.now()
    }

    pub(crate) async fn snapshot(&self) -> Result<Arc<Snapshot>, Error> {
        self.0.live.current(&self.0.store, &self.0.config.clock).await
    }

    /// Makes one entry durable.
    pub(crate) async fn record(&self, entry: &Entry) -> Result<(), Error> {
        let mut records = Records::default();
        records.add(entry, Vec::new());
        self.0.recorder.commit(records).await
    }

    /// Changes the site and logs the change, in one transaction.
    pub(crate) async fn change<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&mut Transaction<'_>, &mut Change) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (broker, caller) = (self.clone(), caller.clone());
        let result = self.0.store.write(move |tx| {
            broker.confirm_in(tx, &caller)?;
            let mut change = Change {
                revision: tx.value::<u64>(crate::state::REVISION, &[])? + 1,
                now: broker.now(),
                version: latest_version(tx)?,
                caller,
                records: Records::default(),
                revises: true,
            };
            let value = work(tx, &mut change)?;
            if change.revises {
                tx.execute(NEXT_REVISION, &[])?;
            }
            broker.0.recorder.write(tx, change.records)?;
            Ok(value)
        });
        let result = result.await;
        self.0.live.expire();
        result
    }
}

/// A change in the making.
pub(crate) struct Change {
    /// What the rows that it writes must carry.
    pub(crate) revision: u64,
    pub(crate) now: Timestamp,
    pub(crate) version: u64,
    pub(crate) caller: Caller,
    pub(crate) records: Records,
    /// Whether it changes anything that servers keep in their snapshots.
    pub(crate) revises: bool,
}

impl Change {
    /// An entry about what the caller is doing.
    pub(crate) fn entry(&self, event: Event) -> Entry {
        entries::by(&self.caller, event, self.now, self.version)
    }

    pub(crate) fn log(&mut self, entry: &Entry) {
        self.records.add(entry, Vec::new());
    }
}

/// Runs work that is too slow for the threads that answer requests.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let result = tokio::task::spawn_blocking(work).await;
    result.map_err(|_| Error::Unavailable("the work was interrupted".to_owned()))?
}
