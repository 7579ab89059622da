//! Breaking the glass: one person, one resource and what is in it, for a limited time.

mod offer;
mod open;
mod suspensions;

use std::sync::Arc;

use jiff::Timestamp;
pub use offer::{Offer, Opening};
pub(crate) use open::OpenGlass;
pub use open::read_glass;
pub use suspensions::{lift_suspension, suspend, suspensions};
use wardkey_audit::{Detail, Entry, Event};
use wardkey_policy::{EntityId, Obligation, Outcome, Record};
use wardkey_store::{Row, statements};

use crate::clock::{after, to_column};
use crate::log::note_supplied;
use crate::{Caller, Denial, Door, Duties, Error, LoggedTransaction, Mode, Refusal, Role};

statements!("glass.sql": NEXT_ID = "next-id", SUPERSEDE = "supersede", OPEN = "open", CLOSE = "close", NOTE_PAST = "note-past");

/// In characters.
pub const LONGEST_REASON: usize = 2000;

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

/// Looks at each glass in the transaction that breaks it.
pub trait GlassWatch: Send + Sync {
    /// The holder has just broken one.
    fn broken(&self, tx: &mut LoggedTransaction<'_>, holder: &EntityId) -> Result<(), Error>;
}

impl Emergency {
    /// With no context and no properties.
    pub fn new(holder: EntityId, resource: EntityId) -> Self {
        let (context, holder_properties, resource_properties) = Default::default();
        Self { holder, resource, context, holder_properties, resource_properties }
    }

    /// Fails unless this will do as the reason for breaking the glass.
    pub fn check_reason(reason: &str) -> Result<(), Error> {
        if !reason.chars().any(char::is_alphanumeric) {
            return Err(Error::invalid("breaking the glass needs a reason, in words"));
        }
        if reason.chars().count() > LONGEST_REASON {
            return Err(Error::invalid(format!(
                "a reason may be {LONGEST_REASON} characters long"
            )));
        }
        Ok(())
    }
}

impl Door {
    /// Breaks the glass, logs it, and raises the alarm. It replaces any that the holder has open
    /// on the same resource.
    pub async fn break_glass(
        &self,
        caller: &Caller,
        emergency: Emergency,
        reason: String,
    ) -> Result<(Glass, Offer), Denial> {
        Emergency::check_reason(&reason)?;
        let (offer, about) = self.offer_or_refuse(caller, &emergency, Some(&reason)).await?;
        let Emergency { holder, resource, .. } = emergency;
        let enforcer = caller.entity().filter(|entity| **entity != holder).cloned();

        let broken = self.transact(caller, Mode::Write, move |tx| {
            if suspensions::is_suspended(tx, &holder)? {
                return Err(Refusal::Suspended(holder).into());
            }
            let id = tx.value(NEXT_ID, &[]).map_err(Error::from)?;
            let opened = tx.now();
            let expires = after(opened, offer.lasts);
            let glass = Glass { id, holder, resource, reason, opened, expires, enforcer };
            let replaced = glass.store(tx)?;

            let mut entry = (about.with_outcome(Outcome::BreakGlass))
                .with_some(Detail::Replaces, replaced)
                .with(Detail::Expires, expires);
            entry.event = Event::GlassBroken;
            entry.time = opened;
            entry.glass = Some(glass.for_log());
            entry.policies.clone_from(&offer.policies);
            note_supplied(&mut entry, &glass.holder, &offer.supplied);
            tx.notify(&entry, offer.notifies.clone());
            tx.watch_glass(&glass.holder)?;
            Ok((glass, offer))
        });
        broken.await
    }

    /// Closes a glass early. Its holder may, the enforcer that broke it for them, and an admin.
    pub async fn close_glass(&self, caller: &Caller, id: u64) -> Result<Arc<Glass>, Error> {
        let snapshot = self.snapshot_for(caller).await?;
        let not_open = move || Error::NotFound(format!("no open glass has the number {id}"));
        let open = snapshot.glass.all(self.now()).find(|glass| glass.id == id).cloned();
        let glass = open.ok_or_else(not_open)?;
        if !caller.has(Role::Admin) && !glass.concerns(caller) {
            let refusal = Refusal::NeedsRole { role: Role::Admin, to: "close another's glass" };
            return Err(self.refuse(caller, refusal).await.into());
        }
        self.write(
            caller,
            move |tx| if close_glass(tx, &glass)? { Ok(glass) } else { Err(not_open()) },
        )
        .await
    }

