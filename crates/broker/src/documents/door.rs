//! Transactions for `wardkey-documents`. Nothing comes out of one before its entries are durable.

use std::sync::mpsc;

use jiff::Timestamp;
use wardkey_policy::EntityId;
use wardkey_store::{Store, Transaction};

use super::{Clerk, READ, Subject};
use crate::keys::Key;
use crate::{Broker, Caller, Error, Role};

/// A caller, and whose rights it uses.
#[derive(Clone, Debug)]
pub struct Asker {
    pub(crate) caller: Caller,
    pub(crate) principal: Option<EntityId>,
}

/// Leave to read one document, whose obligations have been done.
pub struct Permit {
    broker: Broker,
    asker: Asker,
    document: EntityId,
}

#[doc(hidden)]
impl Broker {
    /// A token's holder uses its own rights. The operator may use anyone's.
    pub async fn asker(&self, caller: &Caller, principal: EntityId) -> Result<Asker, Error> {
        if caller.entity().is_some_and(|own| *own != principal) {
            let why = format!("only the operator may use the documents as {principal}");
            return Err(self.refuse(caller, why).await);
        }
        Ok(Asker { caller: caller.clone(), principal: Some(principal) })
    }

    /// An admin who looks after the store, and is permitted nothing on any document.
    pub async fn keeper(&self, caller: &Caller) -> Result<Asker, Error> {
        self.require(caller, Role::Admin, "look after the document store").await?;
        Ok(Asker { caller: caller.clone(), principal: None })
    }

    pub fn store(&self) -> &Store {
        &self.0.store
    }

    pub fn time(&self) -> Timestamp {
        self.now()
    }

    /// They follow from the master key and its predecessors alone, so that a checkpoint opens when all else is lost.
    pub fn document_keys(&self) -> Result<(Key, Vec<Key>), Error> {
        Ok(self.master_keys()?.derive("documents"))
    }

    /// For a new document store. Its keys are in no table, so this leaves an empty secret by which
    /// a wrong master key is known. It fails if this is one.
    pub async fn claim_documents(&self) -> Result<(), Error> {
        self.secret("documents", Default::default).await.map(drop)
    }

    /// Reads the store and decides on the site as it was at the same moment. The obligations of
    /// what was permitted are done unless this `is_rehearsal`. A denial is logged either way.
    pub async fn consult<T: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        asker: &Asker,
        is_rehearsal: bool,
        work: impl FnOnce(&mut Transaction<'_>, &mut Clerk) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let (snapshot, broker, asker) =
            (self.snapshot_for(&asker.caller).await?, self.clone(), asker.clone());
        let read = self.0.store.read(move |tx| {
            broker.confirm_in(tx, &asker.caller)?;
            let mut clerk = Clerk::new(broker, asker, snapshot, tx)?;
            let result = work(tx, &mut clerk);
            clerk.world.check().map(|()| (result, clerk))
        });
        let (result, clerk) = read.await?;
        if result.is_err() || !is_rehearsal {
            self.0.recorder.commit(if result.is_ok() { clerk.done } else { clerk.denied }).await?;
        }
        result
    }

    /// Finds a document, and does the obligations of reading it.
    pub async fn permit_reading<T: Send + 'static>(
        &self,
        asker: &Asker,
        document: EntityId,
        find: impl FnOnce(&mut Transaction<'_>) -> Result<Option<T>, Error> + Send + 'static,
    ) -> Result<(T, Permit), Error> {
        let id = document.clone();
        let found = self.consult(asker, false, move |tx, clerk| {
            let found = find(tx)?.ok_or_else(|| Clerk::hidden(READ, &id))?;
            clerk.authorize(READ, Subject::Stored(&id)).map(|()| found)
        });
        Ok((found.await?, Permit { broker: self.clone(), asker: asker.clone(), document }))
    }

    /// Decides, changes the store and writes the log in one transaction. If `work` fails, only
    /// its denial is kept.
    pub async fn file<T: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        asker: &Asker,
        work: impl FnOnce(&mut Transaction<'_>, &mut Clerk) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let (snapshot, broker, own) = (self.snapshot().await?, self.clone(), asker.clone());
        let (failed, failure) = mpsc::channel();
        let changed = self.change(&asker.caller, move |tx, change| {
            let mut clerk = Clerk::new(broker, own, snapshot, tx)?;
            let result = work(tx, &mut clerk);
            clerk.world.check()?;
            (change.records, change.revises) = (clerk.done, clerk.revises);
            result.map_err(|error| {
                _ = failed.send((error, clerk.denied));
                Error::Conflict("the change was undone".to_owned())
            })
        });
        let changed = changed.await;
        let Ok((error, denied)) = failure.try_recv() else { return Ok(changed?) };
        self.0.recorder.commit(denied).await?;
        Err(error)
    }
}

impl Permit {
    /// Fails once the token, the policy or the glass no longer permits the reading, which may take long.
    pub async fn confirm(&self) -> Result<(), Error> {
        let snapshot = self.broker.snapshot_for(&self.asker.caller).await?;
        let clerk = Clerk::at(self.broker.clone(), self.asker.clone(), snapshot);
        match clerk.still_permits_reading(&self.document).await? {
            true => Ok(()),
            false => Err(Clerk::hidden(READ, &self.document)),
        }
    }
}
