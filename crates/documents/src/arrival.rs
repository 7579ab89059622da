//! Which labels a document has once it arrives at a name.
//!
//! Most programs do not save in place. They write a temporary document, take the old one away, and
//! bring the new one to its name. So a name keeps its labels for a document that has none of its own,
//! while one that has, such as the old version on its way aside, does not lose them.

use serde_json::json;
use wardkey_door::Error::Conflict;
use wardkey_policy::Entity;
use wardkey_store::Transaction;

use crate::catalogue::Card;
use crate::labels::LabelSet;
use crate::transaction::{DELETE, DocumentTransaction, RELABEL, Subject, WRITE};
use crate::vacancy::{ONE_SAVE, Vacancy, ago, followed_folder};
use crate::{Error, Labels, Name};

/// A document under its new name. Whether it may be written there is still to be decided.
pub(crate) struct Arrival {
    pub(crate) entity: Entity,
    /// Whether it has the labels that the name kept.
    pub(crate) is_resumed: bool,
    /// Whether the name had no labels of its own.
    pub(crate) is_spare: bool,
}

/// A document that is being moved or copied.
pub(crate) struct Transfer<'a> {
    pub(crate) from: &'a Name,
    pub(crate) to: &'a Name,
    /// As it would be under the new name, with the labels that it has under the old.
    pub(crate) entity: Entity,
    /// If it is moved with its folder, that folder's new name.
    pub(crate) with_folder: Option<&'a Name>,
}

impl Arrival {
    /// A document or a folder that is written under a name that has none. The labels that the
    /// writer states go over those that the name kept.
    pub(crate) fn written(
        tx: &mut DocumentTransaction<'_, '_>,
        name: &Name,
        stated: &Labels,
    ) -> Result<Self, Error> {
        let folder = match vacated_folder(tx, name)? {
            Some(folder) => Some(folder.labels(tx)?),
            None => Card::nearest_folder(tx, name)?.map(|folder| folder.entity),
        };
        let afresh = stated.create(tx, name, folder.as_deref());
        let Some(vacancy) = binding(tx, name)? else { return Ok(Self::at_spare(afresh?)) };

        let kept = vacancy.labels(tx)?;
        if vacancy.is_familiar(tx)? {
            let entity = stated.resume(tx, name, &kept)?;
            let entity = with_former_owner(tx, &vacancy, entity)?;
            let is_resumed = LabelSet::of_entity(&entity) == LabelSet::of(&kept)?;
            return Ok(Self { entity, is_resumed, is_spare: !vacancy.has_own_labels(tx)? });
        }
        let entity = afresh?;
        match stated.resume(tx, name, &kept) {
            Ok(over_kept) if over_kept == entity => Ok(Self::at_labelled(entity)),
            _ => Err(refuse(tx, &entity)),
        }
    }

    fn at_spare(entity: Entity) -> Self {
        Self { entity, is_resumed: false, is_spare: true }
    }

    fn at_labelled(entity: Entity) -> Self {
        Self { entity, is_resumed: false, is_spare: false }
    }
}

