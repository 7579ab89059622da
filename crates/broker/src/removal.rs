//! What someone loses on being removed from the directory: every way to act as themselves.
//!
//! A forbid that reads their attributes or groups no longer finds them, so a token that outlived
//! their entry could do more than it could before.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use wardkey_audit::Event;
use wardkey_policy::{Entity, EntityId};
use wardkey_store::{Row, Transaction, statements};

use crate::broker::Change;
use crate::clock::to_column;
use crate::directory::LONGEST_NAME;
use crate::documents::DOCUMENT;
use crate::site::Kind;
use crate::state::{Manifest, Snapshot, parse_column};
use crate::{Error, accounts, tokens};

statements!("removal.sql":
    TOKENS = "tokens", ACCOUNTS = "accounts", SESSIONS = "sessions", CERTIFICATES = "certificates",
    INVITATIONS = "invitations", END_SESSIONS = "end-sessions", MARK = "mark",
    REVOKE_CERTIFICATE = "revoke-certificate", WITHDRAW_INVITATIONS = "withdraw-invitations",
);

/// What the log gives as the cause.
pub(crate) const CAUSE: &str = "removed from the directory";

/// What one entity has that its removal ends.
#[derive(Debug, Default)]
pub(crate) struct Loss {
    /// The ids of its tokens that still work.
    pub(crate) tokens: Vec<String>,
    /// The names of its accounts for the console.
    pub(crate) accounts: Vec<String>,
    pub(crate) sessions: u64,
    /// The numbers of its certificates as a person. A device's is revoked by `devices remove`.
    pub(crate) certificates: Vec<u64>,
    /// Its unused codes to enrol a key with.
    pub(crate) invitations: u64,
}

/// What each of these entities would lose if it were removed. Those that have nothing are left out.
pub(crate) fn losses(
    tx: &mut Transaction<'_>,
    removed: &BTreeSet<EntityId>,
    now: Timestamp,
) -> Result<BTreeMap<EntityId, Loss>, Error> {
    if removed.is_empty() {
        return Ok(BTreeMap::new());
    }
    let mut losses = everyones_losses(tx, now)?;
    losses.retain(|entity, _| removed.contains(entity));
    Ok(losses)
}

/// The entities that one state of the site has and the next lacks. One that leaves the directory's
/// files is among them even if an ontology still names it, since its attributes are gone.
pub(crate) fn removed(before: &Snapshot, after: &Snapshot) -> BTreeSet<EntityId> {
    [(&before.asserted, &after.asserted), (&before.directory, &after.directory)]
        .into_iter()
        .filter(|(before, after)| !before.is_copy_of(after))
        .flat_map(|(before, after)| {
            before.iter().map(Entity::id).filter(|id| after.get(id).is_none())
        })
        .cloned()
        .collect()
}

/// Ends all that an entity has, in the transaction that deletes it through the API.
pub(crate) fn on_deleting(
    tx: &mut Transaction<'_>,
    change: &mut Change,
    entity: &EntityId,
) -> Result<(), Error> {
    let losses = losses(tx, &BTreeSet::from([entity.clone()]), change.now)?;
    losses.iter().try_for_each(|(entity, loss)| loss.end(tx, change, entity))
}

/// Ends all that is held by those whom a new version removes, in the transaction that publishes it.
/// `before` is `None` if the version in force cannot be loaded.
pub(crate) fn on_publishing(
    tx: &mut Transaction<'_>,
    change: &mut Change,
    before: Option<&Snapshot>,
    after: &Snapshot,
) -> Result<(), Error> {
    let (removed, is_complete) = match before {
        Some(before) => (removed(before, after), true),
        None => removed_from_files(tx, after)?,
    };
    let mut losses = losses(tx, &removed, change.now)?;
    if !is_complete {
        let everyone = everyones_losses(tx, change.now)?.into_iter();
        losses.extend(everyone.filter(|(entity, _)| after.directory.get(entity).is_none()));
    }
    losses.iter().try_for_each(|(entity, loss)| loss.end(tx, change, entity))?;

    // An identity provider goes on issuing tokens, so the site must remember whom it removed.
    let unmarked = removed.iter().filter(|id| !id.is_of(DOCUMENT) && !after.tokens.was_removed(id));
    let names: Vec<String> =
        unmarked.map(EntityId::to_string).filter(|name| name.len() <= LONGEST_NAME).collect();
    let rows: Vec<_> = names.iter().map(|name| [name.into(), change.revision.into()]).collect();
    Ok(tx.insert_all(MARK, &rows)?)
}

