//! What one principal can do with the documents.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use futures::{Stream, TryStreamExt, stream};
use wardkey_audit::{Detail, Event};
use wardkey_door::{Mode, Question, Recheck};
use wardkey_oram::{Content, Oram};
use wardkey_policy::{EntityId, Problem};

use crate::catalogue::Card;
use crate::edit::{Edit, Put};
use crate::transaction::{Asker, READ, Subject, WRITE, denied, hidden};
use crate::upload::Upload;
use crate::vacancy::Vacancy;
use crate::vault::Vault;
use crate::{
    Condition, Document, Error, Item, Labels, Listing, Name, ReadPermit, Reading, WriteOptions,
    Written, listing, padding,
};

/// The documents as one principal has them. Each call is decided afresh, and again while it lasts.
#[derive(Clone)]
pub struct DocumentSession {
    pub(crate) vault: Arc<Vault>,
    pub(crate) asker: Asker,
}

impl DocumentSession {
    /// Opens a document once the door has decided `read` and done its obligations.
    pub async fn get(&self, name: &Name) -> Result<Reading, Error> {
        let id = document(name)?.entity();
        let Asker { door, caller, principal } = &self.asker;
        let reader = principal.clone().ok_or_else(|| hidden(READ, id))?;
        let question = Question::new(reader, EntityId::action(READ), id.clone());
        let permit = door.authorize_stored(caller, question, Card::of_entity).await;
        Reading::new(&self.vault, permit.map_err(|denial| denied(denial, READ, id))?)
    }

    /// Makes or replaces a document, whole or not at all. It needs `write`, and not `read`.
    pub async fn put(
        &self,
        name: &Name,
        content: impl Stream<Item = io::Result<Bytes>>,
        options: WriteOptions,
    ) -> Result<Written, Error> {
        self.write(document(name)?, content.map_err(Error::Source), options, None).await
    }

    /// Makes a folder, so that it can be empty, and so that new documents in it get its labels.
    /// To the policy it is an empty document whose name ends in `/`.
    pub async fn make_folder(&self, name: &Name, labels: Labels) -> Result<Written, Error> {
        let options = WriteOptions { condition: Condition::Absent, labels };
        self.write(&below_top(name)?.as_folder(), stream::empty(), options, None).await
    }

    /// Copies a document, or a folder without what is in it. A new copy gets the original's labels.
    pub async fn copy(
        &self,
        from: &Name,
        to: &Name,
        condition: Condition,
    ) -> Result<Written, Error> {
        let (options, to) = (WriteOptions { condition, ..WriteOptions::default() }, below_top(to)?);
        if from.is_folder() {
            let item = self.find(from).await?.ok_or_else(|| hidden(READ, from.entity()))?;
            let original = item.document.map(|document| Original { document, permit: None });
            return self.write(&to.as_folder(), stream::empty(), options, original).await;
        }
        let reading = self.get(from).await?;
        let copied = reading.document().clone();
        let original = Some(Original { document: copied, permit: Some(reading.permit()) });
        let next =
            async |mut reading: Reading| Ok(reading.next().await?.map(|bytes| (bytes, reading)));
        self.write(document(to)?, stream::try_unfold(reading, next), options, original).await
    }

    /// Renames a document, or all that the principal may read of a folder, whole or not at all.
    /// Each needs `read` and `delete`, and `write` under its new name. The condition is on `from`.
    pub async fn rename(
        &self,
        from: &Name,
        to: &Name,
        condition: Condition,
        replace: bool,
    ) -> Result<Written, Error> {
        let to = if below_top(from)?.is_folder() { to.as_folder() } else { document(to)?.clone() };
        self.change(Edit::Move(from.clone(), below_top(&to)?.clone(), condition, replace)).await
    }

    /// Deletes a document, or all that the principal may read of a folder, whole or not at all.
    pub async fn delete(&self, name: &Name, condition: Condition) -> Result<(), Error> {
        self.change(Edit::Delete(below_top(name)?.clone(), condition)).await.map(drop)
    }

    /// Changes a document's labels. It needs `relabel` on it as it is, and as it would be.
    pub async fn relabel(&self, name: &Name, options: WriteOptions) -> Result<Written, Error> {
        self.change(Edit::Relabel(name.clone(), options)).await
    }

    /// What the principal may read in a folder, in the order of the names. This is logged as a search.
    pub async fn list(&self, folder: &Name, listing: Listing) -> Result<Vec<Item>, Error> {
        let folder = folder.as_folder();
        let listed = self.asker.transact(Mode::Read, move |tx| {
            let items = listing.run(tx, &folder)?;
            let entry = tx.entry(Event::Search).with(Detail::Folder, &folder);
            tx.log(&entry.with(Detail::Found, items.len()));
            Ok(items)
        });
        listed.await
    }

    /// At most `limit` of the documents in an entity, such as a patient, that the principal may read.
    /// This is logged as a search.
    #[doc(hidden)]
    pub async fn list_within(
        &self,
        entity: &EntityId,
        after: &str,
        limit: usize,
    ) -> Result<Vec<Document>, Error> {
        let (entity, after) = (entity.clone(), after.to_owned());
        let listed = self.asker.transact(Mode::Read, move |tx| {
            let documents = listing::within(tx, &entity, &after, limit)?;
            let entry = tx.entry(Event::Search).with(Detail::DocumentsIn, &entity);
            tx.log(&entry.with(Detail::Found, documents.len()));
            Ok(documents)
        });
        listed.await
    }

