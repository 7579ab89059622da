//! Putting a new signing key in the old one's place, and new numbers after a restore.

use wardkey_audit::{Detail, Event};
use wardkey_door::{Caller, Error, Role};
use wardkey_store::statements;

use crate::Devices;
use crate::registry::Device;
use crate::signer::Signer;
use crate::values::seconds;

statements!("keys.sql": LAST_EXPIRY = "last-expiry", END_TICKETS = "end-tickets", SKIP = "skip");

impl Devices {
    /// After a restore, nodes may hold lists, tickets and certificates with numbers that the site has
    /// yet to give. So each kind of number leaps by the time in seconds, which a later restore exceeds.
    #[doc(hidden)]
    pub async fn leap_ahead(&self, caller: &Caller) -> Result<(), Error> {
        self.door.require(caller, Role::Admin, "renumber the devices' lists").await?;
        let registry = self.latest().await?;
        if registry.signer.is_none() {
            return Ok(());
        }
        self.edit(caller, move |tx, serial| {
            tx.execute(SKIP, &[tx.now().as_second().into()])?;
            registry.devices.keys().try_for_each(|id| {
                let device = Device::load(tx, id)?;
                let number = device.number + tx.now().as_second().unsigned_abs();
                Device { number, profile: None, ..device }.store(tx, id, serial)
            })
        })
        .await
    }

    /// Signs with a new key from now on, and gives its number. What older keys signed counts until it
    /// would have expired anyway or, with `at_once`, no longer. It is for an admin.
    pub async fn rotate(&self, caller: &Caller, at_once: bool) -> Result<u64, Error> {
        self.door.require(caller, Role::Admin, "rotate the devices' key").await?;
        let keys = self.signing_keys.clone();
        let grace = seconds(self.options.offline_for);
        self.edit(caller, move |tx, _| {
            let until = if at_once {
                0
            } else {
                tx.value::<i64>(LAST_EXPIRY, &[])?.max(tx.now().as_second() + grace)
            };
            if at_once {
                // The new keys are all that a device needs to refuse them.
                tx.execute(END_TICKETS, &[])?;
            }
            let number = Signer::advance(tx, &keys, until)?.number;
            let entry = tx.entry(Event::DevicesChanged).with(Detail::Change, "key rotated");
            tx.log(&entry.with(Detail::Key, number).with(Detail::AtOnce, at_once));
            Ok(number)
        })
        .await
    }
}
