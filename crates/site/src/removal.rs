//! Whom a new version removes from the directory.

use std::collections::BTreeSet;

use wardkey_door::inside::{FileKind, Manifest, Snapshot, end_holdings, remember_removal};
use wardkey_door::{Error, LoggedTransaction};
use wardkey_policy::{Entity, EntityId};
use wardkey_store::Transaction;

/// Ends all that is held by those whom a new version removes, in the transaction that publishes it.
/// `before` is `None` if the version in force cannot be loaded.
pub(crate) fn on_publishing(
    tx: &mut LoggedTransaction<'_>,
    before: Option<&Snapshot>,
    after: &Snapshot,
) -> Result<(), Error> {
    let (removed, is_complete) = match before {
        Some(before) => (removed(before, after), true),
        None => removed_from_files(tx, after)?,
    };
    if !removed.is_empty() || !is_complete {
        end_holdings(tx, &removed, |entity| !is_complete && after.directory.get(entity).is_none())?;
    }
    remember_removal(tx, &removed, after)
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

/// Whom a version removes from one that cannot be loaded, as far as the files that it replaces can
/// still be read, and whether that is sure to be everyone.
fn removed_from_files(
    tx: &mut Transaction<'_>,
    after: &Snapshot,
) -> Result<(BTreeSet<EntityId>, bool), Error> {
    let (before, kept) = (Manifest::load(tx, after.version.number - 1)?, &after.version.manifest);
    let mut is_complete = before.of(FileKind::Ontology).all(|file| kept.files.contains(file));
    let mut removed = BTreeSet::new();
    for file in before.of(FileKind::Entities).filter(|file| !kept.files.contains(file)) {
        match file.load(tx).ok().and_then(|source| Entity::read_file(&source, None).ok()) {
            Some(entities) => removed.extend(entities.iter().map(|entity| entity.id().clone())),
            None => is_complete = false,
        }
    }
    removed.retain(|entity| after.asserted.get(entity).is_none());
    Ok((removed, is_complete))
}
