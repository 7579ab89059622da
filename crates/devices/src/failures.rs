//! What a bad message, a damaged row or a lost task means to a caller.

use wardkey_door::Error;
use wardkey_policy::Problem;
use wardkey_ticket::Refusal;

/// For a message from outside.
pub(crate) fn unusable(why: Refusal) -> Error {
    match why {
        Refusal::Malformed => Problem::new(why).into(),
        _ => Error::Refused("the signature is not that of an enrolled key".to_owned()),
    }
}

/// For what the store holds.
pub(crate) fn damaged(_: Refusal) -> wardkey_store::Error {
    wardkey_store::Error::Damaged("a device or a ticket cannot be read")
}

pub(crate) fn interrupted(error: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("the work was interrupted: {error}"))
}