impl Transfer<'_> {
    /// To a name that has no document.
    pub(crate) fn arrive(self, tx: &mut DocumentTransaction<'_, '_>) -> Result<Arrival, Error> {
        let Some(vacancy) = binding(tx, self.to)? else {
            return self.arrive_anew(tx);
        };
        if self.renews_backup(tx, &vacancy.card)? {
            return Ok(Arrival::at_spare(self.entity));
        }
        let kept = vacancy.labels(tx)?;
        let (brought, held) = (LabelSet::of_entity(&self.entity), LabelSet::of(&kept)?);
        let is_unlabelled = self.is_unlabelled(tx, &held)?;
        let is_spare = !vacancy.has_own_labels(tx)?;
        if !is_unlabelled && is_spare && is_placeholder(tx, &vacancy.card)? {
            return Ok(Arrival::at_spare(self.entity));
        }
        if is_unlabelled || held.contains(&brought) {
            let entity = if vacancy.is_familiar(tx)? {
                with_former_owner(tx, &vacancy, self.relabelled(tx, &kept)?)?
            } else if brought == held {
                self.entity
            } else {
                return Err(refuse(tx, &self.entity));
            };
            return Ok(Arrival { entity, is_resumed: true, is_spare });
        }
        // Labels that someone chose may add to the name's. Anything else changes the name's.
        let only_adds = brought.contains(&held) && !self.follows_folder(tx)?;
        if !only_adds {
            self.require_relabel(tx, &kept)?;
        }
        Ok(Arrival { entity: self.entity, is_resumed: false, is_spare })
    }

    /// Over a document. It is `None` if that one's labels stay, as they do unless it only holds the
    /// place for this one, or this one's only add to them.
    pub(crate) fn replace(
        self,
        tx: &mut DocumentTransaction<'_, '_>,
        old: &Card,
    ) -> Result<Option<Arrival>, Error> {
        let (brought, held) = (LabelSet::of_entity(&self.entity), LabelSet::of(&old.entity)?);
        let is_labelled = !self.is_unlabelled(tx, &held)?;
        let is_spare = followed_folder(tx, self.to, &old.entity)?.is_some();
        let holds_place =
            (is_placeholder(tx, old)? && is_spare && is_labelled) || self.renews_backup(tx, old)?;
        let would_lose = is_labelled && !held.contains(&brought);
        // Programs put different documents aside under one name.
        let is_put_aside = would_lose && !Vacancy::backed_up_by(tx, old)?.is_empty();
        let only_adds =
            would_lose && brought.contains(&held) && (is_put_aside || !self.follows_folder(tx)?);
        if (holds_place || only_adds) && tx.permits(DELETE, Subject::Stored(self.to.entity())) {
            let is_spare = is_spare || holds_place;
            return Ok(Some(Arrival { entity: self.entity, is_resumed: false, is_spare }));
        }
        if is_put_aside || only_adds {
            let (from, to) = (self.from.as_str(), self.to.as_str());
            return Err(Conflict(format!(
                "{to:?} has other labels than {from:?}, whose content would be shown to its readers; \
                 choose another name, or relabel one of them first"
            ))
            .into());
        }
        Ok(None)
    }

    /// To a name that keeps nothing. If a whole folder is being saved, what is new in it gets the
    /// folder's labels.
    fn arrive_anew(self, tx: &mut DocumentTransaction<'_, '_>) -> Result<Arrival, Error> {
        let Some(top) = self.with_folder else { return Ok(Arrival::at_spare(self.entity)) };
        let is_replaced = |folder: &Card| folder.name.starts_with(top.as_str());
        let given = match vacated_folder(tx, self.to)? {
            Some(folder) if is_replaced(&folder.card) => {
                let kept = folder.labels(tx)?;
                self.is_unlabelled(tx, &LabelSet::of(&kept)?)?.then_some(kept)
            }
            // A move into a folder that is still there may be a merger, and what is private stays so.
            _ => match Card::nearest_folder(tx, self.to)?.filter(is_replaced) {
                Some(folder) if self.follows_folder(tx)? && self.fits_surroundings(tx)? => {
                    Some(folder.entity)
                }
                _ => None,
            },
        };
        Ok(Arrival::at_spare(match given {
            Some(labels) => self.relabelled(tx, &labels)?,
            None => self.entity,
        }))
    }

    /// Whether it has nothing but its folder's labels, and those say nothing that is news at the
    /// destination: they are among the labels `held` there, or are those of a folder around it.
    fn is_unlabelled(&self, tx: &mut Transaction<'_>, held: &LabelSet) -> Result<bool, Error> {
        let is_among_held = held.contains(&LabelSet::of_entity(&self.entity));
        Ok(self.follows_folder(tx)? && (is_among_held || self.fits_surroundings(tx)?))
    }

    /// Whether its labels are those of a folder around the destination.
    fn fits_surroundings(&self, tx: &mut Transaction<'_>) -> Result<bool, Error> {
        let brought = LabelSet::of_entity(&self.entity);
        for name in self.to.folders() {
            if let Some(folder) = Card::find(tx, &name)?
                && LabelSet::of(&folder.entity)? == brought
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether it has only the labels that the folder it comes from gave it. A folder that is made
    /// for a save has those of the folder around it, and so has what is in it.
    fn follows_folder(&self, tx: &mut Transaction<'_>) -> Result<bool, Error> {
        Ok(followed_folder(tx, self.from, &json!(self.entity).to_string())?.is_some())
    }

    /// Whether `old` is what an earlier save of the same document put aside.
    fn renews_backup(&self, tx: &mut Transaction<'_>, old: &Card) -> Result<bool, Error> {
        let originals = Vacancy::backed_up_by(tx, old)?;
        Ok(originals.iter().any(|original| original.card.name == self.from.as_str()))
    }

    /// With other labels, and the same owner.
    fn relabelled(&self, tx: &DocumentTransaction<'_, '_>, labels: &str) -> Result<Entity, Error> {
        let json = Labels::with_owner_of(labels, &json!(self.entity).to_string())?;
        Ok(Labels::default().change(tx, self.to, &json)?)
    }

    fn require_relabel(
        &self,
        tx: &mut DocumentTransaction<'_, '_>,
        kept: &str,
    ) -> Result<(), Error> {
        let Ok(former) = Labels::default().change(tx, self.to, kept) else {
            return Err(refuse(tx, &self.entity));
        };
        let subjects = [Subject::Proposed(&former), Subject::Proposed(&self.entity)];
        if !subjects.iter().all(|subject| tx.permits(RELABEL, *subject)) {
            return Err(refuse(tx, &self.entity));
        }
        subjects.into_iter().try_for_each(|subject| tx.authorize(RELABEL, subject))
    }
}

/// The vacancy that a newcomer must heed. One with no labels of its own binds no stranger, since
/// people share the names of their programs' lock files.
fn binding(tx: &mut DocumentTransaction<'_, '_>, name: &Name) -> Result<Option<Vacancy>, Error> {
    let Some(vacancy) = Vacancy::at(tx, name)? else { return Ok(None) };
    Ok((vacancy.has_own_labels(tx)? || vacancy.is_familiar(tx)?).then_some(vacancy))
}

/// The name's nearest folder, if that has just been deleted or moved, and the principal knew it.
fn vacated_folder(
    tx: &mut DocumentTransaction<'_, '_>,
    name: &Name,
) -> Result<Option<Vacancy>, Error> {
    for folder in name.folders() {
        if Card::find(tx, &folder)?.is_some() {
            break;
        }
        if let Some(vacancy) = Vacancy::at(tx, &folder)?
            && vacancy.is_familiar(tx)?
        {
            return Ok(Some(vacancy));
        }
    }
    Ok(None)
}

/// One who saves another's document does not become its owner, unless they could not write it otherwise.
fn with_former_owner(
    tx: &DocumentTransaction<'_, '_>,
    vacancy: &Vacancy,
    entity: Entity,
) -> Result<Entity, Error> {
    if !vacancy.is_own_doing(tx) {
        return Ok(entity);
    }
    let json = Labels::with_owner_of(&json!(entity).to_string(), &vacancy.card.entity)?;
    let as_before = Labels::default().change(tx, &vacancy.card.name()?, &json).ok();
    Ok(as_before.filter(|owned| tx.permits(WRITE, Subject::Proposed(owned))).unwrap_or(entity))
}

/// Whether it is an empty document that the principal has just made, as programs do to claim a name.
fn is_placeholder(tx: &DocumentTransaction<'_, '_>, card: &Card) -> Result<bool, Error> {
    Ok(card.size == 0
        && !card.name()?.is_folder()
        && card.modified >= ago(tx, ONE_SAVE)
        && !Labels::has_other_owner(tx, &card.entity)?)
}

/// Only one who may write under the name is told that it keeps labels, and never which.
fn refuse(tx: &mut DocumentTransaction<'_, '_>, entity: &Entity) -> Error {
    if let Err(denied) = tx.authorize(WRITE, Subject::Proposed(entity)) {
        return denied;
    }
    let name = entity.id().id();
    Conflict(format!(
        "a document with other labels was deleted or moved from {name:?}, and this would drop them; \
         choose another name, or write it there and set or unset each of those labels"
    ))
    .into()
}
