//! Whether a caller's token or session is still good, some time after it was presented.
//!
//! A caller is checked against the very snapshot that decides for it. Otherwise someone who was
//! removed in between would be decided on as a stranger, whom no forbid on their attributes stops.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use futures::future::BoxFuture;
use jiff::Timestamp;
use wardkey_policy::{Entity, EntityId, Record};
use wardkey_store::Transaction;

use crate::state::Snapshot;
use crate::{Caller, Door, Error, Role};

/// What a caller has been recognised by.
#[derive(Clone, Debug)]
pub struct Credential {
    /// What the log calls it.
    pub id: String,
    /// Whom it stands for.
    pub entity: EntityId,
    /// What it may ask.
    pub role: Role,
    /// When it began.
    pub issued: Timestamp,
    /// When it ends at the latest.
    pub expires: Timestamp,
    /// What an identity provider says of its holder.
    pub claims: Option<Claims>,
    /// What else can end it.
    pub proof: Proof,
}

/// The kinds of credential.
#[derive(Clone, Debug)]
pub enum Proof {
    /// One of the site's tokens, which ends when it is revoked.
    Token,
    /// An identity provider's token, which ends when its holder is removed from the directory.
    Oidc,
    /// A password, which is checked again in the transaction that signs in.
    Password,
    /// A session, of which only the store knows whether it has ended.
    Session(Arc<dyn SessionCheck>),
}

/// Asks the store about one session.
pub trait SessionCheck: Debug + Send + Sync {
    /// Fails if it has ended.
    fn confirm<'a>(&'a self, door: &'a Door) -> BoxFuture<'a, Result<(), Error>>;

    /// Whether a transaction still finds it.
    fn is_open(&self, tx: &mut Transaction<'_>) -> Result<bool, Error>;
}

/// The site's tokens at one revision. Each snapshot has one.
pub trait TokenList: Any + Send + Sync {
    /// The list with what has changed after the revision `since`. From 0, it is read afresh.
    fn caught_up(&self, tx: &mut Transaction<'_>, since: u64) -> Result<Arc<dyn TokenList>, Error>;

    /// Whether the token of this id is revoked.
    fn is_revoked(&self, id: &str) -> bool;
}

/// What a token says of its own entity.
#[derive(Clone, Debug)]
pub struct Claims {
    /// They fill in what the directory lacks.
    pub attributes: Record,
    /// They add to the directory's.
    pub groups: Vec<EntityId>,
}

impl Door {
    /// Fails if the caller's token or session has ended.
    pub async fn confirm(&self, caller: &Caller) -> Result<(), Error> {
        if caller.credential().is_some() {
            self.snapshot_for(caller).await?;
        }
        Ok(())
    }

    /// The site as it is now, unless the caller's token or session has ended.
    pub(crate) async fn snapshot_for(&self, caller: &Caller) -> Result<Arc<Snapshot>, Error> {
        let snapshot = self.snapshot().await?;
        let Some(credential) = caller.credential() else { return Ok(snapshot) };
        if snapshot.has_ended(credential, self.now()) {
            return Err(Error::Unauthenticated);
        }
        // Read after the snapshot, so that it has every removal that the snapshot has.
        if let Proof::Session(session) = &credential.proof {
            session.confirm(self).await?;
        }
        Ok(snapshot)
    }
}

impl Credential {
    /// Fails if it has ended, as a transaction sees the site. `known` is any snapshot.
    pub(crate) fn confirm_in(
        &self,
        tx: &mut Transaction<'_>,
        known: &Arc<Snapshot>,
        now: Timestamp,
    ) -> Result<(), Error> {
        let has_ended = match &self.proof {
            Proof::Password => false,
            Proof::Session(session) => now >= self.expires || !session.is_open(tx)?,
            Proof::Token | Proof::Oidc => known.clone().caught_up(tx, now)?.has_ended(self, now),
        };
        if has_ended { Err(Error::Unauthenticated) } else { Ok(()) }
    }
}

impl Claims {
    /// The directory's entity, with the attributes that it lacks and with the token's groups.
    pub fn added_to(&self, listed: Option<Entity>, id: &EntityId) -> Entity {
        let entity = listed.unwrap_or_else(|| Entity::new(id.clone()));
        let mut lacking = self.attributes.clone();
        lacking.retain(|name| entity.attribute(name).is_none());
        entity.with_attributes(&lacking).with_parents(self.groups.iter().cloned())
    }
}

impl Snapshot {
    /// The directory's entity, with what the caller's token says of it if it is their own.
    pub fn with_claims(&self, caller: &Caller, id: &EntityId) -> Option<Entity> {
        let listed = self.directory.get(id).cloned();
        match caller.claims_of(id) {
            Some(claims) => Some(claims.added_to(listed, id)),
            None => listed,
        }
    }

    fn has_ended(&self, credential: &Credential, now: Timestamp) -> bool {
        now >= credential.expires
            || match credential.proof {
                Proof::Token => self.tokens.is_revoked(&credential.id),
                Proof::Oidc => self.lacks_since_removal(&credential.entity),
                Proof::Password | Proof::Session(_) => false,
            }
    }
}
