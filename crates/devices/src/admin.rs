//! What an admin sees and changes. The lists are JSON, as `docs/devices.md` describes them.

use std::ops::Bound::{Excluded, Unbounded};

use serde_json::{Value as Json, json};
use wardkey_audit::{Detail, Event};
use wardkey_door::{Caller, DirectoryEdit, Error, Role};
use wardkey_mesh::{decode, describe};
use wardkey_policy::{Entity, EntityId};
use wardkey_store::{Row, Sql, statements};
use wardkey_ticket::{Items, Op, Packed, Profile};

use crate::enrollee::revoke_all;
use crate::failures::damaged;
use crate::grant::Grant;
use crate::registry::Device;
use crate::values::{device_entity, shown_time};
use crate::{Devices, sync};

statements!("admin.sql":
    CERTIFICATES = "certificates", REVOKE_CERTIFICATE = "revoke-certificate",
    TICKETS = "tickets", REVOKE_TICKET = "revoke-ticket",
);

impl Devices {
    /// Every device, with its functions and its state.
    pub async fn list(&self, caller: &Caller) -> Result<Vec<Json>, Error> {
        self.list_after(caller, "", usize::MAX).await
    }

    /// At most `limit` of them, in the order of their ids.
    #[doc(hidden)]
    pub async fn list_after(
        &self,
        caller: &Caller,
        after: &str,
        limit: usize,
    ) -> Result<Vec<Json>, Error> {
        self.door.require(caller, Role::Admin, "list the devices").await?;
        let (registry, now) = (self.current().await?, self.second());
        let contacts = self.door.store().read(sync::contacts).await?;
        let nowhere = Packed::call(Op::Set, []);
        let item = |(id, device): (&String, &std::sync::Arc<Device>)| {
            let definition = device.definition.as_ref()?;
            let (within, attributes, leaders) = (nowhere.term().ok()?, Items::EMPTY, Items::EMPTY);
            let (name, functions) = (&definition.name, definition.functions.items().ok()?);
            let profile = device.profile().unwrap_or(Profile {
                id,
                number: 0,
                name,
                within,
                attributes,
                functions,
                leaders,
                key: None,
                handed_over: None,
            });
            let role =
                match (definition.leaders.is_empty(), device.keeper.filter(|keeper| keeper.is_own))
                {
                    (true, _) => "leader",
                    (false, Some(_)) => "member",
                    (false, None) => "driven",
                };
            let state = match (&device.profile, profile.leaders.is_empty()) {
                (None, _) => "withdrawn",
                (_, true) => "waiting",
                _ => "in service",
            };
            let (mut item, contact) = (describe(&profile), contacts.get(id));
            item.as_object_mut()?.extend(
                [
                    ("role", json!(role)),
                    ("state", json!(state)),
                    ("leaders", json!(definition.leaders)),
                    ("list", json!(device.number)),
                    (
                        "revocations",
                        json!(device.revoked.iter().filter(|entry| now < entry.until).count()),
                    ),
                    ("seen", json!(contact.map(|(seen, _)| shown_time(*seen)))),
                    ("via", json!(contact.map(|(_, via)| via))),
                ]
                .map(|(name, value)| (name.to_owned(), value)),
            );
            Some(item)
        };
        Ok(registry
            .devices
            .range::<str, _>((Excluded(after), Unbounded))
            .filter_map(item)
            .take(limit)
            .collect())
    }

    /// Every certificate.
    pub async fn certificates(&self, caller: &Caller) -> Result<Vec<Json>, Error> {
        self.certificates_after(caller, 0, u64::MAX).await
    }

    /// At most `limit` of them, in the order of their numbers.
    #[doc(hidden)]
    pub async fn certificates_after(
        &self,
        caller: &Caller,
        after: u64,
        limit: u64,
    ) -> Result<Vec<Json>, Error> {
        self.door.require(caller, Role::Admin, "list certificates").await?;
        let read = |row: &mut Row| {
            let (number, entity, issued, revoked): (u64, String, i64, Option<i64>) =
                (row.take()?, row.take()?, row.take()?, row.take()?);
            Ok(
                json!({"number": number, "entity": entity, "issued": shown_time(issued), "revoked": revoked.map(shown_time)}),
            )
        };
        self.door
            .store()
            .read(move |tx| Ok(tx.query(CERTIFICATES, &[after.into(), limit.into()], read)?))
            .await
    }

