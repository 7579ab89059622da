//! The handle on a site's tokens, accounts and identity providers.

use std::time::Duration;

use wardkey_door::Door;

use crate::Issuer;
use crate::removal::Credentials;
use crate::throttle::Throttle;

/// Recognises callers, and keeps what they are recognised by.
pub struct Authenticator {
    pub(crate) door: Door,
    pub(crate) settings: Settings,
    pub(crate) throttle: Throttle,
}

/// Its part of a site's settings.
pub struct Settings {
    /// Whose OIDC tokens are accepted.
    pub issuers: Vec<Issuer>,
    /// How long a session may go unused.
    pub session_idle: Duration,
    /// How long one lasts, however busy.
    pub session_lasts: Duration,
}

impl Authenticator {
    /// For a door that was opened with [`Tokens`](crate::Tokens).
    pub fn new(door: &Door, settings: Settings) -> Self {
        door.end_on_removal(Credentials);
        Self { door: door.clone(), settings, throttle: Throttle::default() }
    }
}
