//! Fills in who and what for the audit log.

use std::collections::BTreeSet;

use jiff::Timestamp;
use wardkey_audit::{Detail, Entry, Event};
use wardkey_policy::{Entity, EntityId, Record, Request, Value};

use crate::Caller;
use crate::share::SHARE;
use crate::state::Snapshot;

/// An entry about something that the caller did in their own name.
pub(crate) fn by(caller: &Caller, event: Event, time: Timestamp, version: u64) -> Entry {
    let mut entry = Entry::new(event, time, version);
    if let Some(role) = caller.role_name() {
        let token = caller.credential().map(|credential| credential.id.clone());
        entry.principal = caller.entity().map(ToString::to_string);
        entry.role = Some(role.to_owned());
        entry.caller =
            Some(wardkey_audit::Caller::new(role.to_owned(), entry.principal.clone(), token));
    }
    entry
}

impl Snapshot {
    /// An entry about `principal`, with what the directory says of them now.
    pub(crate) fn entry(
        &self,
        event: Event,
        time: Timestamp,
        caller: &Caller,
        principal: Option<&EntityId>,
    ) -> Entry {
        let mut entry = by(caller, event, time, self.version.number);
        if principal != caller.entity() {
            (entry.principal, entry.role) = (principal.map(ToString::to_string), None);
        }
        if let Some(known) = principal.and_then(|principal| self.with_claims(caller, principal)) {
            describe(&mut entry, &known);
        }
        entry
    }
}

/// Records which entities were not as the directory has them, and the role that was really used.
pub(crate) fn note_supplied(entry: &mut Entry, principal: &EntityId, supplied: &[Entity]) {
    for entity in supplied.iter().filter(|entity| entity.id() == principal) {
        describe(entry, entity);
    }
    if !supplied.is_empty() {
        let names: Vec<String> = supplied.iter().map(|entity| entity.id().to_string()).collect();
        entry.set(Detail::Supplied, names.join(", "));
    }
}

/// A resource that is in no patient may still name one, as a record that an enforcer describes
/// does. Its entry must reach that patient's accounting.
pub(crate) fn note_patients(
    entry: &mut Entry,
    request: &Request,
    snapshot: &Snapshot,
    patient_type: &str,
) {
    if entry.touches(patient_type).next().is_none() {
        let supplied = request.entities.iter().find(|entity| *entity.id() == request.resource);
        let named =
            supplied.or_else(|| snapshot.directory.get(&request.resource)).map(Entity::references);
        let patients: BTreeSet<&EntityId> =
            named.into_iter().flatten().filter(|id| id.is_of(patient_type)).collect();
        entry.within.extend(patients.into_iter().map(ToString::to_string));
    }
}

/// For the action `share`: with whom, what for, and on what evidence.
pub(crate) fn note_recipient(entry: &mut Entry, action: &EntityId, context: &Record) {
    if action.id() != SHARE {
        return;
    }
    for detail in [Detail::Consumer, Detail::Purpose, Detail::Evidence] {
        match context.get(&detail.to_string()) {
            Some(Value::String(text)) => entry.set(detail, clipped(text)),
            Some(other) => entry.set(detail, clipped(&other.to_string())),
            None => {}
        }
    }
}

fn describe(entry: &mut Entry, principal: &Entity) {
    entry.groups = principal.parents().iter().map(ToString::to_string).collect();
    match principal.attribute("role") {
        Some(Value::String(role)) => entry.role = Some(clipped(role)),
        Some(other) => entry.role = Some(clipped(&other.to_string())),
        None => {}
    }
}

/// As much of a caller's own text as an answer or an entry repeats.
pub(crate) fn clipped(text: &str) -> String {
    text.chars().take(300).collect()
}
