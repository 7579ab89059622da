//! The site at one revision.

use std::sync::Arc;

use jiff::Timestamp;
use wardkey_policy::{Directory, Entity, EntityId, Open, Problem, Request, Schema};
use wardkey_store::{Row, Transaction, statements};

use super::{REVISION, Version, latest_version, parse_column};
use crate::Error;
use crate::credential::TokenList;
use crate::glass::OpenGlass;
use crate::question::DERIVED;
use crate::reasoning::Inference;
use crate::removal::Removed;
use crate::rows::Tables;
use crate::world::Departed;

statements!("state.sql": CHANGED_ENTITIES = "changed-entities");

/// Immutable. The next one shares with it everything that did not change.
#[derive(Clone)]
pub struct Snapshot {
    pub revision: u64,
    pub version: Arc<Version>,
    /// The version's entities and the API's.
    pub asserted: Directory,
    /// What decisions read: the same, with what the ontologies add. Never store an entity from here.
    pub directory: Directory,
    /// `None` if the version has no ontology.
    pub(crate) inference: Option<Arc<Inference>>,
    pub tokens: Arc<dyn TokenList>,
    pub(crate) removed: Removed,
    pub(crate) departed: Departed,
    pub glass: OpenGlass,
    pub(crate) tables: Arc<Tables>,
}

impl Snapshot {
    /// The site before anything has been read of it.
    pub(crate) fn empty(tokens: Arc<dyn TokenList>) -> Self {
        Self {
            revision: 0,
            version: Arc::default(),
            asserted: Directory::default(),
            directory: Directory::default(),
            inference: None,
            tokens,
            removed: Removed::default(),
            departed: Departed::default(),
            glass: OpenGlass::default(),
            tables: Arc::default(),
        }
    }