    /// The glass that is open, oldest first: all for an admin or an auditor, or the caller's own.
    pub async fn open_glass(&self, caller: &Caller) -> Result<Vec<Arc<Glass>>, Error> {
        let sees_all = caller.has(Role::Admin) || caller.has(Role::Auditor);
        let snapshot = self.snapshot().await?;
        let visible =
            snapshot.glass.all(self.now()).filter(|glass| sees_all || glass.concerns(caller));
        let mut open: Vec<Arc<Glass>> = visible.cloned().collect();
        open.sort_by_key(|glass| glass.id);
        Ok(open)
    }
}

impl LoggedTransaction<'_> {
    /// Logs a glass that was broken elsewhere, as on a device, and is over. It raises the alarm, puts
    /// the glass up for review, and gives its number. `entry` says who reports it, and when it was.
    pub fn report_glass(
        &mut self,
        mut entry: Entry,
        emergency: &Emergency,
        reason: &str,
    ) -> Result<u64, Error> {
        let id: u64 = self.value(NEXT_ID, &[])?;
        let first_seq = wardkey_audit::size(self)?;
        self.execute(
            NOTE_PAST,
            &[
                id.into(),
                (&emergency.holder.to_string()).into(),
                (&emergency.resource.to_string()).into(),
                reason.as_bytes().into(),
                to_column(entry.time),
                self.revise().into(),
                first_seq.into(),
            ],
        )?;

        entry.event = Event::GlassBroken;
        entry.glass = Some(wardkey_audit::Glass::new(id, reason.to_owned()));
        self.name_resource(&mut entry, &emergency.resource);
        self.fulfil(&entry.with_outcome(Outcome::BreakGlass), &Duties::of(&[Obligation::Alarm]));
        self.watch_glass(&emergency.holder)?;
        Ok(id)
    }

    fn watch_glass(&mut self, holder: &EntityId) -> Result<(), Error> {
        let door = self.view().door().clone();
        door.0.glass_watch.broken(self, holder)
    }
}

/// Closes a glass and logs that. It is false if the glass was closed already.
pub fn close_glass(tx: &mut LoggedTransaction<'_>, glass: &Glass) -> Result<bool, Error> {
    if tx.execute(CLOSE, &[glass.id.into(), to_column(tx.now()), tx.revise().into()])? == 0 {
        return Ok(false);
    }
    tx.log(&glass_entry(tx, Event::GlassClosed, glass));
    Ok(true)
}

/// An entry about a glass.
pub fn glass_entry(tx: &LoggedTransaction<'_>, event: Event, glass: &Glass) -> Entry {
    let mut entry = tx.entry_about(event, &glass.holder);
    tx.name_resource(&mut entry, &glass.resource);
    entry.glass = Some(glass.for_log());
    entry
}

impl Glass {
    pub(crate) fn for_log(&self) -> wardkey_audit::Glass {
        wardkey_audit::Glass::new(self.id, self.reason.clone())
    }

    fn concerns(&self, caller: &Caller) -> bool {
        caller.entity() == Some(&self.holder)
            || (caller.has(Role::Enforcer) && caller.entity() == self.enforcer.as_ref())
    }

    /// Returns the number of the glass that this one replaces.
    fn store(&self, tx: &mut LoggedTransaction<'_>) -> Result<Option<u64>, Error> {
        let names = [&self.holder, &self.resource].map(ToString::to_string);
        let [holder, resource] = names.each_ref().map(Into::into);
        let opened = to_column(self.opened);
        let revision = tx.revise().into();
        let replaced = tx.query(SUPERSEDE, &[holder, resource, opened, revision], Row::take)?.pop();

        let enforcer = self.enforcer.as_ref().map(ToString::to_string);
        let first_seq = wardkey_audit::size(tx)?;
        tx.execute(
            OPEN,
            &[
                self.id.into(),
                holder,
                resource,
                self.reason.as_bytes().into(),
                enforcer.as_ref().into(),
                opened,
                to_column(self.expires),
                revision,
                first_seq.into(),
            ],
        )?;
        Ok(replaced)
    }
}
