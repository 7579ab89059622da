//! Changes to the catalogue: what each needs from the policy, and what it comes to.

use std::collections::{HashMap, HashSet};

use serde_json::json;
use wardkey_audit::Event;
use wardkey_broker::Error::Conflict;
use wardkey_broker::documents::{Clerk, READ, Subject};
use wardkey_oram::Content;
use wardkey_policy::{Entity, EntityId, Problem};
use wardkey_store::Transaction;

use crate::arrival::{Arrival, Transfer};
use crate::catalogue::Card;
use crate::listing::readable_in;
use crate::vacancy::{Departure, Vacancy};
use crate::{Condition, Document, Error, Labels, Name, Terms, Written};

pub(crate) const WRITE: &str = "write";
pub(crate) const DELETE: &str = "delete";
pub(crate) const RELABEL: &str = "relabel";

#[derive(Clone)]
pub(crate) enum Edit {
    Write(Put),
    Delete(Name, Condition),
    Relabel(Name, Terms),
    /// The condition is on the first name. The flag lets it replace a document.
    Move(Name, Name, Condition, bool),
}

#[derive(Clone)]
pub(crate) struct Put {
    pub(crate) name: Name,
    pub(crate) terms: Terms,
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
    pub(crate) fn plan(&self, tx: &mut Transaction<'_>, clerk: &mut Clerk) -> Result<Plan, Error> {
        let mut plan = Plan::default();
        match self {
            Self::Write(put) => plan.write(tx, clerk, put)?,
            Self::Delete(name, condition) => {
                for card in named(tx, clerk, name, DELETE)? {
                    clerk.authorize(DELETE, Subject::Stored(card.name()?.entity()))?;
                    condition.check(name, Some(&card))?;
                    plan.notes.push((card.name()?.entity().clone(), "deleted", None));
                    plan.removed.push(card);
                }
            }
            Self::Relabel(name, terms) => {
                let card =
                    Card::find(tx, name)?.ok_or_else(|| Clerk::hidden(RELABEL, name.entity()))?;
                clerk.authorize(RELABEL, Subject::Stored(name.entity()))?;
                let entity = terms.labels.change(clerk, name, &card.entity)?;
                clerk.authorize(RELABEL, Subject::Proposed(&entity))?;
                terms.condition.check(name, Some(&card))?;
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
                let moved = named(tx, clerk, from, READ)?;
                if from.is_folder() && from.as_str().starts_with(to.as_str()) {
                    let is_target = |card: &Card| {
                        format!("{to}{}", &card.name[from.as_str().len()..])
                            .starts_with(from.as_str())
                    };
                    if moved.iter().any(is_target) {
                        return Err(Problem::new("the folder would be moved over itself").into());
                    }
                }
                let terms = Moving {
                    condition,
                    replaces: *replaces,
                    folder: from.is_folder().then_some(to),
                };
                for card in moved {
                    let target: Name =
                        format!("{to}{}", &card.name[from.as_str().len()..]).parse()?;
                    plan.shift(tx, clerk, card, &target, &terms)?;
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

    pub(crate) fn carry_out(
        self,
        tx: &mut Transaction<'_>,
        clerk: &mut Clerk,
    ) -> Result<Written, Error> {
        let kept: HashSet<&str> = self.added.iter().map(|card| &*card.name).collect();
        let mut departures: Vec<Departure<'_>> = Vec::new();
        let mut gone: Vec<EntityId> = Vec::new();
        for card in self.removed.iter().filter(|card| !kept.contains(&*card.name)) {
            departures.push(Departure { card, to_spare: self.to_spares.get(&card.name) });
            gone.push(card.name()?.entity().clone());
        }
        Vacancy::open_all(tx, clerk, &departures)?;
        self.renewed.iter().try_for_each(|name| Vacancy::forget(tx, name))?;
        self.removed.iter().try_for_each(|card| card.remove(tx))?;
        self.added.iter().try_for_each(|card| card.insert(tx))?;
        clerk.edit_directory(tx, &gone, &self.put)?;
        let put: HashMap<&EntityId, &Entity> = self.put.iter().map(|e| (e.id(), e)).collect();
        for (id, change, from) in &self.notes {
            let mut entry = clerk.entry(Event::DocumentChanged).with_detail("change", change);
            entry.resource = Some(id.to_string());
            entry.details.extend(from.clone().map(|from| ("from".to_owned(), from)));
            entry
                .details
                .extend(put.get(id).map(|entity| ("entity".to_owned(), json!(entity).to_string())));
            clerk.log(&entry);
        }
        Ok(self.written)
    }

    fn write(
        &mut self,
        tx: &mut Transaction<'_>,
        clerk: &mut Clerk,
        put: &Put,
    ) -> Result<(), Error> {
        let Put { name, terms: Terms { condition, labels }, like, content, size } = put;
        let old = Card::find(tx, name)?;
        match (&old, like) {
            (old, Some(original)) => {
                let entity = labels.create(clerk, name, Some(&original.entity.to_string()))?;
                let copy = Transfer { from: &original.name, to: name, entity, with_folder: None };
                self.transfer(tx, clerk, copy, old.as_ref())?;
            }
            (Some(old), None) => {
                clerk.authorize(WRITE, Subject::Stored(name.entity()))?;
                let entity = labels.change(clerk, name, &old.entity)?;
                if entity != Labels::default().change(clerk, name, &old.entity)? {
                    clerk.authorize(RELABEL, Subject::Stored(name.entity()))?;
                    clerk.authorize(RELABEL, Subject::Proposed(&entity))?;
                    clerk.authorize(WRITE, Subject::Proposed(&entity))?;
                    self.put.push(entity);
                }
            }
            (None, None) => {
                let arrival = Arrival::written(tx, clerk, name, labels)?;
                self.create(clerk, name, arrival)?;
            }
        }
        condition.check(name, old.as_ref())?;
        let modified = clerk.now().as_millisecond();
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
        tx: &mut Transaction<'_>,
        clerk: &mut Clerk,
        card: Card,
        to: &Name,
        terms: &Moving<'_>,
    ) -> Result<(), Error> {
        let (from, old) = (card.name()?, Card::find(tx, to)?);
        clerk.authorize(READ, Subject::Stored(from.entity()))?;
        clerk.authorize(DELETE, Subject::Stored(from.entity()))?;
        let entity = Labels::default().change(clerk, to, &card.entity)?;
        let moved = Transfer { from: &from, to, entity, with_folder: terms.folder };
        if self.transfer(tx, clerk, moved, old.as_ref())? {
            self.to_spares.insert(card.name.clone(), to.clone());
        }
        terms.condition.check(&from, Some(&card))?;
        if !terms.replaces {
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
        tx: &mut Transaction<'_>,
        clerk: &mut Clerk,
        transfer: Transfer<'_>,
        old: Option<&Card>,
    ) -> Result<bool, Error> {
        let to = transfer.to;
        let Some(old) = old else {
            let arrival = transfer.arrive(tx, clerk)?;
            let is_spare = arrival.is_spare;
            return self.create(clerk, to, arrival).map(|()| is_spare);
        };
        clerk.authorize(WRITE, Subject::Stored(to.entity()))?;
        let Some(arrival) = transfer.replace(tx, clerk, old)? else { return Ok(false) };
        clerk.authorize(WRITE, Subject::Proposed(&arrival.entity))?;
        self.renewed.push(to.clone());
        self.put.push(arrival.entity);
        Ok(arrival.is_spare)
    }

    fn create(&mut self, clerk: &mut Clerk, name: &Name, arrival: Arrival) -> Result<(), Error> {
        let Arrival { entity, is_resumed, .. } = arrival;
        clerk.authorize(WRITE, Subject::Proposed(&entity))?;
        if clerk.knows(entity.id()) {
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
    tx: &mut Transaction<'_>,
    clerk: &mut Clerk,
    name: &Name,
    action: &str,
) -> Result<Vec<Card>, Error> {
    let cards = match name.is_folder() {
        true => readable_in(tx, clerk, name)?,
        false => Vec::from_iter(Card::find(tx, name)?),
    };
    if cards.is_empty() { Err(Clerk::hidden(action, name.entity()).into()) } else { Ok(cards) }
}
