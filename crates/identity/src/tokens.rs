//! Bearer tokens. The store holds only their hashes.

use std::any::Any;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use serde::Serialize;
use wardkey_audit::{Detail, Entry, Event};
use wardkey_door::inside::{
    self, Credential, Proof, TokenList, after, from_column, parse_column, random, to_column,
};
use wardkey_door::{Caller, Error, LoggedTransaction, Role};
use wardkey_keys::{Secret, digest};
use wardkey_policy::{EntityId, Outcome};
use wardkey_store::{Row, Transaction, statements};

use crate::{Authenticator, oidc};

statements!("tokens.sql":
    CREATE = "create", REVOKE = "revoke", LIST = "list", NEWEST = "newest", CHANGED = "changed",

);

/// What is known of a token. Its secret is not.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Token {
    /// The part between the first two `_` of the token, which names it in lists and in the log.
    pub id: String,
    /// Whom it stands for.
    pub entity: EntityId,
    /// What it may ask.
    pub role: Role,
    /// When it was made.
    pub created: Timestamp,
    /// When it stops working.
    pub expires: Timestamp,
    /// When it was revoked, if it was.
    pub revoked: Option<Timestamp>,
}

impl Authenticator {
    /// Recognises the holder of one of the site's tokens, or of an OIDC issuer's.
    ///
    /// Failures are logged, and limited for each address. A good token is never held up by others'
    /// failures: behind one proxy that would lock a whole hospital out, and a token of 256 random
    /// bits cannot be guessed.
    pub async fn authenticate(&self, token: &str, from: IpAddr) -> Result<Caller, Error> {
        let snapshot = inside::snapshot(&self.door).await?;
        let tokens: Option<&Tokens> = (&*snapshot.tokens as &dyn Any).downcast_ref();
        let known = tokens.and_then(|tokens| tokens.by_digest.get(&digest(token)));
        if let Some(known) = known.filter(|known| {
            !snapshot.tokens.is_revoked(&known.id) && self.door.now() < known.expires
        }) {
            return Ok(inside::caller(known.clone()));
        }
        // Kept out of the size of every caller's future.
        Box::pin(self.authenticate_otherwise(token, known.cloned(), from, snapshot.version.number))
            .await
    }

    async fn authenticate_otherwise(
        &self,
        token: &str,
        lapsed: Option<Arc<Credential>>,
        from: IpAddr,
        version: u64,
    ) -> Result<Caller, Error> {
        let mut entry = Entry::new(Event::SignInFailed, self.door.now(), version);
        let error = match oidc::verify(&self.settings.issuers, token, self.door.now()).await {
            Some(Ok(token)) if inside::was_removed(&self.door, &token.entity).await? => {
                entry.principal = Some(token.entity.to_string());
                entry = entry.with(Detail::Cause, oidc::REMOVED);
                Error::Unauthenticated
            }
            Some(Ok(token)) => return Ok(inside::caller(Arc::new(token))),
            Some(Err(rejection)) => {
                entry = entry.with(Detail::Cause, rejection.cause());
                rejection.error()
            }
            None => Error::Unauthenticated,
        };
        self.throttle.count(from, self.door.now())?;

        if let Some(lapsed) = lapsed {
            entry.principal = Some(lapsed.entity.to_string());
            entry = entry.with(Detail::Token, &lapsed.id);
        }
        inside::record(&self.door, &entry.with_outcome(Outcome::Deny).with(Detail::Address, from))
            .await?;
        Err(error)
    }

    /// Makes a token. This is the only time that its secret is known.
    pub async fn create_token(
        &self,
        caller: &Caller,
        entity: EntityId,
        role: Role,
        lasts: Duration,
    ) -> Result<Secret, Error> {
        self.door.require(caller, Role::Admin, "make tokens").await?;
        let id = const_hex::encode(*random::<8>()?);
        let key = Secret::random()?;
        let secret = Secret::new(["wk1", &id, key.expose()].join("_"));
        let digest = digest(secret.expose());
        inside::write_without_site(&self.door, caller, move |tx| {
            let (created, expires) = (tx.now(), after(tx.now(), lasts));
            let token = Token { id, entity, role, created, expires, revoked: None };
            let (entity, revision) = (token.entity.to_string(), inside::revise(tx).into());
            let (created, expires) = (to_column(created), to_column(expires));
            let (id, digest, role) = ((&token.id).into(), digest[..].into(), role.name().into());
            tx.execute(CREATE, &[id, digest, (&entity).into(), role, created, expires, revision])?;
            tx.log(&token.entry(Event::TokenCreated, tx));
            Ok(())
        })
        .await?;
        Ok(secret)
    }