    /// Every ticket that has not expired.
    pub async fn tickets(&self, caller: &Caller) -> Result<Vec<Json>, Error> {
        self.tickets_after(caller, 0, u64::MAX).await
    }

    /// At most `limit` of them, in the order of their numbers.
    #[doc(hidden)]
    pub async fn tickets_after(
        &self,
        caller: &Caller,
        after: u64,
        limit: u64,
    ) -> Result<Vec<Json>, Error> {
        self.door.require(caller, Role::Admin, "list tickets").await?;
        let now = self.current().await.map(|_| self.second())?;
        let read = |row: &mut Row| {
            let (number, holder, certificate, issued, expires): (u64, String, u64, i64, i64) =
                (row.take()?, row.take()?, row.take()?, row.take()?, row.take()?);
            let (granted, live): (Vec<u8>, Option<Vec<u8>>) = (row.take()?, row.take()?);
            let state = live
                .map_or("revoked", |live| if live == granted { "valid" } else { "partly revoked" });
            let grant: Grant = decode(&granted).map_err(damaged)?;
            let policies: std::collections::BTreeSet<_> =
                grant.permits().map(|part| &part.policy).collect();
            Ok(json!({
                "number": number, "holder": holder, "certificate": certificate, "issued": shown_time(issued),
                "expires": shown_time(expires), "state": state, "functions": grant.functions(), "policies": policies,
            }))
        };
        self.door
            .store()
            .read(move |tx| {
                Ok(tx.query(TICKETS, &[now.into(), after.into(), limit.into()], read)?)
            })
            .await
    }

    /// Revokes a certificate, and with it a person's tickets, or a device's place in the network.
    pub async fn revoke_certificate(&self, caller: &Caller, number: u64) -> Result<(), Error> {
        self.revoke(caller, REVOKE_CERTIFICATE, "certificate", number).await
    }

    /// Revokes one ticket. Its holder can get another.
    pub async fn revoke_ticket(&self, caller: &Caller, number: u64) -> Result<(), Error> {
        self.revoke(caller, REVOKE_TICKET, "ticket", number).await
    }

    /// Puts a device that the directory's files do not define in other places.
    pub async fn relocate(
        &self,
        caller: &Caller,
        id: &str,
        places: Vec<EntityId>,
    ) -> Result<(), Error> {
        self.door.require(caller, Role::Admin, "move devices").await?;
        let id = device_entity(id)?;
        self.edit(caller, move |tx, _| {
            let entity = tx
                .view()
                .asserted()
                .get(&id)
                .ok_or_else(|| Error::NotFound(format!("the directory has no {id}")))?;
            let moved: Entity = entity.clone().moved_to(places);
            tx.edit_directory(DirectoryEdit::default().put([&moved]))
        })
        .await
    }

    /// Takes a device out of service and out of the directory, and revokes its certificate.
    pub async fn remove(&self, caller: &Caller, id: &str) -> Result<(), Error> {
        self.door.require(caller, Role::Admin, "remove devices").await?;
        let id = device_entity(id)?;
        self.edit(caller, move |tx, serial| {
            let mut device = Device::load(tx, id.id())?;
            device
                .definition
                .take()
                .ok_or_else(|| Error::NotFound(format!("{id} has not been imported")))?;
            device.store(tx, id.id(), serial)?;
            revoke_all(tx, &id)?;
            let mut entry = tx.entry(Event::DevicesChanged).with(Detail::Change, "removed");
            entry.resource = Some(id.to_string());
            tx.log(&entry);
            let is_ours =
                tx.view().asserted().get(&id).is_some_and(|entity| entity.place().is_none());
            tx.edit_directory(DirectoryEdit::default().remove(is_ours.then_some(id)))
        })
        .await
    }

    async fn revoke(
        &self,
        caller: &Caller,
        statement: Sql,
        what: &'static str,
        number: u64,
    ) -> Result<(), Error> {
        self.door.require(caller, Role::Admin, "revoke tickets and certificates").await?;
        self.edit(caller, move |tx, _| {
            let whose = tx
                .query(
                    statement,
                    &[number.min(i64::MAX as u64).into(), tx.now().as_second().into()],
                    Row::take,
                )?
                .pop();
            let mut entry = tx.entry(Event::DevicesChanged).with(Detail::Change, "revoked");
            entry.resource =
                Some(whose.ok_or_else(|| Error::NotFound(format!("there is no {what} {number}")))?);
            tx.log(&entry.with_detail(what, number));
            Ok(())
        })
        .await
    }
}
