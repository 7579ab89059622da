//! The handle on a site's log, reviews and notices.

use std::sync::Arc;
use std::time::Duration;

use wardkey_audit::Prover;
use wardkey_door::{Door, Error};
use wardkey_keys::{Keys, PartKeys};

use crate::{Webhook, notices};

/// What auditors ask of a site, and what its servers do between requests. Clones are cheap.
#[derive(Clone)]
pub struct Oversight {
    pub(crate) door: Door,
    pub(crate) settings: Arc<Settings>,
    pub(crate) prover: Arc<Prover>,
    pub(crate) signing_key: PartKeys,
    /// They are public, but are wrapped all the same, so that nobody can add one.
    pub(crate) former_keys: PartKeys,
}

/// Its part of a site's settings.
pub struct Settings {
    /// Where notices go besides the inbox.
    pub webhooks: Vec<Webhook>,
    /// How long a broken glass may wait for its review, and then between reminders.
    pub review_due: Duration,
    /// How many patients' data one person may reach before an alert.
    pub many_patients: Threshold,
    /// How many denials one person, or failed sign-ins one address, may have before an alert.
    pub denials: Threshold,
}

/// An alert is raised when `count` things happen `within` a time. A count of 0 turns it off.
#[derive(Clone, Copy, Debug)]
pub struct Threshold {
    /// How many.
    pub count: u32,
    /// In how long.
    pub within: Duration,
}

impl Oversight {
    /// Each webhook that is new starts with the next notice.
    pub async fn open(door: &Door, keys: &Keys, settings: Settings) -> Result<Self, Error> {
        if !settings.webhooks.is_empty() {
            let webhooks = settings.webhooks.clone();
            door.store().write(move |tx| notices::enrol(tx, &webhooks)).await?;
        }
        Ok(Self {
            door: door.clone(),
            settings: Arc::new(settings),
            prover: Arc::default(),
            signing_key: keys.scoped("audit log"),
            former_keys: keys.scoped("audit log, former keys"),
        })
    }
}
