//! Every key that the store holds under a master key: checking them, and wrapping them anew.

use wardkey_audit::{Detail, Event};
use wardkey_door::inside::{self, rewrap_tables};
use wardkey_door::rows::Table;
use wardkey_door::{Caller, Error, Role};
use wardkey_store::{Row, Store, Transaction, statements};

use crate::{Keys, MasterKeys};

statements!("keys.sql": SOME = "some", PUT = "put");

/// How many stored keys are tried before another is made.
const SAMPLE: i64 = 16;

impl Keys {
    /// How many are under a former master key. It fails if any is under none.
    pub async fn count_stale(&self, caller: &Caller) -> Result<u64, Error> {
        self.door.require(caller, Role::Admin, "look after the keys").await?;
        let keys = self.clone();
        self.door.store().read(move |tx| keys.visit_stale(tx, |_, _| Ok(None))).await
    }

    /// Puts them all under the first master key, and says how many were not.
    pub async fn rewrap(&self, caller: &Caller) -> Result<u64, Error> {
        self.door.require(caller, Role::Admin, "look after the keys").await?;
        let fingerprint = self.master()?.fingerprints().swap_remove(0);
        let keys = self.clone();
        let rewrapped = inside::write_without_site(&self.door, caller, move |tx| {
            let count = keys.visit_stale(tx, |name, secret| keys.wrap(name, secret).map(Some))?;
            // Servers hold the tables' wrapped keys in their snapshots.
            inside::revise(tx);
            let entry = tx.entry(Event::KeyRotated).with(Detail::Key, "master");
            tx.log(&entry.with(Detail::Fingerprint, fingerprint).with(Detail::Rewrapped, count));
            Ok(count)
        });
        rewrapped.await
    }

    /// Whether the store has no key yet, or the master key opens one. So a key that is damaged
    /// does not stop others from being made.
    pub(crate) fn owns_store(&self, tx: &mut Transaction<'_>) -> Result<bool, Error> {
        let mut is_empty = true;
        let mut opens = false;
        visit_keys(tx, SAMPLE, |name, wrapped| {
            is_empty = false;
            opens = opens || self.unwrap(name, wrapped).is_ok();
            Ok(None)
        })?;
        Ok(is_empty || opens)
    }

    /// Shows `anew` the secret of each key that is under a former master key, and counts those.
    fn visit_stale(
        &self,
        tx: &mut Transaction<'_>,
        anew: impl Fn(&str, &[u8]) -> Result<Option<Vec<u8>>, Error>,
    ) -> Result<u64, Error> {
        let mut stale = 0;
        visit_keys(tx, i64::MAX, |name, wrapped| {
            let opened = self.unwrap(name, wrapped)?;
            stale += u64::from(opened.is_stale);
            if opened.is_stale { anew(name, &opened.secret) } else { Ok(None) }
        })?;
        Ok(stale)
    }
}

impl MasterKeys {
    /// Whether the store holds anything under a master key.
    pub async fn are_needed_by(store: &Store) -> Result<bool, Error> {
        let is_any = store.read(|tx| {
            let mut is_any = false;
            visit_keys(tx, 1, |_, _| {
                is_any = true;
                Ok(None)
            })?;
            Ok(is_any)
        });
        is_any.await
    }
}

/// Shows `anew` the tables' keys and at most so many others, and stores what it gives.
fn visit_keys(
    tx: &mut Transaction<'_>,
    most: i64,
    mut anew: impl FnMut(&str, &[u8]) -> Result<Option<Vec<u8>>, Error>,
) -> Result<(), Error> {
    let read = |row: &mut Row| Ok((row.take::<String>()?, row.take::<Vec<u8>>()?));
    for (name, wrapped) in tx.query(SOME, &[most.into()], read)? {
        if let Some(wrapped) = anew(&name, &wrapped)? {
            tx.execute(PUT, &[(&name).into(), wrapped[..].into()])?;
        }
    }
    rewrap_tables(tx, |name, wrapped| anew(&format!("{}/{name}", Table::KEYS), wrapped))
}