    /// Whether the principal could make a document of this name and these labels. Nothing is logged.
    #[doc(hidden)]
    pub async fn may_create(&self, name: &Name, labels: Labels) -> Result<bool, Error> {
        let name = name.clone();
        let permitted = self.asker.transact(Mode::Rehearse, move |tx| {
            Ok(labels
                .create(tx, &name, None)
                .is_ok_and(|new| tx.permits(WRITE, Subject::Proposed(&new))))
        });
        permitted.await
    }

    /// What a listing would say of this name.
    pub async fn find(&self, name: &Name) -> Result<Option<Item>, Error> {
        let name = name.clone();
        self.asker.transact(Mode::Read, move |tx| listing::find(tx, &name)).await
    }

    /// Whether there is a document of this name that the principal may write. Nothing is logged.
    pub async fn may_write(&self, name: &Name) -> Result<bool, Error> {
        let name = name.clone();
        let permitted = self.asker.transact(Mode::Rehearse, move |tx| {
            Ok(Card::find(tx, &name)?.is_some()
                && tx.permits(WRITE, Subject::Stored(name.entity())))
        });
        permitted.await
    }

    /// Whether the principal has lately taken a document from this name, and so made a folder
    /// vanish that existed only by what was in it.
    #[doc(hidden)]
    pub async fn has_vacated(&self, name: &Name) -> Result<bool, Error> {
        let name = name.clone();
        let found = self.asker.transact(Mode::Rehearse, move |tx| {
            let Some(folder) = name.parent() else { return Ok(false) };
            let is_own = Vacancy::at(tx, &name)?.is_some_and(|vacancy| vacancy.is_own_doing(tx));
            Ok(is_own && Vacancy::at(tx, &folder)?.is_none())
        });
        found.await
    }

    async fn write(
        &self,
        name: &Name,
        source: impl Stream<Item = Result<Bytes, Error>>,
        options: WriteOptions,
        original: Option<Original>,
    ) -> Result<Written, Error> {
        let like = original.as_ref().map(|original| original.document.clone());
        let put = Put { name: name.clone(), options, like, content: Content::random()?, size: 0 };
        self.rehearse(Edit::Write(put.clone())).await?;
        let upload = Upload::new(&self.vault, put.content);
        let confirm = || async {
            if let Some(permit) = original.as_ref().and_then(|original| original.permit.as_ref()) {
                permit.confirm().await?;
            }
            self.rehearse(Edit::Write(put.clone())).await.map(drop)
        };
        let written = match Recheck::start().during(upload.fill(source), confirm).await {
            Ok(size) => self.publish(Edit::Write(Put { size, ..put })).await,
            Err(error) => Err(error),
        };
        upload.settle(written).await
    }

    /// A change that moves no content makes an access all the same, or its checkpoint would tell of it.
    async fn change(&self, edit: Edit) -> Result<Written, Error> {
        self.rehearse(edit.clone()).await?;
        self.vault.idle(padding::paths(0)).await?;
        self.publish(edit).await
    }

    /// Fails as the edit would, and says which contents it would drop.
    async fn rehearse(&self, edit: Edit) -> Result<Vec<Content>, Error> {
        self.asker.transact(Mode::Rehearse, move |tx| Ok(edit.plan(tx)?.dropped())).await
    }

    async fn publish(&self, edit: Edit) -> Result<Written, Error> {
        let session = self.clone();
        self.vault.with(move |oram| Box::pin(session.clone().commit(oram, edit.clone()))).await?
    }

    /// The decision, the names, the log and the keys of what is dropped change in one transaction.
    /// The outer error is the ORAM's, and the inner one the edit's.
    async fn commit(
        self,
        oram: &mut Oram,
        edit: Edit,
    ) -> Result<Result<Written, Error>, wardkey_oram::Error> {
        let dropped = match self.rehearse(edit.clone()).await {
            Ok(dropped) => dropped,
            Err(error) => return Ok(Err(error)),
        };
        let is_whole = match &edit {
            Edit::Write(put) => oram.segments(put.content) as u64 == padding::segments(put.size),
            _ => true,
        };
        dropped.iter().for_each(|content| oram.forget(*content));
        let (changes, journal) = (oram.changes()?, self.vault.journal.clone());
        let filed = self.asker.transact(Mode::Write, move |tx| {
            if !journal.apply(tx, &changes, wardkey_oram::Next::Rest)? {
                return Err(Undone::Moved);
            }
            if !is_whole {
                return Err(Error::Changed(
                    "the upload stalled for too long; send it again".to_owned(),
                )
                .into());
            }
            let plan = edit.plan(tx)?;
            if plan.dropped() != dropped {
                return Err(Undone::Moved);
            }
            Ok(plan.carry_out(tx)?)
        });
        match filed.await {
            Ok(written) => Ok(Ok(written)),
            Err(Undone::Moved) => Err(wardkey_oram::Error::Moved),
            Err(Undone::Failed(error)) => {
                self.vault.journal.disown();
                Ok(Err(error))
            }
        }
    }
}

/// What a copy is made from.
struct Original {
    /// A new copy starts from its labels.
    document: Document,
    /// Leave to read its content, which must last until the copy is stored. A folder has none.
    permit: Option<ReadPermit>,
}

/// Why a commit's transaction was rolled back.
enum Undone {
    Moved,
    Failed(Error),
}

impl<E: Into<Error>> From<E> for Undone {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

fn document(name: &Name) -> Result<&Name, Problem> {
    match name.is_folder() {
        true => Err(Problem::new(format!(
            "{:?} is the name of a folder, not of a document",
            name.as_str()
        ))),
        false => Ok(name),
    }
}

fn below_top(name: &Name) -> Result<&Name, Problem> {
    if name.as_str().is_empty() { Err(Problem::new("the name is empty")) } else { Ok(name) }
}
