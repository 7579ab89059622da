//! Who is dealing with a consent.

use wardkey_door::{Caller, Error, Role};
use wardkey_policy::EntityId;

/// An owner or a consumer, or else someone who oversees consents and can act on none.
#[derive(Clone, Debug)]
pub(crate) struct Party {
    pub(crate) caller: Caller,
    entity: Option<EntityId>,
}

impl Party {
    /// A user acts for itself, and the operator for anyone.
    pub(crate) fn new(caller: &Caller, acting_as: Option<EntityId>) -> Result<Self, Error> {
        let entity = match (caller.role(), acting_as) {
            (None, anyone) if caller.is_operator() => anyone,
            (Some(Role::User), None) => caller.entity().cloned(),
            (Some(Role::Admin | Role::Auditor), None) => None,
            _ => {
                return Err(Error::Refused(
                    "consents are for their owners and consumers".to_owned(),
                ));
            }
        };
        Ok(Self { caller: caller.clone(), entity })
    }

    pub(crate) fn entity(&self) -> Option<&EntityId> {
        self.entity.as_ref()
    }

    pub(crate) fn is(&self, entity: &EntityId) -> bool {
        self.entity.as_ref() == Some(entity)
    }
}
