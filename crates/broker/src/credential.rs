//! Whether a caller's token or session is still good, some time after it was presented.
//!
//! A caller is checked against the very snapshot that decides for it. Otherwise someone who was
//! removed in between would be decided on as a stranger, whom no forbid on their attributes stops.

use std::sync::Arc;

use jiff::Timestamp;
use wardkey_store::Transaction;

use crate::state::Snapshot;
use crate::{Broker, Caller, Error, Token, accounts};

/// What a caller presented, and so what can end it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Credential {
    /// One of the site's tokens.
    Token,
    /// An identity provider's token.
    Oidc,
    /// A password, which is checked again in the transaction that signs in.
    Password,
    /// A session's cookie, by its hash. Work for a request that `is_use` puts off the idle time-out.
    Session { digest: [u8; 32], is_use: bool },
}

impl Broker {
    /// The site as it is now, unless the caller's token or session has ended.
    pub(crate) async fn snapshot_for(&self, caller: &Caller) -> Result<Arc<Snapshot>, Error> {
        let snapshot = self.snapshot().await?;
        let Some(token) = &caller.0 else { return Ok(snapshot) };
        if snapshot.has_ended(token, self.now()) {
            return Err(Error::Unauthenticated);
        }
        // Read after the snapshot, so that it has every removal that the snapshot has.
        if let Credential::Session { digest, is_use } = token.credential {
            Box::pin(self.find_session(digest, is_use)).await?;
        }
        Ok(snapshot)
    }

    /// Fails if the caller's token or session has ended. The operator needs no snapshot.
    pub(crate) async fn confirm(&self, caller: &Caller) -> Result<(), Error> {
        if caller.0.is_some() {
            self.snapshot_for(caller).await?;
        }
        Ok(())
    }

    /// The same, as a transaction sees the site.
    pub(crate) fn confirm_in(
        &self,
        tx: &mut Transaction<'_>,
        caller: &Caller,
    ) -> Result<(), Error> {
        let Some(token) = &caller.0 else { return Ok(()) };
        let now = self.now();
        let has_ended = match token.credential {
            Credential::Password => false,
            Credential::Session { digest, .. } => {
                now >= token.expires || !accounts::is_open(tx, &digest)?
            }
            Credential::Token | Credential::Oidc => {
                self.0.live.last().caught_up(tx, now)?.has_ended(token, now)
            }
        };
        if has_ended { Err(Error::Unauthenticated) } else { Ok(()) }
    }
}

impl Snapshot {
    /// Whether a token has expired or been ended. Only the store knows if a session has been.
    pub(crate) fn has_ended(&self, token: &Token, now: Timestamp) -> bool {
        now >= token.expires
            || match token.credential {
                Credential::Token => self.tokens.is_revoked(&token.id),
                Credential::Oidc => self.lacks_since_removal(&token.entity),
                Credential::Password | Credential::Session { .. } => false,
            }
    }
}