    /// The site as the transaction sees it.
    pub fn caught_up(
        self: Arc<Self>,
        tx: &mut Transaction<'_>,
        now: Timestamp,
    ) -> Result<Arc<Self>, Error> {
        let revision: u64 = tx.value(REVISION, &[])?;
        if revision == self.revision {
            let ended = |glass: OpenGlass| Arc::new(Self { glass, ..Self::clone(&self) });
            return Ok(self.glass.without_ended(now).map(ended).unwrap_or(self));
        }
        // A store that has gone back was restored from a backup, and is read afresh.
        let base = if revision < self.revision {
            Arc::new(Self::empty(self.tokens.clone()))
        } else {
            self
        };
        let advance = |tx: &mut Transaction<'_>| {
            let version = match latest_version(tx)? {
                number if number == base.version.number => base.version.clone(),
                number => Arc::new(Version::load(tx, number, &base.version)?),
            };
            base.under(version, tx, now)
        };
        advance(tx).map(Arc::new).map_err(|error| match error {
            Error::Invalid(problem) => {
                Error::Unavailable(format!("the published version cannot be loaded: {problem}"))
            }
            other => other,
        })
    }

    /// The site as the transaction sees it, but with this version in force. Fails if the API's
    /// entities do not fit the version.
    pub fn under(
        &self,
        version: Arc<Version>,
        tx: &mut Transaction<'_>,
        now: Timestamp,
    ) -> Result<Self, Error> {
        let mut next = Self { revision: tx.value(REVISION, &[])?, version, ..self.clone() };
        let (asserted, edited) = self.asserted_under(&next.version, tx)?;
        (next.inference, next.directory) =
            self.inferred(&next.version, &asserted, edited.as_deref())?;
        next.asserted = asserted;
        next.tokens = self.tokens.caught_up(tx, self.revision)?;
        next.removed.catch_up(tx, self.revision)?;
        next.departed.catch_up(tx, self.revision)?;
        next.glass.catch_up(tx, self.revision, now)?;
        next.tables = Arc::new(self.tables.reloaded(tx)?);
        Ok(next)
    }

    /// Fails if the site could not be loaded after this edit of the directory.
    pub(crate) fn admit(&self, gone: &[EntityId], put: &[Entity]) -> Result<(), Error> {
        let edited: Vec<EntityId> =
            gone.iter().chain(put.iter().map(Entity::id)).cloned().collect();
        Ok(self
            .inferred(&self.version, &self.asserted.edited(gone, put)?, Some(&edited))
            .map(drop)?)
    }

    /// These parts of a request left open, and `context.derived` too since it depends on them.
    pub fn leaving<'a>(&self, open: &[Open<'a>]) -> Vec<Open<'a>> {
        let derived = self.version.reads_derived().then_some(Open::Context(DERIVED));
        open.iter().copied().chain(derived).collect()
    }

    /// Sets `context.derived` anew, in a request that supplies no entities.
    pub(crate) fn derive(&self, request: &mut Request) -> Result<(), Problem> {
        self.inference.as_ref().map_or(Ok(()), |inference| inference.derivation.answer(request))
    }

    /// What follows from a directory that differs from this snapshot's only in the `edited`
    /// entities, if those are known.
    fn inferred(
        &self,
        version: &Version,
        asserted: &Directory,
        edited: Option<&[EntityId]>,
    ) -> Result<(Option<Arc<Inference>>, Directory), Problem> {
        let Some(reasoning) = &version.reasoning else { return Ok((None, asserted.clone())) };
        let last = self.inference.as_ref().filter(|last| Arc::ptr_eq(&last.reasoning, reasoning));
        let (inference, directory) = match last.zip(edited) {
            Some((last, [])) => return Ok((Some(last.clone()), self.directory.clone())),
            Some((last, edited)) => {
                last.edited(&self.directory, asserted, &Vec::from_iter(edited))?
            }
            None => Inference::new(reasoning, asserted)?,
        };
        Ok((Some(Arc::new(inference)), directory))
    }

    /// The version's entities and the API's, and those that changed unless the files did.
    fn asserted_under(
        &self,
        version: &Version,
        tx: &mut Transaction<'_>,
    ) -> Result<(Directory, Option<Vec<EntityId>>), Error> {
        // The schema decides how an entity's JSON is read, so a new one means reading them all.
        let same_schema = version.manifest.schema() == self.version.manifest.schema();
        let since = if same_schema { self.revision } else { 0 };
        let (mut gone, put) = changed_entities(tx, since, version.engine.schema())?;
        let in_files = |id: &EntityId| self.asserted.get(id).is_some_and(|e| e.place().is_some());

        if version.has_entities_of(&self.version) && !put.iter().any(|e| in_files(e.id())) {
            gone.retain(|id| !in_files(id));
            let asserted = self.asserted.edited(&gone, &put)?;
            gone.extend(put.iter().map(|entity| entity.id().clone()));
            return Ok((asserted, Some(gone)));
        }
        gone.extend(put.iter().map(|entity| entity.id().clone()));
        let others = self.asserted.edited(&gone, &[])?;
        let kept = others.iter().filter(|entity| same_schema && entity.place().is_none());
        Ok((Directory::new(version.entities().chain(kept).chain(&put).cloned())?, None))
    }
}

/// The API's entities that were deleted, and those that were put, after a revision.
fn changed_entities(
    tx: &mut Transaction<'_>,
    since: u64,
    schema: Option<&Schema>,
) -> Result<(Vec<EntityId>, Vec<Entity>), Error> {
    let read = |row: &mut Row| Ok((parse_column(row.take()?)?, row.take()?));
    let rows: Vec<(EntityId, Option<String>)> =
        tx.query(CHANGED_ENTITIES, &[since.into()], read)?;
    let (mut gone, mut put) = (Vec::new(), Vec::new());
    for (id, body) in rows {
        let Some(body) = body else {
            gone.push(id);
            continue;
        };
        let entity = Entity::from_json(&id, &body, schema).map_err(|problem| {
            Problem::new(format!(
                "an entity made through the API does not fit the schema: {problem}"
            ))
            .with_help(format!("change or delete {id} first"))
        })?;
        put.push(entity);
    }
    Ok((gone, put))
}
