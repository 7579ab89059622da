//! The door itself: what it holds, and opening it.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use wardkey_audit::Entry;
use wardkey_store::{Row, Store, statements};

use crate::answer::Decided;
use crate::credential::TokenList;
use crate::glass::GlassWatch;
use crate::inside::random;
use crate::log::{Batch, Recorder};
use crate::removal::Registry;
use crate::rows::RowSource;
use crate::state::{LEASE, Live, Snapshot};
use crate::{Clock, Error};

statements!("door.sql": SITE_ID = "site-id", CREATE_SITE = "create-site");

/// Decides for a site, and keeps its record. Clones are cheap, and share everything.
#[derive(Clone)]
pub struct Door(pub(crate) Arc<Parts>);

pub(crate) struct Parts {
    pub(crate) store: Store,
    pub(crate) settings: Settings,
    pub(crate) site_id: String,
    pub(crate) live: Arc<Live>,
    pub(crate) recorder: Recorder,
    pub(crate) decided: Decided,
    pub(crate) glass_watch: Box<dyn GlassWatch>,
    pub(crate) holdings: Registry,
    pub(crate) rows: OnceLock<Arc<dyn RowSource>>,
}

/// The door's part of a site's settings.
pub struct Settings {
    /// The zone of `context.time_of_day` and `context.weekday`.
    pub time_zone: TimeZone,
    /// How long broken glass stays open under a policy that has no `@glass_lasts`.
    pub glass_lasts: Duration,
    /// Whether permits that carry no obligation are logged too.
    pub log_every_decision: bool,
    /// The time.
    pub clock: Clock,
    /// The type of the entities that are patients.
    pub patient_type: String,
}

impl Door {
    pub(crate) async fn open(
        store: Store,
        settings: Settings,
        tokens: Arc<dyn TokenList>,
        glass_watch: Box<dyn GlassWatch>,
    ) -> Result<Self, Error> {
        let fresh_id = const_hex::encode(*random::<16>()?);
        let site_id = store.write(move |tx| {
            if let Some(id) = tx.query(SITE_ID, &[], Row::take)?.pop() {
                return Ok(id);
            }
            tx.execute(CREATE_SITE, &[(&fresh_id).into()]).map(|_| fresh_id)
        });
        Ok(Self(Arc::new(Parts {
            site_id: site_id.await?,
            recorder: Recorder::start(store.clone()),
            live: Arc::new(Live::new(Snapshot::empty(tokens))),
            decided: Decided::default(),
            holdings: Registry::default(),
            rows: OnceLock::new(),
            glass_watch,
            store,
            settings,
        })))
    }

    /// The site's store, for work on an enforcement point's own tables that decides and logs nothing.
    pub fn store(&self) -> &Store {
        &self.0.store
    }

    /// What tells this site from every other.
    pub fn site_id(&self) -> &str {
        &self.0.site_id
    }

    /// The time on the site's clock.
    pub fn now(&self) -> Timestamp {
        self.0.settings.clock.now()
    }

    /// The site's time zone.
    pub fn time_zone(&self) -> &TimeZone {
        &self.0.settings.time_zone
    }

    /// The type of the entities that are patients.
    pub fn patient_type(&self) -> &str {
        &self.0.settings.patient_type
    }

    /// Waits until every change made so far holds in every other process on this store too.
    pub async fn settle(&self) {
        tokio::time::sleep(LEASE).await;
    }

    pub(crate) async fn snapshot(&self) -> Result<Arc<Snapshot>, Error> {
        self.0.live.current(&self.0.store, &self.0.settings.clock).await
    }

    /// Makes one entry durable.
    pub(crate) async fn record(&self, entry: &Entry) -> Result<(), Error> {
        let mut batch = Batch::default();
        batch.log(entry);
        self.0.recorder.commit(batch).await
    }
}
