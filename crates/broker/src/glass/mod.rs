//! Breaking the glass: one person, one resource and what is in it, for a limited time.

mod offer;
mod open;
mod review;

use std::sync::Arc;

use jiff::Timestamp;
use wardkey_audit::{Entry, Event};
use wardkey_policy::{EntityId, Record};
use wardkey_store::{Row, Transaction, statements};

pub use offer::{Offer, Opening};
pub(crate) use open::OpenGlass;
pub(crate) use review::suspensions;
pub use review::{Judgement, Review, Verdict};

use crate::broker::Change;
use crate::clock::{after, to_column};
use crate::entries::note_supplied;
use crate::world::World;
use crate::{Broker, Caller, Error, Role, watch};

statements!("glass.sql": NEXT_ID = "next-id", SUPERSEDE = "supersede", OPEN = "open", CLOSE = "close", NOTE_PAST = "note-past");

const LONGEST_REASON: usize = 2000;

/// A broken glass.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Glass {
    /// Its number.
    pub id: u64,
    /// The one person for whom it is an emergency.
    pub holder: EntityId,
    /// What it is broken on.
    pub resource: EntityId,
    /// Why, as it was typed.
    pub reason: String,
    /// When it was broken.
    pub opened: Timestamp,
    /// When it closes by itself.
    pub expires: Timestamp,
    /// The enforcer that broke it for the holder, if one did.
    enforcer: Option<EntityId>,
}

/// Who wants to break the glass, and on what.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Emergency {
    /// Who. Only an enforcer may name someone else.
    pub holder: EntityId,
    /// On what.
    pub resource: EntityId,
    /// The circumstances, believed as far as a [`Question`](crate::Question)'s are.
    pub context: Record,
    /// Attributes of the holder, taken only from an enforcer.
    pub holder_properties: Record,
    /// Attributes of the resource, taken only from an enforcer: a user could otherwise pass a ward
    /// off as a patient.
    pub resource_properties: Record,
}

impl Emergency {
    /// With no context and no properties.
    pub fn new(holder: EntityId, resource: EntityId) -> Self {
        let (context, holder_properties, resource_properties) = Default::default();
        Self { holder, resource, context, holder_properties, resource_properties }
    }
}

impl Broker {
    /// Breaks the glass, logs it, and raises the alarm. It replaces any that the holder has open
    /// on the same resource.
    pub async fn break_glass(
        &self,
        caller: &Caller,
        emergency: Emergency,
        reason: String,
    ) -> Result<(Glass, Offer), Error> {
        if !reason.chars().any(char::is_alphanumeric) {
            return Err(Error::invalid("breaking the glass needs a reason, in words"));
        }
        if reason.chars().count() > LONGEST_REASON {
            return Err(Error::invalid(format!(
                "a reason may be {LONGEST_REASON} characters long"
            )));
        }
        let (offer, world) = self.offer_or_refuse(caller, &emergency, Some(&reason)).await?;
        let Emergency { holder, resource, .. } = emergency;
        let enforcer = caller.entity().filter(|entity| **entity != holder).cloned();
        let threshold = self.0.config.repeated_glass;
        self.change(caller, move |tx, change| {
            review::refuse_if_suspended(tx, &holder)?;
            let (opened, expires) = (change.now, after(change.now, offer.lasts));
            let id = tx.value(NEXT_ID, &[])?;
            let glass = Glass { id, holder, resource, reason, opened, expires, enforcer };
            let replaced = glass.store(tx, change.revision)?;

            let mut entry = glass.entry(Event::GlassBroken, change, &world);
            entry.decision = Some("break-glass".to_owned());
            entry.policies.clone_from(&offer.policies);

            note_supplied(&mut entry, &glass.holder, &offer.supplied);
            if let Some(replaced) = replaced {
                entry = entry.with_detail("replaces", replaced);
            }
            change.records.add(&entry.with_detail("expires", expires), offer.notifies.clone());
            watch::count_glass(tx, change, &glass.holder, threshold)?;
            Ok((glass, offer))
        })
        .await
    }

