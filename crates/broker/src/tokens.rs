//! Bearer tokens. The store holds only their hashes.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use serde::Serialize;
use wardkey_audit::{Entry, Event};
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};

use crate::broker::Change;
use crate::clock::{after, from_column, to_column};
use crate::credential::Credential;
use crate::oidc::{self, Claims};
use crate::secret::{digest, hex, random};
use crate::state::parse_column;
use crate::{Broker, Caller, Error, Role, Secret};

statements!("tokens.sql":
    CREATE = "create", REVOKE = "revoke", LIST = "list", NEWEST = "newest", CHANGED = "changed",
    REMOVED = "removed",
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
    #[serde(skip)]
    pub(crate) claims: Option<Claims>,
    #[serde(skip)]
    pub(crate) credential: Credential,
}

impl Broker {
    /// Recognises the holder of one of the site's tokens, or of an OIDC issuer's.
    ///
    /// Failures are logged, and limited for each address. A good token is never held up by others'
    /// failures: behind one proxy that would lock a whole hospital out, and a token of 256 random
    /// bits cannot be guessed.
    pub async fn authenticate(&self, token: &str, from: IpAddr) -> Result<Caller, Error> {
        let (snapshot, now) = (self.snapshot().await?, self.now());
        let known = snapshot.tokens.by_digest.get(&digest(token));
        if let Some(known) = known.filter(|known| known.revoked.is_none() && now < known.expires) {
            return Ok(Caller(Some(known.clone())));
        }
        // Kept out of the size of every caller's future.
        Box::pin(self.authenticate_otherwise(token, known.cloned(), from, snapshot.version.number))
            .await
    }

    async fn authenticate_otherwise(
        &self,
        token: &str,
        lapsed: Option<Arc<Token>>,
        from: IpAddr,
        version: u64,
    ) -> Result<Caller, Error> {
        let mut entry = Entry::new(Event::SignInFailed, self.now(), version);
        let error = match oidc::verify(&self.0.config.issuers, token, self.now()).await {
            Some(Ok(token)) if self.snapshot().await?.lacks_since_removal(&token.entity) => {
                entry.principal = Some(token.entity.to_string());
                entry = entry.with_detail("cause", oidc::REMOVED);
                Error::Unauthenticated
            }
            Some(Ok(token)) => return Ok(Caller(Some(Arc::new(token)))),
            Some(Err(rejection)) => {
                entry = entry.with_detail("cause", rejection.cause());
                rejection.error()
            }
            None => Error::Unauthenticated,
        };
        self.0.throttle.count(from, self.now())?;
        entry.decision = Some("deny".to_owned());
        if let Some(lapsed) = lapsed {
            entry.principal = Some(lapsed.entity.to_string());
            entry = entry.with_detail("token", &lapsed.id);
        }
        self.record(&entry.with_detail("address", from)).await?;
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
        self.require(caller, Role::Admin, "make tokens").await?;
        let id = hex(&*random::<8>()?);
        let key = Secret::random()?;
        let secret = Secret::new(["wk1", &id, key.expose()].join("_"));
        let digest = digest(secret.expose());
        self.change(caller, move |tx, change| {
            let (created, expires) = (change.now, after(change.now, lasts));
            let token = Token {
                id,
                entity,
                role,
                created,
                expires,
                revoked: None,
                claims: None,
                credential: Credential::Token,
            };
            let (entity, revision) = (token.entity.to_string(), change.revision.into());
            let (created, expires) = (to_column(created), to_column(expires));
            let (id, digest, role) = ((&token.id).into(), digest[..].into(), role.name().into());
            tx.execute(CREATE, &[id, digest, (&entity).into(), role, created, expires, revision])?;
            change.log(&token.entry(Event::TokenCreated, change));
            Ok(())
        })
        .await?;
        Ok(secret)
    }

