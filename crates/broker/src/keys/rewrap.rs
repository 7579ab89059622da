//! Every key that the store holds under a master key: checking them, and wrapping them anew.

use wardkey_audit::Event;
use wardkey_store::{Row, Transaction, statements};

use super::PUT;
use crate::rows::rewrap_tables;
use crate::sharing::seed_name;
use crate::tickets::device_key_name;
use crate::{Broker, Caller, Error, Role};

statements!("keys.sql":
    SECRETS = "secrets", DEVICE_KEYS = "device-keys", PUT_DEVICE_KEY = "put-device-key", SEEDS = "seeds",
    PUT_SEED = "put-seed",
);

#[doc(hidden)]
impl Broker {
    /// How many are under a former master key. It fails if any is under none.
    pub async fn stale_keys(&self, caller: &Caller) -> Result<u64, Error> {
        self.require(caller, Role::Admin, "look after the keys").await?;
        let broker = self.clone();
        self.0.store.read(move |tx| broker.visit_keys(tx, false)).await
    }

    /// Puts them all under the first master key, and says how many were not.
    pub async fn rewrap_keys(&self, caller: &Caller) -> Result<u64, Error> {
        self.require(caller, Role::Admin, "look after the keys").await?;
        let (broker, fingerprint) =
            (self.clone(), self.master_keys()?.fingerprints().swap_remove(0));
        self.change(caller, move |tx, change| {
            let count = broker.visit_keys(tx, true)?;
            let entry = change.entry(Event::KeyRotated).with_detail("key", "master");
            change.log(
                &entry.with_detail("fingerprint", fingerprint).with_detail("rewrapped", count),
            );
            Ok(count)
        })
        .await
    }

    fn visit_keys(&self, tx: &mut Transaction<'_>, rewraps: bool) -> Result<u64, Error> {
        let mut stale = 0;
        let mut anew = |name: &str, wrapped: &[u8]| {
            let (secret, is_stale) = self.open_wrapped(name, wrapped)?;
            stale += u64::from(is_stale);
            (is_stale && rewraps).then(|| self.wrap(name, &secret)).transpose()
        };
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
            for (number, wrapped) in tx.query(all, &[], numbered)? {
                if let Some(wrapped) = anew(&name(number), &wrapped)? {
                    tx.execute(put, &[number.into(), wrapped[..].into()])?;
                }
            }
        }
        rewrap_tables(tx, &mut anew)?;
        Ok(stale)
    }
}