impl Snapshot {
    /// Whether an entity was removed from the directory, and has not been put back.
    pub(crate) fn lacks_since_removal(&self, entity: &EntityId) -> bool {
        self.tokens.was_removed(entity) && self.asserted.get(entity).is_none()
    }
}

impl Loss {
    fn end(
        &self,
        tx: &mut Transaction<'_>,
        change: &mut Change,
        entity: &EntityId,
    ) -> Result<(), Error> {
        let name = entity.to_string();
        for id in &self.tokens {
            tokens::revoke(tx, change, id, Some(CAUSE))?;
        }
        for account in &self.accounts {
            accounts::remove(tx, change, account, Some(CAUSE))?;
        }
        if self.sessions > 0 {
            tx.execute(END_SESSIONS, &[(&name).into()])?;
            let entry = change.entry(Event::SignedOut).with_detail("cause", CAUSE);
            change.log(&entry.with_detail("entity", entity).with_detail("sessions", self.sessions));
        }
        for number in &self.certificates {
            tx.execute(REVOKE_CERTIFICATE, &[(*number).into(), change.now.as_second().into()])?;
            let mut entry = change.entry(Event::DevicesChanged).with_detail("cause", CAUSE);
            entry.resource = Some(name.clone());
            change.log(&entry.with_detail("change", "revoked").with_detail("certificate", number));
        }
        if self.invitations > 0 {
            tx.execute(WITHDRAW_INVITATIONS, &[(&name).into()])?;
        }
        Ok(())
    }
}

fn everyones_losses(
    tx: &mut Transaction<'_>,
    now: Timestamp,
) -> Result<BTreeMap<EntityId, Loss>, Error> {
    let name = |row: &mut Row| Ok((parse_column::<EntityId>(row.take()?)?, row.take::<String>()?));
    let number = |row: &mut Row| Ok((parse_column::<EntityId>(row.take()?)?, row.take::<u64>()?));
    let mut losses: BTreeMap<EntityId, Loss> = BTreeMap::new();
    for (entity, id) in tx.query(TOKENS, &[to_column(now)], name)? {
        losses.entry(entity).or_default().tokens.push(id);
    }
    for (entity, account) in tx.query(ACCOUNTS, &[], name)? {
        losses.entry(entity).or_default().accounts.push(account);
    }
    for (entity, count) in tx.query(SESSIONS, &[], number)? {
        losses.entry(entity).or_default().sessions = count;
    }
    for (entity, certificate) in tx.query(CERTIFICATES, &[], number)? {
        losses.entry(entity).or_default().certificates.push(certificate);
    }
    for (entity, count) in tx.query(INVITATIONS, &[now.as_second().into()], number)? {
        losses.entry(entity).or_default().invitations = count;
    }
    Ok(losses)
}

/// Whom a version removes from one that cannot be loaded, as far as the files that it replaces can
/// still be read, and whether that is sure to be everyone.
fn removed_from_files(
    tx: &mut Transaction<'_>,
    after: &Snapshot,
) -> Result<(BTreeSet<EntityId>, bool), Error> {
    let (before, kept) = (Manifest::load(tx, after.version.number - 1)?, &after.version.manifest);
    let mut is_complete = before.of(Kind::Ontology).all(|file| kept.files.contains(file));
    let mut removed = BTreeSet::new();
    for file in before.of(Kind::Entities).filter(|file| !kept.files.contains(file)) {
        match file.load(tx).ok().and_then(|source| Entity::read_file(&source, None).ok()) {
            Some(entities) => removed.extend(entities.iter().map(|entity| entity.id().clone())),
            None => is_complete = false,
        }
    }
    removed.retain(|entity| after.asserted.get(entity).is_none());
    Ok((removed, is_complete))
}
