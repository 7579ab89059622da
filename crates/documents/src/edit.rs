//! Changes to the catalogue: what each needs from the policy, and what it comes to.

use std::collections::{HashMap, HashSet};

use serde_json::json;
use wardkey_audit::{Detail, Event};
use wardkey_door::Error::Conflict;
use wardkey_oram::Content;
use wardkey_policy::{Entity, EntityId, Problem};

use crate::arrival::{Arrival, Transfer};
use crate::catalogue::Card;
use crate::listing::readable_in;
use crate::transaction::{DELETE, DocumentTransaction, READ, RELABEL, Subject, WRITE, hidden};
use crate::vacancy::{Departure, Vacancy};
use crate::{Condition, Document, Error, Labels, Name, WriteOptions, Written};

#[derive(Clone)]
pub(crate) enum Edit {
    Write(Put),
    Delete(Name, Condition),
    Relabel(Name, WriteOptions),
    /// The condition is on the first name. The flag lets it replace a document.
    Move(Name, Name, Condition, bool),
}

#[derive(Clone)]
pub(crate) struct Put {
    pub(crate) name: Name,
    pub(crate) options: WriteOptions,
    /// For a copy, the original, whose labels a new document starts from.
    pub(crate) like: Option<Document>,
    pub(crate) content: Content,
    pub(crate) size: u64,
}

/// An edit that has been permitted.
#[derive(Default)]
pub(crate) struct Plan {
    removed: Vec<Card>,
    added: Vec<Card>,
    put: Vec<Entity>,
    /// Names that get a document with other labels than they kept, if they kept any.
    renewed: Vec<Name>,
    /// By its old name, where each document goes that is moved to a name with no labels of its own.
    to_spares: HashMap<String, Name>,
    /// Each document, what became of it, and where it came from.
    notes: Vec<(EntityId, &'static str, Option<String>)>,
    pub(crate) written: Written,
}

/// What holds for each document of one move.
struct Moving<'a> {
    condition: &'a Condition,
    replaces: bool,
    /// If a folder is moved, its new name.
    folder: Option<&'a Name>,
}

impl Edit {
    /// The policy is asked first, so that no other answer tells anything to one who is denied.
    pub(crate) fn plan(&self, tx: &mut DocumentTransaction<'_, '_>) -> Result<Plan, Error> {
        let mut plan = Plan::default();
        match self {
            Self::Write(put) => plan.write(tx, put)?,
            Self::Delete(name, condition) => {
                for card in named(tx, name, DELETE)? {
                    tx.authorize(DELETE, Subject::Stored(card.name()?.entity()))?;
                    condition.check(name, Some(&card))?;
                    plan.notes.push((card.name()?.entity().clone(), "deleted", None));
                    plan.removed.push(card);
                }
            }
            Self::Relabel(name, options) => {
                let card = Card::find(tx, name)?.ok_or_else(|| hidden(RELABEL, name.entity()))?;
                tx.authorize(RELABEL, Subject::Stored(name.entity()))?;
                let entity = options.labels.change(tx, name, &card.entity)?;
                tx.authorize(RELABEL, Subject::Proposed(&entity))?;
                options.condition.check(name, Some(&card))?;
                plan.written.version = card.version();
                plan.notes.push((entity.id().clone(), "relabelled", None));
                plan.put.push(entity);
            }
            Self::Move(from, to, condition, replaces) => {
                if from == to || (from.is_folder() && to.as_str().starts_with(from.as_str())) {
                    return Err(
                        Problem::new("nothing can be moved to itself, or into itself").into()
                    );
                }
                let moved = named(tx, from, READ)?;
                if from.is_folder() && from.as_str().starts_with(to.as_str()) {
                    let is_target = |card: &Card| {
                        format!("{to}{}", &card.name[from.as_str().len()..])
                            .starts_with(from.as_str())
                    };
                    if moved.iter().any(is_target) {
                        return Err(Problem::new("the folder would be moved over itself").into());
                    }
                }
                let options = Moving {
                    condition,
                    replaces: *replaces,
                    folder: from.is_folder().then_some(to),
                };
                for card in moved {
                    let target: Name =
                        format!("{to}{}", &card.name[from.as_str().len()..]).parse()?;
                    plan.shift(tx, card, &target, &options)?;
                }
            }
        }
        Ok(plan)
    }
}

impl Plan {
    /// The contents that nothing will refer to.
    pub(crate) fn dropped(&self) -> Vec<Content> {
        let kept: HashSet<Content> = self.added.iter().map(|card| card.content).collect();
        self.removed
            .iter()
            .map(|card| card.content)
            .filter(|content| !kept.contains(content))
            .collect()
    }

    pub(crate) fn carry_out(self, tx: &mut DocumentTransaction<'_, '_>) -> Result<Written, Error> {
        let kept: HashSet<&str> = self.added.iter().map(|card| &*card.name).collect();
        let mut departures: Vec<Departure<'_>> = Vec::new();
        let mut gone: Vec<EntityId> = Vec::new();
        for card in self.removed.iter().filter(|card| !kept.contains(&*card.name)) {
            departures.push(Departure { card, to_spare: self.to_spares.get(&card.name) });
            gone.push(card.name()?.entity().clone());
        }
        Vacancy::open_all(tx, &departures)?;
        self.renewed.iter().try_for_each(|name| Vacancy::forget(tx, name))?;
        self.removed.iter().try_for_each(|card| card.remove(tx))?;
        self.added.iter().try_for_each(|card| card.insert(tx))?;
        tx.edit_entities(|edit| edit.remove(gone).put(&self.put))?;
        let put: HashMap<&EntityId, &Entity> =
            self.put.iter().map(|entity| (entity.id(), entity)).collect();
        for (id, change, from) in &self.notes {
            let mut entry = tx.entry(Event::DocumentChanged).with(Detail::Change, change);
            entry.resource = Some(id.to_string());
            let entity = put.get(id).map(|entity| json!(entity));
            tx.log(&entry.with_some(Detail::From, from.as_ref()).with_some(Detail::Entity, entity));
        }
        Ok(self.written)
    }

