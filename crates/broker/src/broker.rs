//! Puts a site's parts together.

use std::sync::Arc;

use wardkey_door::{Door, inside};
use wardkey_identity::{Authenticator, Tokens};
use wardkey_keys::Keys;
use wardkey_oversight::{Oversight, RepeatedGlass};
use wardkey_site::Administration;
use wardkey_store::Store;

use crate::{Caller, Config, Error};

/// Decides for a site, and keeps its record. Clones are cheap, and share everything.
#[derive(Clone)]
pub struct Broker(pub(crate) Arc<Parts>);

pub(crate) struct Parts {
    pub(crate) door: Door,
    pub(crate) keys: Keys,
    pub(crate) authenticator: Authenticator,
    pub(crate) administration: Administration,
    pub(crate) oversight: Oversight,
}

impl Broker {
    /// A broker on this store. The policy and the directory are loaded when first needed.
    pub async fn open(store: Store, config: Config) -> Result<Self, Error> {
        let Config { time_zone, glass_lasts, log_every_decision, clock, patient_type, .. } = config;
        let settings =
            inside::Settings { time_zone, glass_lasts, log_every_decision, clock, patient_type };
        let watch = Box::new(RepeatedGlass(config.repeated_glass));
        let door = inside::open(store, settings, Arc::new(Tokens::default()), watch).await?;

        let keys = Keys::new(&door, config.master_key);

        let Config { issuers, session_idle, session_lasts, .. } = config;
        let settings = wardkey_identity::Settings { issuers, session_idle, session_lasts };
        let authenticator = Authenticator::new(&door, settings);

        let Config { webhooks, review_due, many_patients, denials, .. } = config;
        let settings = wardkey_oversight::Settings { webhooks, review_due, many_patients, denials };
        let oversight = Oversight::open(&door, &keys, settings).await?;

        let administration = Administration::new(&door);
        Ok(Self(Arc::new(Parts { door, keys, authenticator, administration, oversight })))
    }

    /// The API on which enforcement points are built.
    pub fn door(&self) -> &Door {
        &self.0.door
    }

    /// Whoever can open the store is its operator: they have every role, and the log names them so.
    pub fn operator(&self) -> Caller {
        inside::operator()
    }

    /// The type of the entities that are patients.
    pub fn patient_type(&self) -> &str {
        self.0.door.patient_type()
    }

    /// The number of the version in force, or 0 if none has been applied.
    pub async fn version(&self) -> Result<u64, Error> {
        Ok(inside::snapshot(&self.0.door).await?.version.number)
    }

    /// A number that rises whenever the policy, the directory, the glass, a token or a table
    /// changes, as this process last saw it.
    pub fn revision(&self) -> u64 {
        inside::last_snapshot(&self.0.door).revision
    }

    /// Waits until every change made so far holds in every other process on this store too.
    pub async fn settle(&self) {
        self.0.door.settle().await;
    }
}

/// The parts themselves, for Wardkey's own crates.
#[doc(hidden)]
impl Broker {
    pub fn keys(&self) -> &Keys {
        &self.0.keys
    }

    pub fn authenticator(&self) -> &Authenticator {
        &self.0.authenticator
    }

    pub fn administration(&self) -> &Administration {
        &self.0.administration
    }

    pub fn oversight(&self) -> &Oversight {
        &self.0.oversight
    }
}
