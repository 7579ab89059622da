//! The handle on a site's versions and its directory.

use wardkey_door::Door;

use crate::rejection::RejectedEdits;

/// Publishes a site's files, edits its directory, and tries requests for an admin.
pub struct Administration {
    pub(crate) door: Door,
    pub(crate) rejected_edits: RejectedEdits,
}

impl Administration {
    /// For the site behind this door.
    pub fn new(door: &Door) -> Self {
        Self { door: door.clone(), rejected_edits: RejectedEdits::default() }
    }
}
