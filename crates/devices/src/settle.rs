//! Brings every profile and list into line with the site. Only the devices whose own has changed get
//! a new number, and only a new number wakes a leader.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use wardkey_audit::{Detail, Event};
use wardkey_door::offline::OfflineView;
use wardkey_door::{Caller, Door, Error, LoggedTransaction};
use wardkey_mesh::{decode, encode};
use wardkey_policy::{Entity, EntityId, Value};
use wardkey_store::{Row, Transaction, statements};
use wardkey_ticket::{Op, Packed, Profile, Refusal, WINDOW};

use crate::enrollee::Enrollee;
use crate::failures::{damaged, interrupted};
use crate::grant::RightNumbers;
use crate::losses::{Cause, Live, Losses, Revocation};
use crate::reach::{is_within, reached};
use crate::registry::{Definition, Device, Keeper, Registry};
use crate::rights::all_rights;
use crate::values::device_entity;

statements!("settle.sql":
    LIVE = "live", COUNT_FOREIGN = "count-foreign", ENROLLED = "enrolled", REVOCATIONS = "revocations", FORGET = "forget-revocations",
    ADD = "add-revocation", LEAVE = "leave", SETTLE = "settle",
);

/// With a binding and a certificate, it must fit in a datagram.
pub(crate) const LARGEST_PROFILE: usize = 12 << 10;

/// What the store holds besides the registry.
pub(crate) struct Basis {
    now: i64,
    has_moved: bool,
    /// Whether the store already says that the registry follows from this revision and these edits.
    is_recorded: bool,
    tickets: Vec<Live>,
    /// Each device's latest certificate.
    enrolled: HashMap<String, Enrollee>,
    revocations: Vec<Revocation>,
    numbers: RightNumbers,
}

/// What is to be stored.
struct Plan {
    changed: BTreeMap<String, Device>,
    losses: Losses,
    /// For each of the revocations, how many devices it concerns.
    concerned: Vec<usize>,
}

impl Basis {
    /// Whether any ticket tells the time by another zone than the site's, which has been changed.
    pub(crate) fn has_foreign(
        tx: &mut Transaction<'_>,
        now: i64,
        zone: &str,
    ) -> Result<bool, Error> {
        Ok(tx.value::<u64>(COUNT_FOREIGN, &[now.into(), zone.into()])? > 0)
    }

    /// Unless the site `has_moved` since it was last followed, only what an admin revoked can have lost anything.
    pub(crate) fn load(
        tx: &mut Transaction<'_>,
        now: i64,
        zone: &str,
        has_moved: bool,
        is_recorded: bool,
    ) -> Result<Self, Error> {
        let live = |row: &mut Row| {
            Ok(Live {
                number: row.take()?,
                holder: row.take::<String>()?.parse().map_err(|_| damaged(Refusal::Malformed))?,
                is_revoked: row.take::<Option<i64>>()?.is_some(),
                issued: row.take()?,
                expires: row.take()?,
                grant: decode(&row.take::<Vec<u8>>()?).map_err(damaged)?,
            })
        };
        let enrolled = tx.query(ENROLLED, &[], Enrollee::read)?.into_iter();
        Ok(Self {
            now,
            has_moved,
            is_recorded,
            tickets: tx.query(
                LIVE,
                &[(now - 2 * WINDOW).into(), i64::from(has_moved).into(), zone.into()],
                live,
            )?,
            enrolled: enrolled
                .map(|enrollee| (enrollee.entity.id().to_owned(), enrollee))
                .collect(),
            revocations: tx.query(REVOCATIONS, &[now.into()], |row| {
                decode(&row.take::<Vec<u8>>()?).map_err(damaged)
            })?,
            numbers: all_rights(tx)?,
        })
    }

    fn plan(self, registry: &Registry, site: &OfflineView) -> Plan {
        let mut changed: BTreeMap<String, Device> = BTreeMap::new();
        for (id, device) in &registry.devices {
            let keeper = self.keeper(id, device);
            // While its rows cannot be read, a device keeps its profile, as if it were offline.
            let facts = match device_entity(id).map(|entity| site.device(&entity)) {
                Ok(Ok(facts)) => facts,
                Ok(Err(Error::Invalid(_))) | Err(_) => None,
                Ok(Err(_)) => continue,
            };
            let make = |number: u64| {
                self.profile((id, device.definition.as_ref()?), keeper, number, facts.as_ref()?)
            };
            if make(device.profile().map_or(0, |profile| profile.number)) != device.profile {
                let mut next =
                    Device { profile: make(device.number + 1), keeper, ..(**device).clone() };
                // It is new, or may have come within the reach of an earlier revocation.
                let earlier = self
                    .revocations
                    .iter()
                    .filter(|revocation| !next.revoked.contains(&revocation.entry));
                let met = earlier.filter(|revocation| {
                    next.profile().is_some_and(|profile| {
                        revocation.reaches.iter().any(|reach| is_within(&profile, reach))
                    })
                });
                let met: Vec<_> = met.map(|revocation| revocation.entry).collect();
                next.revoked.extend(met);
                changed.insert(id.clone(), next);
            }
        }
        let losses = Losses::find(&self.tickets, self.has_moved, site, &self.numbers);
        let reached = reached(&losses, registry, &changed);
        for ((revocation, _), ids) in losses.revocations.iter().zip(&reached) {
            for (id, device) in ids.iter().filter_map(|id| registry.devices.get_key_value(id)) {
                changed
                    .entry(id.clone())
                    .or_insert_with(|| (**device).clone())
                    .revoked
                    .push(revocation.entry);
            }
        }
        for device in changed.values_mut() {
            device.number += 1;
            device.revoked.retain(|entry| self.now < entry.until);
        }
        Plan { changed, losses, concerned: reached.iter().map(BTreeSet::len).collect() }
    }

