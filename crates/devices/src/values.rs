//! Names and times, as the policy, the tickets and people each write them.

use std::time::Duration;

use wardkey_policy::{EntityId, Problem};
use wardkey_ticket::{Packed, Profile, Value};

pub(crate) fn device_entity(id: &str) -> Result<EntityId, Problem> {
    EntityId::new(Profile::TYPE, id)
}

pub(crate) fn seconds(length: Duration) -> i64 {
    length.as_secs().min(u32::MAX.into()) as i64
}

pub(crate) fn shown_time(second: i64) -> String {
    jiff::Timestamp::from_second(second).unwrap_or_default().to_string()
}

pub(crate) fn entity_term(id: &EntityId) -> Packed {
    Value::Entity(id.type_name(), id.id()).into()
}

pub(crate) fn called(profile: &Profile<'_>) -> String {
    if profile.name.is_empty() { profile.id } else { profile.name }.to_owned()
}
