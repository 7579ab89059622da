//! The door's transactions in the documents' terms: their actions, and what a denial may tell.

use std::ops::{Deref, DerefMut};

use wardkey_audit::{Entry, Event};
use wardkey_door::{
    Caller, Denial, DirectoryEdit, Door, LoggedTransaction, Mode, Question, Refusal,
};
use wardkey_policy::{Entity, EntityId, Schema};

use crate::Error;
use crate::name::DOCUMENT;

pub(crate) const READ: &str = "read";
pub(crate) const WRITE: &str = "write";
pub(crate) const DELETE: &str = "delete";
pub(crate) const RELABEL: &str = "relabel";

/// A caller, and whose rights it uses. An admin who looks after the store uses no one's.
#[derive(Clone)]
pub(crate) struct Asker {
    pub(crate) door: Door,
    pub(crate) caller: Caller,
    pub(crate) principal: Option<EntityId>,
}

/// A transaction in which one principal's rights are used.
pub(crate) struct DocumentTransaction<'t, 'a> {
    tx: &'t mut LoggedTransaction<'a>,
    principal: Option<EntityId>,
}

/// What a decision is about.
#[derive(Clone, Copy)]
pub(crate) enum Subject<'a> {
    /// A document as the directory has it.
    Stored(&'a EntityId),
    /// A document as it would be.
    Proposed(&'a Entity),
}

impl Asker {
    pub(crate) async fn transact<
        T: Send + 'static,
        E: From<wardkey_door::Error> + Send + 'static,
    >(
        &self,
        mode: Mode,
        work: impl FnOnce(&mut DocumentTransaction<'_, '_>) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let principal = self.principal.clone();
        self.door
            .transact(&self.caller, mode, |tx| work(&mut DocumentTransaction { tx, principal }))
            .await
    }
}

impl DocumentTransaction<'_, '_> {
    pub(crate) fn principal(&self) -> Option<&EntityId> {
        self.principal.as_ref()
    }

    pub(crate) fn schema(&self) -> Option<&Schema> {
        self.view().schema()
    }

    /// Whether the directory or the ontology has this entity.
    pub(crate) fn knows(&self, id: &EntityId) -> bool {
        self.view().directory().get(id).is_some()
    }

    /// The documents that are directly in an entity, in the order of their names.
    pub(crate) fn documents_in(&self, entity: &EntityId) -> Vec<EntityId> {
        let view = self.view();
        let mut found: Vec<EntityId> =
            view.children(entity).iter().filter(|id| id.is_of(DOCUMENT)).cloned().collect();
        found.sort_unstable();
        found
    }

    /// Whether it is permitted. Nothing is done or logged.
    pub(crate) fn permits(&self, action: &str, subject: Subject<'_>) -> bool {
        self.question(action, subject.id()).is_some_and(|question| match subject {
            Subject::Stored(_) => self.tx.permits(&question),
            Subject::Proposed(entity) => self.tx.permits_as(question, entity),
        })
    }

    /// Whether a listing may have this document.
    pub(crate) fn shows(&mut self, id: &EntityId) -> bool {
        self.question(READ, id).is_some_and(|question| self.tx.may_list(&question))
    }

    /// Fails unless it is permitted. Its obligations are done with the transaction.
    pub(crate) fn authorize(&mut self, action: &str, subject: Subject<'_>) -> Result<(), Error> {
        let id = subject.id();
        let question = self.question(action, id).ok_or_else(|| hidden(action, id))?;
        let authorized = match subject {
            Subject::Stored(_) => self.tx.authorize(&question),
            Subject::Proposed(entity) => self.tx.authorize_as(question, entity),
        };
        let Err(denial) = authorized else { return Ok(()) };

        // A write names a document whether or not there is one, and a reader knows that there is.
        let is_known = action == WRITE || self.permits(READ, Subject::Stored(id));
        let name = id.id();
        let why = match denial {
            Denial::Refused(Refusal::Misfit(why)) if is_known && !self.is_declared(action) => {
                format!("the schema does not let you {action} a document: {why}")
            }
            // That its labels contradict the ontology is for the log alone: it can tell of another document.
            Denial::Refused(Refusal::Denied { .. } | Refusal::Misfit(_)) if is_known => {
                match subject {
                    Subject::Stored(_) => {
                        format!("the policy does not permit you to {action} {name:?}")
                    }
                    Subject::Proposed(_) => format!(
                        "the policy does not permit you to {action} {name:?} with these attributes"
                    ),
                }
            }
            other => return Err(denied(other, action, id)),
        };
        Err(wardkey_door::Error::Refused(why).into())
    }

    /// An entry about what the asker is doing.
    pub(crate) fn entry(&self, event: Event) -> Entry {
        match self.principal().or(self.caller().entity()) {
            Some(principal) => self.tx.entry_about(event, principal),
            None => self.tx.entry(event),
        }
    }

    /// Makes the directory follow the catalogue.
    pub(crate) fn edit_entities(
        &mut self,
        edit: impl FnOnce(DirectoryEdit) -> DirectoryEdit,
    ) -> Result<(), Error> {
        Ok(self.tx.edit_directory(edit(DirectoryEdit::owned_by("documents")))?)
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

    fn question(&self, action: &str, document: &EntityId) -> Option<Question> {
        Some(Question::new(self.principal.clone()?, EntityId::action(action), document.clone()))
    }
}

impl<'a> Deref for DocumentTransaction<'_, 'a> {
    type Target = LoggedTransaction<'a>;

    fn deref(&self) -> &Self::Target {
        self.tx
    }
}

impl DerefMut for DocumentTransaction<'_, '_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.tx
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

/// What someone who may not know of a document is told of a denial.
pub(crate) fn denied(denial: Denial, action: &str, id: &EntityId) -> Error {
    let name = id.id();
    let why = match denial {
        Denial::Failed(error) => return error.into(),
        Denial::Refused(Refusal::NeedsGlass { .. }) => {
            format!("you may {action} {name:?} only in an emergency; break the glass first")
        }
        Denial::Refused(Refusal::CustomObligation(_)) => {
            format!("to {action} {name:?} has an obligation that only an application can do")
        }
        Denial::Refused(_) => return hidden(action, id),
    };
    wardkey_door::Error::Refused(why).into()
}

/// The one answer for a document that is missing and one that is denied.
pub(crate) fn hidden(action: &str, id: &EntityId) -> Error {
    wardkey_door::Error::NotFound(format!(
        "there is no document {:?} that you may {action}",
        id.id()
    ))
    .into()
}