    fn keeper(&self, id: &str, device: &Device) -> Option<Keeper> {
        let (own, first) = (
            self.enrolled.get(id),
            device.definition.as_ref().and_then(|definition| definition.leaders.first()),
        );
        let node = own.or_else(|| self.enrolled.get(first?));
        let Some(certificate) = node
            .map(|node| node.number)
            .filter(|number| Some(*number) != device.keeper.map(|old| old.certificate))
        else {
            return device.keeper;
        };
        Some(Keeper { certificate, is_own: own.is_some(), since: device.keeper.map(|_| self.now) })
    }

    fn profile(
        &self,
        (id, definition): (&str, &Definition),
        keeper: Option<Keeper>,
        number: u64,
        (entity, within): &(Entity, Vec<EntityId>),
    ) -> Option<Packed> {
        let within: wardkey_policy::Set = within.iter().cloned().map(Value::Entity).collect();
        let unreadable = || Packed::call(Op::Fail, []);
        let attributes = Packed::list(
            entity
                .attributes()
                .map(|(name, value)| (name, value.to_term().unwrap_or_else(unreadable))),
        );
        let live = |id: &str| self.enrolled.get(id).filter(|enrollee| !enrollee.is_revoked);
        // One that has never enrolled is driven by its first leader alone, so that it acts once.
        let (leaders, key): (Vec<&str>, _) = match (&definition.leaders[..], self.enrolled.get(id))
        {
            ([], _) => (vec![id], None),
            ([first, ..], None) => (vec![first], None),
            (_, Some(own)) if own.is_revoked => (Vec::new(), None),
            (all, Some(own)) => (all.iter().map(String::as_str).collect(), Some(own.key)),
        };
        let (within, leaders) = (
            Value::Set(within).to_term()?,
            Packed::list(leaders.into_iter().filter_map(live).map(|leader| leader.number)),
        );
        let profile = Packed::new(&Profile {
            id,
            number,
            name: &definition.name,
            within: within.term().ok()?,
            attributes: attributes.items().ok()?,
            functions: definition.functions.items().ok()?,
            leaders: leaders.items().ok()?,
            key,
            handed_over: keeper.and_then(|keeper| keeper.since),
        });
        Some(profile).filter(|profile| profile.0.len() <= LARGEST_PROFILE)
    }
}

/// It gives the registry's new serial, or nothing if another process has changed it meanwhile.
pub(crate) async fn settle(
    door: &Door,
    registry: Arc<Registry>,
    site: &OfflineView,
    edits: u64,
    basis: Basis,
) -> Result<Option<u64>, Error> {
    let (serial, revision, site) = (registry.serial, site.view().revision(), site.clone());
    let is_recorded = basis.is_recorded;
    let plan = tokio::task::spawn_blocking(move || basis.plan(&registry, &site))
        .await
        .map_err(interrupted)?;
    if is_recorded && plan.changed.is_empty() && plan.losses.left.is_empty() {
        return Ok(Some(serial));
    }
    let store = door.write(&Caller::UNATTENDED, move |tx| {
        if tx.execute(SETTLE, &[serial.into(), edits.into(), revision.into()])? == 0 {
            return Ok(None);
        }
        plan.store(tx, serial + 1).map(|()| Some(serial + 1))
    });
    store.await
}

impl Plan {
    fn store(self, tx: &mut LoggedTransaction<'_>, serial: u64) -> Result<(), Error> {
        self.changed.iter().try_for_each(|(id, device)| device.store(tx, id, serial))?;
        for (number, left) in self.losses.left {
            tx.execute(LEAVE, &[number.into(), left.as_ref().map(encode).as_deref().into()])?;
        }
        tx.execute(FORGET, &[tx.now().as_second().into()])?;
        for ((revocation, cause), concerned) in
            self.losses.revocations.into_iter().zip(self.concerned)
        {
            tx.execute(ADD, &[revocation.entry.until.into(), encode(&revocation)[..].into()])?;
            let (mut entry, (first, last)) =
                (tx.entry(Event::TicketRevoked), revocation.entry.tickets);

            match cause {
                Cause::Right(policy) => entry.policies = vec![policy],
                Cause::Ticket(holder) => entry.principal = Some(EntityId::to_string(&holder)),
            }
            let tickets =
                if first == last { first.to_string() } else { format!("{first} to {last}") };
            tx.log(&entry.with(Detail::Ticket, tickets).with(Detail::Devices, concerned));
        }
        Ok(())
    }
}
