//! Fills in who and what for the audit log.

use jiff::Timestamp;
use wardkey_audit::{Entry, Event};
use wardkey_policy::{EntityId, Value};

use crate::Caller;
use crate::state::Snapshot;

/// An entry about something that the caller did in their own name.
pub(crate) fn by(caller: &Caller, event: Event, time: Timestamp, version: u64) -> Entry {
    let (role, entity) = (caller.role_name(), caller.entity().map(ToString::to_string));
    let token = caller.0.as_ref().map(|token| token.id.clone());
    let mut entry = Entry::new(event, time, version);
    entry.principal.clone_from(&entity);
    entry.role = Some(role.to_owned());
    entry.caller = Some(wardkey_audit::Caller::new(role.to_owned(), entity, token));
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
        if let Some(entity) = principal.and_then(|principal| self.directory.get(principal)) {
            entry.groups = entity.parents().iter().map(ToString::to_string).collect();
            match entity.attribute("role") {
                Some(Value::String(role)) => entry.role = Some(role.to_string()),
                Some(other) => entry.role = Some(other.to_string()),
                None => {}
            }
        }
        entry
    }

    pub(crate) fn name_resource(&self, entry: &mut Entry, resource: &EntityId) {
        entry.resource = Some(resource.to_string());
        entry.within = self.directory.ancestors(resource).map(ToString::to_string).collect();
    }
}
