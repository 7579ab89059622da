//! Tokens, and recognising their holders.

use std::net::IpAddr;
use std::time::Duration;

use wardkey_policy::EntityId;

use crate::{Broker, Caller, Error, Role, Secret, Token};

impl Broker {
    /// Recognises the holder of one of the site's tokens, or of an OIDC issuer's.
    ///
    /// Failures are logged, and limited for each address. A good token is never held up by others'
    /// failures: behind one proxy that would lock a whole hospital out, and a token of 256 random
    /// bits cannot be guessed.
    pub async fn authenticate(&self, token: &str, from: IpAddr) -> Result<Caller, Error> {
        self.0.authenticator.authenticate(token, from).await
    }

    /// Makes a token. This is the only time that its secret is known.
    pub async fn create_token(
        &self,
        caller: &Caller,
        entity: EntityId,
        role: Role,
        lasts: Duration,
    ) -> Result<Secret, Error> {
        self.0.authenticator.create_token(caller, entity, role, lasts).await
    }

    /// Revokes a token, named by its id or given whole.
    pub async fn revoke_token(&self, caller: &Caller, name: &str) -> Result<Token, Error> {
        self.0.authenticator.revoke_token(caller, name).await
    }

    /// Every token that was ever made, oldest first.
    pub async fn tokens(&self, caller: &Caller) -> Result<Vec<Token>, Error> {
        self.0.authenticator.tokens(caller).await
    }
}