    /// Revokes a token, named by its id or given whole.
    pub async fn revoke_token(&self, caller: &Caller, name: &str) -> Result<Token, Error> {
        self.door.require(caller, Role::Admin, "revoke tokens").await?;
        let id = name.split('_').nth(1).unwrap_or(name).replace('\0', "?");
        inside::write_without_site(&self.door, caller, move |tx| revoke(tx, &id, None)).await
    }

    /// Every token that was ever made, oldest first.
    pub async fn tokens(&self, caller: &Caller) -> Result<Vec<Token>, Error> {
        self.door.require(caller, Role::Admin, "list tokens").await?;
        Ok(self.door.store().read(|tx| tx.query(LIST, &[], Token::read)).await?)
    }

    /// At most `limit` tokens, newest first, starting below the one that has the id `before`.
    pub async fn newest_tokens(
        &self,
        caller: &Caller,
        before: &str,
        limit: u64,
    ) -> Result<Vec<Token>, Error> {
        self.door.require(caller, Role::Admin, "list tokens").await?;
        let before = before.replace('\0', "?");
        let read = move |tx: &mut Transaction<'_>| {
            tx.query(NEWEST, &[(&before).into(), limit.into()], Token::read)
        };
        Ok(self.door.store().read(read).await?)
    }
}

impl Token {
    fn read(row: &mut Row) -> Result<Self, wardkey_store::Error> {
        Ok(Self {
            id: row.take()?,
            entity: parse_column(row.take()?)?,
            role: parse_column(row.take()?)?,
            created: from_column(row.take()?)?,
            expires: from_column(row.take()?)?,
            revoked: row.take::<Option<i64>>()?.map(from_column).transpose()?,
        })
    }

    fn entry(&self, event: Event, tx: &LoggedTransaction<'_>) -> Entry {
        (tx.entry(event))
            .with(Detail::Token, &self.id)
            .with(Detail::Entity, &self.entity)
            .with(Detail::Role, self.role)
            .with(Detail::Expires, self.expires)
    }
}

/// Revokes a token, and logs that, with the cause if no one asked for just this.
pub(crate) fn revoke(
    tx: &mut LoggedTransaction<'_>,
    id: &str,
    cause: Option<&str>,
) -> Result<Token, Error> {
    let params = [id.into(), to_column(tx.now()), inside::revise(tx).into()];
    let token = tx.query(REVOKE, &params, Token::read)?.pop();
    let token = token.ok_or_else(|| Error::NotFound("no token has that id".to_owned()))?;
    let entry = token.entry(Event::TokenRevoked, tx);
    tx.log(&entry.with_some(Detail::Cause, cause));
    Ok(token)
}

/// What it takes to recognise a token without asking the store.
#[derive(Clone, Default)]
pub struct Tokens {
    /// By the hash of their secret.
    by_digest: Arc<HashMap<[u8; 32], Arc<Credential>>>,
    /// Their ids.
    revoked: Arc<HashSet<String>>,
}

impl TokenList for Tokens {
    fn caught_up(&self, tx: &mut Transaction<'_>, since: u64) -> Result<Arc<dyn TokenList>, Error> {
        let read = |row: &mut Row| {
            let damaged = |_| wardkey_store::Error::Damaged("a token's hash has the wrong length");
            Ok((row.take::<Vec<u8>>()?.try_into().map_err(damaged)?, Token::read(row)?))
        };
        let mut next = if since == 0 { Self::default() } else { self.clone() };
        for (digest, token) in tx.query(CHANGED, &[since.into()], read)? {
            let Token { id, entity, role, created, expires, revoked } = token;
            if revoked.is_some() {
                Arc::make_mut(&mut next.revoked).insert(id.clone());
            }
            let credential = Credential {
                id,
                entity,
                role,
                issued: created,
                expires,
                claims: None,
                proof: Proof::Token,
            };
            Arc::make_mut(&mut next.by_digest).insert(digest, Arc::new(credential));
        }
        Ok(Arc::new(next))
    }

    fn is_revoked(&self, id: &str) -> bool {
        self.revoked.contains(id)
    }
}
