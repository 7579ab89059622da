//! The store and the keys that open it.

use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;
use wardkey_door::View;
use wardkey_door::rows::Table;
use wardkey_keys::PartKeys;
use wardkey_store::Location;

use crate::Error;
use crate::cipher::Cipher;
use crate::store::{Purpose, Shared, Store};
use crate::stored::{HEAD, Head, Stored};

pub(crate) struct Vault {
    pub(crate) store: Store,
    pub(crate) keys: PartKeys,
    /// By table and generation.
    ciphers: Mutex<HashMap<(i64, u32), Arc<Cipher>>>,
}

/// The tables that one statement has opened, all at one moment of the store.
pub(crate) struct Opened {
    vault: Arc<Vault>,
    pub(crate) view: View,
    purpose: Purpose,
    state: tokio::sync::Mutex<(Option<Shared>, Vec<Arc<Stored>>)>,
}

impl Vault {
    pub(crate) fn new(location: Location, keys: PartKeys) -> Self {
        Self { store: Store::new(location), keys, ciphers: Mutex::default() }
    }

    /// Reads a table's head. If another process has just rotated the keys, the view is behind.
    pub(crate) async fn open(
        &self,
        view: &View,
        table: &Arc<Table>,
        store: &Shared,
    ) -> Result<Stored, Error> {
        let sealed = store.lock().await.connection()?.head(table.id).await?.unwrap_or_default();
        let mut ciphers = self.ciphers(view, table)?;
        if let Some(stored) = unseal(&sealed, table, &ciphers, store) {
            return Ok(stored);
        }
        let fresh = Box::pin(view.door().fresh_view(view.caller())).await?;
        let Some(latest) = fresh.table(&table.name).filter(|latest| latest.id == table.id) else {
            return Err(Error::new(
                crate::error::code::CONFLICT,
                format!("{} has just been dropped or replaced", table.name),
            ));
        };
        ciphers.extend(self.ciphers(&fresh, latest)?);
        unseal(&sealed, table, &ciphers, store).ok_or_else(|| match sealed.is_empty() {
            true => Error::Store(format!(
                "it does not hold the table {}; is its URL right?",
                table.name
            )),
            false => Error::Tampered(table.name.clone()),
        })
    }

    /// A table's keys, oldest first.
    pub(crate) fn ciphers(&self, view: &View, table: &Table) -> Result<Vec<Arc<Cipher>>, Error> {
        let mut known = self.ciphers.lock().unwrap_or_else(PoisonError::into_inner);
        let mut ciphers = Vec::new();
        for generation in table.generations() {
            if !known.contains_key(&(table.id, generation)) {
                let is_live = |table: &Table, key: &(i64, u32)| {
                    table.generations().any(|generation| (table.id, generation) == *key)
                };
                known.retain(|key, _| {
                    is_live(table, key) || view.tables().iter().any(|other| is_live(other, key))
                });
                let cipher = Cipher::new(
                    table.id,
                    generation,
                    &self
                        .keys
                        .unwrap(table.key_name(generation), &table.wrapped_key(generation))?,
                )?;
                known.insert((table.id, generation), Arc::new(cipher));
            }
            ciphers.push(known[&(table.id, generation)].clone());
        }
        Ok(ciphers)
    }
}

fn unseal(
    sealed: &[u8],
    table: &Arc<Table>,
    ciphers: &[Arc<Cipher>],
    store: &Shared,
) -> Option<Stored> {
    let head: Head = ciphers.iter().rev().find_map(|cipher| {
        let mut bytes = sealed.to_vec();
        let plain = cipher.open(HEAD, &mut bytes)?;
        serde_json::from_slice(bytes[plain].split(|byte| *byte == 0).next()?).ok()
    })?;
    let of =
        |generation: u32| ciphers.iter().find(|cipher| cipher.generation == generation).cloned();
    let next = match head.rotated {
        Some(_) => Some(of(head.generation + 1)?),
        None => None,
    };
    Some(Stored {
        table: table.clone(),
        cipher: of(head.generation)?,
        next,
        head,
        store: store.clone(),
    })
}

impl Opened {
    /// Within a transaction that is open, or else in one that begins when a table is first needed.
    pub(crate) fn new(
        vault: Arc<Vault>,
        view: View,
        purpose: Purpose,
        store: Option<Shared>,
    ) -> Self {
        Self { vault, view, purpose, state: (store, Vec::new()).into() }
    }

    /// The same records, at another moment.
    pub(crate) fn again(&self, view: View, purpose: Purpose, store: Option<Shared>) -> Self {
        Self::new(self.vault.clone(), view, purpose, store)
    }

    pub(crate) async fn table(&self, table: &Arc<Table>) -> Result<Arc<Stored>, Error> {
        let (store, tables) = &mut *self.state.lock().await;
        if let Some(stored) = tables.iter().find(|stored| stored.table.id == table.id) {
            return Ok(stored.clone());
        }
        let store = match store {
            Some(store) => store,
            None => store.insert(self.vault.store.begin(self.purpose).await?),
        };
        let stored = Arc::new(self.vault.open(&self.view, table, store).await?);
        tables.push(stored.clone());
        Ok(stored)
    }
}
