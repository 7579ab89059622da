//! Every key that the store holds under a master key: checking them, and wrapping them anew.

use wardkey_audit::Event;
use wardkey_store::{Row, Store, Transaction, statements};

use super::PUT;
use crate::rows::rewrap_tables;
use crate::sharing::seed_name;
use crate::tickets::device_key_name;
use crate::{Broker, Caller, Error, MasterKeys, Role};

statements!("keys.sql":
    SECRETS = "secrets", DEVICE_KEYS = "device-keys", PUT_DEVICE_KEY = "put-device-key", SEEDS = "seeds",
    PUT_SEED = "put-seed",
);

/// How many of the consents' keys are tried before another is made.
const SAMPLE: i64 = 8;

#[doc(hidden)]
impl Broker {
    /// How many are under a former master key. It fails if any is under none.
    pub async fn stale_keys(&self, caller: &Caller) -> Result<u64, Error> {
        self.require(caller, Role::Admin, "look after the keys").await?;
        let broker = self.clone();
        self.0.store.read(move |tx| broker.count_stale(tx, false)).await
    }

    /// Puts them all under the first master key, and says how many were not.
    pub async fn rewrap_keys(&self, caller: &Caller) -> Result<u64, Error> {
        self.require(caller, Role::Admin, "look after the keys").await?;
        let (broker, fingerprint) =
            (self.clone(), self.master_keys()?.fingerprints().swap_remove(0));
        self.change(caller, move |tx, change| {
            let count = broker.count_stale(tx, true)?;
            let entry = change.entry(Event::KeyRotated).with_detail("key", "master");
            change.log(
                &entry.with_detail("fingerprint", fingerprint).with_detail("rewrapped", count),
            );
            Ok(count)
        })
        .await
    }

    /// Whether the store has no key yet, or the master key opens one. So a key that is damaged
    /// does not stop others from being made.
    pub(super) fn owns_store(&self, tx: &mut Transaction<'_>) -> Result<bool, Error> {
        let (mut is_empty, mut opens) = (true, false);
        visit_keys(tx, SAMPLE, |name, wrapped| {
            (is_empty, opens) = (false, opens || self.open_wrapped(name, wrapped).is_ok());
            Ok(None)
        })?;
        Ok(is_empty || opens)
    }

    fn count_stale(&self, tx: &mut Transaction<'_>, rewraps: bool) -> Result<u64, Error> {
        let mut stale = 0;
        visit_keys(tx, i64::MAX, |name, wrapped| {
            let (secret, is_stale) = self.open_wrapped(name, wrapped)?;
            stale += u64::from(is_stale);
            (is_stale && rewraps).then(|| self.wrap(name, &secret)).transpose()
        })?;
        Ok(stale)
    }
}

#[doc(hidden)]
impl MasterKeys {
    /// Whether the store holds anything under a master key.
    pub async fn are_needed_by(store: &Store) -> Result<bool, Error> {
        store
            .read(|tx| {
                let mut is_any = false;
                visit_keys(tx, 1, |_, _| {
                    is_any = true;
                    Ok(None)
                })?;
                Ok(is_any)
            })
            .await
    }
}

/// Shows `anew` each key, but only so many of a numbered kind, and stores what it gives.
fn visit_keys(
    tx: &mut Transaction<'_>,
    most: i64,
    mut anew: impl FnMut(&str, &[u8]) -> Result<Option<Vec<u8>>, Error>,
) -> Result<(), Error> {
    for (name, wrapped) in
        tx.query(SECRETS, &[], |row| Ok((row.take::<String>()?, row.take::<Vec<u8>>()?)))?
    {
        if let Some(wrapped) = anew(&name, &wrapped)? {
            tx.execute(PUT, &[(&name).into(), wrapped[..].into()])?;
        }
    }
    let numbered = |row: &mut Row| Ok((row.take::<u64>()?, row.take::<Vec<u8>>()?));
    for (all, put, name) in [
        (DEVICE_KEYS, PUT_DEVICE_KEY, device_key_name as fn(u64) -> String),
        (SEEDS, PUT_SEED, seed_name),
    ] {
        for (number, wrapped) in tx.query(all, &[most.into()], numbered)? {
            if let Some(wrapped) = anew(&name(number), &wrapped)? {
                tx.execute(put, &[number.into(), wrapped[..].into()])?;
            }
        }
    }
    rewrap_tables(tx, &mut anew)
}
