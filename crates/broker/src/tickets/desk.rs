//! Transactions on the site for `wardkey-devices`, each with its entries in the log.

use wardkey_audit::{Entry, Event};
use wardkey_policy::{Entity, EntityId, Obligation};
use wardkey_store::Transaction;
use zeroize::Zeroizing;

use super::Grounds;
use crate::broker::Change;
use crate::notices::channels;
use crate::{Broker, Caller, Error, Role, directory, glass, watch};

/// A transaction's view of the site, and what it is to log.
pub struct Desk<'a> {
    pub grounds: Grounds,
    change: &'a mut Change,
    broker: Broker,
}

#[doc(hidden)]
impl Broker {
    /// The broker's time, in whole seconds.
    pub fn second(&self) -> i64 {
        self.now().as_second()
    }

    pub async fn require_admin(&self, caller: &Caller, to: &str) -> Result<(), Error> {
        self.require(caller, Role::Admin, to).await
    }

    /// Reads the store, and the site as it was at the same moment.
    pub async fn on_grounds<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction<'_>, Grounds) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (snapshot, broker) = (self.snapshot().await?, self.clone());
        let read = self.0.store.read(move |tx| {
            let grounds = Grounds::load(&broker, snapshot, tx)?;
            work(tx, grounds)
        });
        read.await
    }

    /// Writes the store and the log. The site's revision rises only if the directory or the glass changes.
    pub async fn at_desk<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&mut Transaction<'_>, &mut Desk<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (snapshot, broker) = (self.snapshot().await?, self.clone());
        self.change(caller, move |tx, change| {
            change.revises = false;
            let grounds = Grounds::load(&broker, snapshot, tx)?;
            work(tx, &mut Desk { grounds, change, broker })
        })
        .await
    }

    /// The key of a certificate that the server holds for someone who uses the console.
    pub fn held_key(
        &self,
        holder: &EntityId,
        certificate: u64,
    ) -> Result<Zeroizing<[u8; 32]>, Error> {
        self.derived_key(&format!("held key/{}/{certificate}/{holder}", self.0.site_id))
    }

    pub fn wrap_device_key(
        &self,
        tx: &mut Transaction<'_>,
        number: u64,
        key: &[u8],
    ) -> Result<Vec<u8>, Error> {
        self.wrap_new(tx, &device_key_name(number), key)
    }

    pub fn unwrap_device_key(
        &self,
        number: u64,
        wrapped: &[u8],
    ) -> Result<Zeroizing<Vec<u8>>, Error> {
        self.unwrap(&device_key_name(number), wrapped)
    }
}

impl Desk<'_> {
    pub fn now(&self) -> i64 {
        self.change.now.as_second()
    }

    /// When the caller signed in.
    pub fn signed_in(&self) -> i64 {
        self.change.caller.0.as_ref().map_or(self.change.now, |token| token.created).as_second()
    }

    /// An entry about what the caller is doing.
    pub fn entry(&self, event: Event) -> Entry {
        self.change.entry(event)
    }

    /// An entry about `principal`, on the word of the holder of a certificate.
    pub fn entry_on_word(
        &self,
        event: Event,
        principal: &EntityId,
        (sender, certificate): (&EntityId, u64),
    ) -> Entry {
        let mut entry = self.grounds.snapshot.entry(
            event,
            self.change.now,
            &self.change.caller,
            Some(principal),
        );
        let role = if sender.is_of(wardkey_ticket::Profile::TYPE) { "device" } else { "holder" };
        let token = Some(format!("certificate-{certificate}"));
        entry.caller =
            Some(wardkey_audit::Caller::new(role.to_owned(), Some(sender.to_string()), token));
        entry
    }

    pub fn name_resource(&self, entry: &mut Entry, resource: &EntityId) {
        self.grounds.world.name_resource(entry, resource);
    }

    /// Logs an entry, and tells the channels of these obligations.
    pub fn log(&mut self, entry: &Entry, obligations: &[Obligation]) {
        self.change.records.add(entry, channels(obligations));
    }

    /// Puts entities in the directory as the API does, and takes others out.
    pub fn edit_directory(
        &mut self,
        tx: &mut Transaction<'_>,
        put: &[Entity],
        gone: &[EntityId],
    ) -> Result<(), Error> {
        self.change.revises = true;
        let mut as_loaded = Vec::new();
        for entity in put {
            let written = serde_json::json!(entity).to_string();
            as_loaded.push(Entity::from_json(entity.id(), &written, self.grounds.schema())?);
            directory::store(tx, self.change, entity.id(), Some((&written, entity)))?;
        }
        self.grounds.snapshot.admit(gone, &as_loaded)?;
        gone.iter().try_for_each(|id| directory::store(tx, self.change, id, None))
    }

    /// Logs a glass that was broken on a device and is over, raises the alarm, and puts it up for
    /// review. `entry` says who, when and on what. It gives the glass's number.
    pub fn note_glass(
        &mut self,
        tx: &mut Transaction<'_>,
        mut entry: Entry,
        (holder, resource): (&EntityId, &EntityId),
        reason: &str,
    ) -> Result<u64, Error> {
        let id =
            glass::note_past(tx, (holder, resource), reason, entry.time, self.change.revision)?;
        (entry.event, entry.decision) = (Event::GlassBroken, Some("break-glass".to_owned()));
        entry.glass = Some(wardkey_audit::Glass::new(id, reason.to_owned()));
        self.name_resource(&mut entry, resource);
        self.log(&entry, &[Obligation::Alarm]);
        self.change.revises = true;
        watch::count_glass(tx, self.change, holder, self.broker.0.config.repeated_glass)
            .map(|()| id)
    }
}

pub(crate) fn device_key_name(number: u64) -> String {
    format!("devices/{number}")
}
