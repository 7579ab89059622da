//! Decisions on documents, all from one moment of the site.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Value as Json, json};
use wardkey_audit::{Entry, Event};
use wardkey_policy::{Declared, Entity, EntityId, Outcome, Problem, Schema};
use wardkey_store::Transaction;

use super::{Asker, DOCUMENT, READ};
use crate::recorder::Records;
use crate::site::tables::{members, simple};
use crate::state::Snapshot;
use crate::world::{Case, World};
use crate::{Answer, Broker, Error, Glass, Question, directory};

/// Decides for one asker, and gathers what is to be logged.
pub struct Clerk {
    asker: Asker,
    snapshot: Arc<Snapshot>,
    pub(super) world: World,
    /// For the log if the work succeeds.
    pub(super) done: Records,
    /// For the log if it fails.
    pub(super) denied: Records,
    pub(super) revises: bool,
}

/// What a decision is about.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// A document as the directory has it.
    Stored(&'a EntityId),
    /// A document as it would be.
    Proposed(&'a Entity),
}

impl Clerk {
    pub(super) fn new(
        broker: Broker,
        asker: Asker,
        snapshot: Arc<Snapshot>,
        tx: &mut Transaction<'_>,
    ) -> Result<Self, Error> {
        let snapshot = snapshot.caught_up(tx, broker.now())?;
        Ok(Self::at(broker, asker, snapshot))
    }

    pub(super) fn at(broker: Broker, asker: Asker, snapshot: Arc<Snapshot>) -> Self {
        let world = broker.world_of(snapshot.clone(), &asker.caller);
        let (done, denied) = Default::default();
        Self { asker, snapshot, world, done, denied, revises: false }
    }

    /// The one answer for a document that is missing and one that is denied.
    pub fn hidden(action: &str, id: &EntityId) -> Error {
        Error::NotFound(format!("there is no document {:?} that you may {action}", id.id()))
    }

    pub fn principal(&self) -> Option<&EntityId> {
        self.asker.principal.as_ref()
    }

    pub fn schema(&self) -> Option<&Schema> {
        self.snapshot.version.engine.schema()
    }

    pub fn now(&self) -> Timestamp {
        self.world.view.now()
    }

    /// Whether the directory or the ontology has this entity.
    pub fn knows(&self, id: &EntityId) -> bool {
        self.snapshot.directory.get(id).is_some()
    }

    /// The documents that are directly in an entity, in the order of their names.
    pub fn documents_in(&self, entity: &EntityId) -> Vec<EntityId> {
        let view = &self.world.view;
        let mut found: Vec<EntityId> =
            view.children(entity).iter().filter(|id| id.is_of(DOCUMENT)).cloned().collect();
        found.sort_unstable();
        found
    }

    /// Whether it is permitted. Nothing is done or logged.
    pub fn permits(&self, action: &str, subject: Subject<'_>) -> bool {
        self.decide(action, subject).is_some_and(|answer| answer.grants())
    }

    /// The same for a stored document, outside a transaction.
    pub(super) async fn still_permits_reading(&self, id: &EntityId) -> Result<bool, Error> {
        let Some(question) = self.question(READ, Subject::Stored(id)) else { return Ok(false) };
        Ok(self.world.case(&question).await?.under_glass().answer().grants())
    }

    /// Whether a listing may have this document. If only the glass lets it, that is logged.
    pub fn shows(&mut self, id: &EntityId) -> bool {
        let Some(answer) = self.decide(READ, Subject::Stored(id)).filter(Answer::grants) else {
            return false;
        };
        if let Some(glass) = &answer.glass {
            let mut entry =
                self.entry(Event::Decision).with_detail("released", "its name and attributes");
            self.world.name_resource(&mut entry, id);
            entry.action = Some(EntityId::action(READ).to_string());
            (entry.decision, entry.policies) = (Some(answer.outcome.to_string()), answer.policies);
            entry.glass = Some(Glass::for_log(glass));
            self.log(&entry);
        }
        true
    }

    /// Fails unless it is permitted. Its obligations are done with the transaction.
    pub fn authorize(&mut self, action: &str, subject: Subject<'_>) -> Result<(), Error> {
        let (id, mut records) = (subject.id(), Records::default());
        let question = self.question(action, subject).ok_or_else(|| Self::hidden(action, id))?;
        let answer = self.case(&question)?.answer_for(&question, &mut records);
        if answer.grants() {
            self.done.append(records);
            return Ok(());
        }
        let (name, is_misfit) = (id.id(), !answer.is_valid && !self.is_declared(action));
        let why = match answer.outcome {
            Outcome::Permit => {
                format!("to {action} {name:?} has an obligation that only an application can do")
            }
            Outcome::BreakGlass => {
                format!("you may {action} {name:?} only in an emergency; break the glass first")
            }
            _ if is_misfit => format!(
                "the schema does not let you {action} a document: {}",
                answer.errors.concat()
            ),
            // That they contradict the ontology is for the log alone: it can tell of another document.
            _ if matches!(subject, Subject::Proposed(_)) => {
                format!("the policy does not permit you to {action} {name:?} with these attributes")
            }
            _ => format!("the policy does not permit you to {action} {name:?}"),
        };
        if answer.outcome == Outcome::Permit {
            let mut entry = self.entry(Event::CallRefused).with_detail("cause", &why);
            (entry.decision, records) = (Some("deny".to_owned()), Records::default());
            records.add(&entry, Vec::new());
        }
        self.denied = records;
        // A write names a document whether or not there is one, and a reader knows that there is.
        let is_secret = action != "write" && !self.permits(READ, Subject::Stored(id));
        match answer.outcome == Outcome::Deny && is_secret {
            true => Err(Self::hidden(action, id)),
            false => Err(Error::Refused(why)),
        }
    }

    /// An attribute's value as someone typed it, in Cedar's JSON. Without a schema, its type is
    /// the one that it looks like.
    pub fn attribute(&self, name: &str, text: &str) -> Result<Json, Problem> {
        let Some(schema) = self.schema() else { return Ok(guess(text)) };
        let declared = schema.attributes(DOCUMENT).into_iter().find(|(own, _)| *own == name);
        let value = match declared.map(|(_, declared)| declared) {
            Some(Declared::Set(member)) => {
                members(text).map(|text| simple(text, &member)).collect()
            }
            Some(Declared::Record) => serde_json::from_str(text).ok(),
            Some(declared) => simple(text, &declared),
            None => {
                return Err(Problem::new(format!(
                    "the schema gives a {DOCUMENT} no attribute {name:?}"
                )));
            }
        };
        value.ok_or_else(|| {
            Problem::new(format!("{text:?} is not of the type that the schema gives {name:?}"))
        })
    }

    /// An entry about what the asker is doing.
    pub fn entry(&self, event: Event) -> Entry {
        let Asker { caller, principal } = &self.asker;
        self.snapshot.entry(event, self.now(), caller, principal.as_ref().or(caller.entity()))
    }

    pub fn log(&mut self, entry: &Entry) {
        self.done.add(entry, Vec::new());
    }

    /// Takes documents' entities out of the directory, and puts others in.
    pub fn edit_directory(
        &mut self,
        tx: &mut Transaction<'_>,
        gone: &[EntityId],
        put: &[Entity],
    ) -> Result<(), Error> {
        if gone.is_empty() && put.is_empty() {
            return Ok(());
        }
        self.snapshot.admit(gone, put)?;
        self.revises = true;
        let revision = self.snapshot.revision + 1;
        gone.iter().try_for_each(|id| directory::write(tx, id, None, revision))?;
        put.iter()
            .try_for_each(|e| directory::write(tx, e.id(), Some(&json!(e).to_string()), revision))
    }

    /// Whether the schema, if there is one, has this action for the principal on a document.
    fn is_declared(&self, action: &str) -> bool {
        let (Some(schema), Some(principal)) = (self.schema(), self.principal()) else {
            return true;
        };
        let [principals, resources] =
            schema.applies_to(schema.resolve_action(&EntityId::action(action)));
        principals.iter().any(|name| principal.is_of(name))
            && resources.iter().any(|name| name == DOCUMENT)
    }

    fn decide(&self, action: &str, subject: Subject<'_>) -> Option<Answer> {
        Some(self.case(&self.question(action, subject)?).ok()?.answer())
    }

    /// If a row cannot be fetched, the world remembers that, and the whole transaction fails.
    fn case(&self, question: &Question) -> Result<Case<'_>, Error> {
        Ok(self.world.case_blocking(question, &[])?.under_glass())
    }

    fn question(&self, action: &str, subject: Subject<'_>) -> Option<Question> {
        let (principal, action) = (self.asker.principal.clone()?, EntityId::action(action));
        let mut question = Question::new(principal, action, subject.id().clone());
        if let Subject::Proposed(entity) = subject {
            question.proposed = Some(entity.clone());
        }
        Some(question)
    }
}

impl<'a> Subject<'a> {
    fn id(self) -> &'a EntityId {
        match self {
            Self::Stored(id) => id,
            Self::Proposed(entity) => entity.id(),
        }
    }
}

fn guess(text: &str) -> Json {
    let is_entity = text.starts_with(|c: char| c.is_ascii_uppercase()) && !text.contains(": ");
    match (text.parse::<EntityId>(), serde_json::from_str::<Json>(text)) {
        (Ok(id), _) if is_entity => json!({"__entity": {"type": id.type_name(), "id": id.id()}}),
        (_, Ok(Json::Number(number))) if !number.is_i64() => json!(text),
        (_, Ok(value)) if !value.is_null() => value,
        _ => json!(text),
    }
}