    /// Revokes a token, named by its id or given whole.
    pub async fn revoke_token(&self, caller: &Caller, name: &str) -> Result<Token, Error> {
        self.require(caller, Role::Admin, "revoke tokens").await?;
        let id = name.split('_').nth(1).unwrap_or(name).replace('\0', "?");
        self.change(caller, move |tx, change| revoke(tx, change, &id, None)).await
    }

    /// Every token that was ever made, oldest first.
    pub async fn tokens(&self, caller: &Caller) -> Result<Vec<Token>, Error> {
        self.require(caller, Role::Admin, "list tokens").await?;
        Ok(self.0.store.read(|tx| tx.query(LIST, &[], Token::read)).await?)
    }

    /// At most `limit` tokens, newest first, starting below the one that has the id `before`.
    #[doc(hidden)]
    pub async fn newest_tokens(
        &self,
        caller: &Caller,
        before: &str,
        limit: u64,
    ) -> Result<Vec<Token>, Error> {
        self.require(caller, Role::Admin, "list tokens").await?;
        let before = before.replace('\0', "?");
        let read = move |tx: &mut Transaction<'_>| {
            tx.query(NEWEST, &[(&before).into(), limit.into()], Token::read)
        };
        Ok(self.0.store.read(read).await?)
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
            claims: None,
            credential: Credential::Token,
        })
    }

    fn entry(&self, event: Event, change: &Change) -> Entry {
        (change.entry(event))
            .with_detail("token", &self.id)
            .with_detail("entity", &self.entity)
            .with_detail("role", self.role)
            .with_detail("expires", self.expires)
    }
}

/// Revokes a token, and logs that, with the cause if no one asked for just this.
pub(crate) fn revoke(
    tx: &mut Transaction<'_>,
    change: &mut Change,
    id: &str,
    cause: Option<&str>,
) -> Result<Token, Error> {
    let params = [id.into(), to_column(change.now), change.revision.into()];
    let token = tx.query(REVOKE, &params, Token::read)?.pop();
    let token = token.ok_or_else(|| Error::NotFound("no token has that id".to_owned()))?;
    let mut entry = token.entry(Event::TokenRevoked, change);
    entry.details.extend(cause.map(|cause| ("cause".to_owned(), cause.to_owned())));
    change.log(&entry);
    Ok(token)
}

/// What it takes to recognise a token without asking the store.
#[derive(Clone, Default)]
pub(crate) struct Tokens {
    /// By the hash of their secret.
    by_digest: Arc<HashMap<[u8; 32], Arc<Token>>>,
    /// Their ids.
    revoked: Arc<HashSet<String>>,
    /// The entities that have been removed from the directory. Some may have been put back.
    removed: Arc<HashSet<EntityId>>,
}

impl Tokens {
    pub(crate) fn is_revoked(&self, id: &str) -> bool {
        self.revoked.contains(id)
    }

    pub(crate) fn was_removed(&self, entity: &EntityId) -> bool {
        self.removed.contains(entity)
    }

    pub(crate) fn catch_up(&mut self, tx: &mut Transaction<'_>, since: u64) -> Result<(), Error> {
        let read = |row: &mut Row| {
            let damaged = |_| wardkey_store::Error::Damaged("a token's hash has the wrong length");
            Ok((row.take::<Vec<u8>>()?.try_into().map_err(damaged)?, Arc::new(Token::read(row)?)))
        };
        let changed: Vec<([u8; 32], Arc<Token>)> = tx.query(CHANGED, &[since.into()], read)?;
        for (digest, token) in changed {
            if token.revoked.is_some() {
                Arc::make_mut(&mut self.revoked).insert(token.id.clone());
            }
            Arc::make_mut(&mut self.by_digest).insert(digest, token);
        }
        for entity in tx.query(REMOVED, &[since.into()], |row| parse_column(row.take()?))? {
            Arc::make_mut(&mut self.removed).insert(entity);
        }
        Ok(())
    }
}