    fn write(&mut self, tx: &mut DocumentTransaction<'_, '_>, put: &Put) -> Result<(), Error> {
        let Put { name, options: WriteOptions { condition, labels }, like, content, size } = put;
        let old = Card::find(tx, name)?;
        match (&old, like) {
            (old, Some(original)) => {
                let entity = labels.create(tx, name, Some(&original.entity.to_string()))?;
                let copy = Transfer { from: &original.name, to: name, entity, with_folder: None };
                self.transfer(tx, copy, old.as_ref())?;
            }
            (Some(old), None) => {
                tx.authorize(WRITE, Subject::Stored(name.entity()))?;
                let entity = labels.change(tx, name, &old.entity)?;
                if entity != Labels::default().change(tx, name, &old.entity)? {
                    tx.authorize(RELABEL, Subject::Stored(name.entity()))?;
                    tx.authorize(RELABEL, Subject::Proposed(&entity))?;
                    tx.authorize(WRITE, Subject::Proposed(&entity))?;
                    self.put.push(entity);
                }
            }
            (None, None) => {
                let arrival = Arrival::written(tx, name, labels)?;
                self.create(tx, name, arrival)?;
            }
        }
        condition.check(name, old.as_ref())?;
        let modified = tx.now().as_millisecond();
        let card = Card {
            name: name.to_string(),
            entity: String::new(),
            content: *content,
            size: *size,
            modified,
        };
        self.notes.push((name.entity().clone(), "written", None));
        self.replace(old, card);
        Ok(())
    }

    fn shift(
        &mut self,
        tx: &mut DocumentTransaction<'_, '_>,
        card: Card,
        to: &Name,
        options: &Moving<'_>,
    ) -> Result<(), Error> {
        let (from, old) = (card.name()?, Card::find(tx, to)?);
        tx.authorize(READ, Subject::Stored(from.entity()))?;
        tx.authorize(DELETE, Subject::Stored(from.entity()))?;
        let entity = Labels::default().change(tx, to, &card.entity)?;
        let moved = Transfer { from: &from, to, entity, with_folder: options.folder };
        if self.transfer(tx, moved, old.as_ref())? {
            self.to_spares.insert(card.name.clone(), to.clone());
        }
        options.condition.check(&from, Some(&card))?;
        if !options.replaces {
            Condition::Absent.check(to, old.as_ref())?;
        }
        self.notes.push((to.entity().clone(), "moved", Some(from.entity().to_string())));
        self.replace(old, Card { name: to.to_string(), ..card.clone() });
        self.removed.push(card);
        Ok(())
    }

    /// Labels a document that is moved or copied, and says whether its new name had no labels of its own.
    fn transfer(
        &mut self,
        tx: &mut DocumentTransaction<'_, '_>,
        transfer: Transfer<'_>,
        old: Option<&Card>,
    ) -> Result<bool, Error> {
        let to = transfer.to;
        let Some(old) = old else {
            let arrival = transfer.arrive(tx)?;
            let is_spare = arrival.is_spare;
            return self.create(tx, to, arrival).map(|()| is_spare);
        };
        tx.authorize(WRITE, Subject::Stored(to.entity()))?;
        let Some(arrival) = transfer.replace(tx, old)? else { return Ok(false) };
        tx.authorize(WRITE, Subject::Proposed(&arrival.entity))?;
        self.renewed.push(to.clone());
        self.put.push(arrival.entity);
        Ok(arrival.is_spare)
    }

    fn create(
        &mut self,
        tx: &mut DocumentTransaction<'_, '_>,
        name: &Name,
        arrival: Arrival,
    ) -> Result<(), Error> {
        let Arrival { entity, is_resumed, .. } = arrival;
        tx.authorize(WRITE, Subject::Proposed(&entity))?;
        if tx.knows(entity.id()) {
            let id = entity.id();
            return Err(Conflict(format!(
                "{id} belongs to the directory or the ontology; choose another name"
            ))
            .into());
        }
        if !is_resumed {
            self.renewed.push(name.clone());
        }
        self.put.push(entity);
        Ok(())
    }

    fn replace(&mut self, old: Option<Card>, new: Card) {
        self.written = Written { version: new.version(), is_new: old.is_none() };
        self.removed.extend(old);
        self.added.push(new);
    }
}

/// The document, or of a folder what the principal may read. The rest of it is not there for them.
fn named(
    tx: &mut DocumentTransaction<'_, '_>,
    name: &Name,
    action: &str,
) -> Result<Vec<Card>, Error> {
    let cards = match name.is_folder() {
        true => readable_in(tx, name)?,
        false => Vec::from_iter(Card::find(tx, name)?),
    };
    if cards.is_empty() { Err(hidden(action, name.entity())) } else { Ok(cards) }
}
