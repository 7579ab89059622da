//! The site's signing key, and putting a new one in its place.

use std::sync::Arc;

use minicbor::Encode;
use wardkey_audit::Event;
use wardkey_broker::{Broker, Caller, Error};
use wardkey_mesh::{Bytes, Keyring, new_key};
use wardkey_store::{Row, Transaction, statements};
use wardkey_ticket::{Keys, Message, Packed, Refusal, SigningKey, SiteKey};

use crate::Devices;
use crate::devices::{damaged, interrupted, seconds};
use crate::registry::Device;

statements!("keys.sql": ALL = "all", DESTROY = "destroy", ADD = "add", LAST_EXPIRY = "last-expiry",
    END_TICKETS = "end-tickets", SKIP = "skip");

pub(crate) struct Signer {
    pub(crate) number: u64,
    pub(crate) key: SigningKey,
    pub(crate) keyring: Keyring,
}

impl Signer {
    pub(crate) fn load(
        tx: &mut Transaction<'_>,
        broker: &Broker,
    ) -> Result<Option<Arc<Self>>, Error> {
        let sets: Vec<(Vec<u8>, Option<Vec<u8>>)> =
            tx.query(ALL, &[], |row: &mut Row| Ok((row.take()?, row.take()?)))?;
        let Some((_, Some(wrapped))) = sets.last() else { return Ok(None) };
        let secret = broker.unwrap_device_key(sets.len() as u64, wrapped)?;
        let key = SigningKey::try_from(&secret[..]).map_err(|_| damaged(Refusal::Malformed))?;
        let keyring = Keyring(sets.into_iter().map(|(signed, _)| signed.into()).collect());
        Ok(Some(Arc::new(Self { number: keyring.0.len() as u64, key, keyring })))
    }

    pub(crate) fn sign(&self, message: &(impl Message + Encode<()>)) -> Bytes {
        message.sign(self.number, &self.key).into()
    }

    /// Makes the first key, or the next. Signatures by older ones count `until` then at the latest.
    pub(crate) fn advance(
        tx: &mut Transaction<'_>,
        broker: &Broker,
        until: i64,
    ) -> Result<Arc<Self>, Error> {
        let (last, key, now) =
            (Self::load(tx, broker)?, new_key().map_err(interrupted)?, broker.second());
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
        let wrapped = broker.wrap_device_key(tx, number, key.as_bytes())?;
        tx.execute(DESTROY, &[])?;
        tx.execute(ADD, &[number.into(), signed[..].into(), wrapped[..].into()])?;
        Self::load(tx, broker)?.ok_or_else(|| damaged(Refusal::UnknownKey).into())
    }
}

impl Devices {
    /// After a restore, nodes may hold lists, tickets and certificates with numbers that the site has
    /// yet to give. So each kind of number leaps by the time in seconds, which a later restore exceeds.
    #[doc(hidden)]
    pub async fn leap_ahead(&self, caller: &Caller) -> Result<(), Error> {
        self.broker.require_admin(caller, "renumber the devices' lists").await?;
        let registry = self.latest().await?;
        if registry.signer.is_none() {
            return Ok(());
        }
        self.edit(caller, move |tx, desk, serial| {
            tx.execute(SKIP, &[desk.now().into()])?;
            registry.devices.keys().try_for_each(|id| {
                let device = Device::load(tx, id)?;
                let number = device.number + desk.now().unsigned_abs();
                Device { number, profile: None, ..device }.store(tx, id, serial)
            })
        })
        .await
    }

    /// Signs with a new key from now on, and gives its number. What older keys signed counts until it
    /// would have expired anyway or, with `at_once`, no longer. It is for an admin.
    pub async fn rotate(&self, caller: &Caller, at_once: bool) -> Result<u64, Error> {
        self.broker.require_admin(caller, "rotate the devices' key").await?;
        let (broker, grace) = (self.broker.clone(), seconds(self.options.offline_for));
        self.edit(caller, move |tx, desk, _| {
            let until = if at_once {
                0
            } else {
                tx.value::<i64>(LAST_EXPIRY, &[])?.max(desk.now() + grace)
            };
            if at_once {
                // The new keys are all that a device needs to refuse them.
                tx.execute(END_TICKETS, &[])?;
            }
            let number = Signer::advance(tx, &broker, until)?.number;
            let entry = desk.entry(Event::DevicesChanged).with_detail("change", "key rotated");
            desk.log(&entry.with_detail("key", number).with_detail("at_once", at_once), &[]);
            Ok(number)
        })
        .await
    }
}