    /// Closes a glass early. Its holder may, the enforcer that broke it for them, and an admin.
    pub async fn close_glass(&self, caller: &Caller, id: u64) -> Result<Arc<Glass>, Error> {
        let world = self.world(caller).await?;
        let not_open = move || Error::NotFound(format!("no open glass has the number {id}"));
        let open = world.snapshot().glass.all(self.now()).find(|glass| glass.id == id).cloned();
        let glass = open.ok_or_else(not_open)?;
        if !caller.has(Role::Admin) && !glass.concerns(caller) {
            let why = format!("only its holder or an admin may close glass {id}");
            return Err(self.refuse(caller, why).await);
        }
        self.change(caller, move |tx, change| {
            if glass.close(tx, change, &world)? { Ok(glass) } else { Err(not_open()) }
        })
        .await
    }

    /// The glass that is open, oldest first: all for an admin or an auditor, or the caller's own.
    pub async fn open_glass(&self, caller: &Caller) -> Result<Vec<Arc<Glass>>, Error> {
        let sees_all = caller.has(Role::Admin) || caller.has(Role::Auditor);
        let snapshot = self.snapshot().await?;
        let visible = snapshot.glass.all(self.now()).filter(|g| sees_all || g.concerns(caller));
        let mut open: Vec<Arc<Glass>> = visible.cloned().collect();
        open.sort_by_key(|glass| glass.id);
        Ok(open)
    }
}

/// Stores a glass that was open only for a moment, so that it waits for its review.
pub(crate) fn note_past(
    tx: &mut Transaction<'_>,
    (holder, resource): (&EntityId, &EntityId),
    reason: &str,
    time: Timestamp,
    revision: u64,
) -> Result<u64, Error> {
    let (id, holder, resource): (u64, String, String) =
        (tx.value(NEXT_ID, &[])?, holder.to_string(), resource.to_string());
    let (time, first_seq) = (to_column(time), wardkey_audit::size(tx)?.into());
    tx.execute(
        NOTE_PAST,
        &[
            id.into(),
            (&holder).into(),
            (&resource).into(),
            reason.as_bytes().into(),
            time,
            revision.into(),
            first_seq,
        ],
    )?;
    Ok(id)
}

impl Glass {
    pub(crate) fn for_log(&self) -> wardkey_audit::Glass {
        wardkey_audit::Glass::new(self.id, self.reason.clone())
    }

    /// Closes it and logs that, unless it is closed already.
    fn close(
        &self,
        tx: &mut Transaction<'_>,
        change: &mut Change,
        world: &World,
    ) -> Result<bool, Error> {
        if tx.execute(CLOSE, &[self.id.into(), to_column(change.now), change.revision.into()])? == 0
        {
            return Ok(false);
        }
        change.log(&self.entry(Event::GlassClosed, change, world));
        Ok(true)
    }

    fn entry(&self, event: Event, change: &Change, world: &World) -> Entry {
        let mut entry =
            world.snapshot().entry(event, change.now, &change.caller, Some(&self.holder));
        world.name_resource(&mut entry, &self.resource);
        entry.glass = Some(self.for_log());
        entry
    }

    fn concerns(&self, caller: &Caller) -> bool {
        caller.entity() == Some(&self.holder)
            || (caller.has(Role::Enforcer) && caller.entity() == self.enforcer.as_ref())
    }

    /// Returns the number of the glass that this one replaces.
    fn store(&self, tx: &mut Transaction<'_>, revision: u64) -> Result<Option<u64>, Error> {
        let (holder, resource) = (self.holder.to_string(), self.resource.to_string());
        let enforcer = self.enforcer.as_ref().map(ToString::to_string);
        let (holder, resource) = ((&holder).into(), (&resource).into());
        let (opened, revision) = (to_column(self.opened), revision.into());
        let replaced = tx.query(SUPERSEDE, &[holder, resource, opened, revision], Row::take)?.pop();
        let (id, reason) = (self.id.into(), self.reason.as_bytes().into());
        let (enforcer, expires) = (enforcer.as_ref().into(), to_column(self.expires));
        let first_seq = wardkey_audit::size(tx)?.into();
        tx.execute(
            OPEN,
            &[id, holder, resource, reason, enforcer, opened, expires, revision, first_seq],
        )?;
        Ok(replaced)
    }
}
