//! The site's signing key, and the public keys that it has had.

use std::sync::Arc;

use minicbor::Encode;
use wardkey_door::{Error, LoggedTransaction};
use wardkey_keys::PartKeys;
use wardkey_mesh::{Bytes, Keyring, new_key};
use wardkey_store::{Row, Transaction, statements};
use wardkey_ticket::{Keys, Message, Packed, Refusal, SigningKey, SiteKey};

use crate::failures::{damaged, interrupted};

statements!("keys.sql": ALL = "all", ADD = "add");

pub(crate) struct Signer {
    pub(crate) number: u64,
    pub(crate) key: SigningKey,
    pub(crate) keyring: Keyring,
}

impl Signer {
    pub(crate) fn load(
        tx: &mut Transaction<'_>,
        secrets: &PartKeys,
    ) -> Result<Option<Arc<Self>>, Error> {
        let sets: Vec<Vec<u8>> = tx.query(ALL, &[], Row::take)?;
        if sets.is_empty() {
            return Ok(None);
        }
        let secret = secrets.get(tx, sets.len())?.ok_or_else(|| damaged(Refusal::UnknownKey))?;
        let key = SigningKey::try_from(&secret[..]).map_err(|_| damaged(Refusal::Malformed))?;
        let keyring = Keyring(sets.into_iter().map(Into::into).collect());
        Ok(Some(Arc::new(Self { number: keyring.0.len() as u64, key, keyring })))
    }

    pub(crate) fn sign(&self, message: &(impl Message + Encode<()>)) -> Bytes {
        message.sign(self.number, &self.key).into()
    }

    /// Makes the first key, or the next. Signatures by older ones count `until` then at the latest.
    pub(crate) fn advance(
        tx: &mut LoggedTransaction<'_>,
        secrets: &PartKeys,
        until: i64,
    ) -> Result<Arc<Self>, Error> {
        let last = Self::load(tx, secrets)?;
        let key = new_key().map_err(interrupted)?;
        let now = tx.now().as_second();
        let number = last.as_ref().map_or(1, |last| last.number + 1);
        let older =
            last.iter().filter_map(|last| last.keyring.keys().ok()).flat_map(|set| set.keys.iter());
        let older =
            older.map(|old| SiteKey { until: Some(old.until.unwrap_or(until).min(until)), ..old });
        let newest = SiteKey { number, key: key.verifying_key().to_bytes(), until: None };
        let keys =
            Packed::list([newest].into_iter().chain(older.filter(|old| old.until > Some(now))));
        let set = Keys { number, keys: keys.items().map_err(damaged)? };
        let signed = last.map_or_else(|| set.sign(1, &key), |last| last.sign(&set).into());
        secrets.put(tx, number, key.as_bytes())?;
        secrets.forget(tx, number - 1)?;
        tx.execute(ADD, &[number.into(), signed[..].into()])?;
        Self::load(tx, secrets)?.ok_or_else(|| damaged(Refusal::UnknownKey).into())
    }
}
