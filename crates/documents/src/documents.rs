//! A site's documents.

use std::sync::Arc;

use wardkey_broker::Broker;
use wardkey_door::share::{Extent, Extract, Share};
use wardkey_door::{Caller, Denial, Refusal, Role};
use wardkey_policy::{EntityId, Problem};

use crate::catalogue::Card;
use crate::transaction::Asker;
use crate::vault::Vault;
use crate::{DocumentSession, Error, Name, Options, Reading};

/// A site's documents. Clones are cheap, and share everything.
///
/// Several processes may have them open, and take turns.
#[derive(Clone)]
pub struct Documents(pub(crate) Arc<Vault>);

impl Documents {
    /// Nothing is opened, made or contacted before a document's content is needed.
    pub fn new(broker: &Broker, options: Options) -> Self {
        Self(Arc::new(Vault::new(broker.door(), broker.keys().scoped("documents"), options)))
    }

    /// The documents as `principal` has them, who must be the caller unless that is the operator.
    pub async fn session(
        &self,
        caller: &Caller,
        principal: EntityId,
    ) -> Result<DocumentSession, Error> {
        let door = self.0.door.clone();
        if !caller.is_operator() && caller.entity() != Some(&principal) {
            let why = format!("only the operator may use the documents as {principal}");
            return Err(
                wardkey_door::Error::from(door.refuse(caller, Refusal::Other(why)).await).into()
            );
        }
        let asker = Asker { door, caller: caller.clone(), principal: Some(principal) };
        Ok(DocumentSession { vault: self.0.clone(), asker })
    }

    /// A document that an owner may both read and share, or else `None`.
    #[doc(hidden)]
    pub async fn extract(
        &self,
        share: &Share,
        name: &Name,
        most_bytes: usize,
    ) -> Result<Option<Extract>, Error> {
        let mut reading = match share.authorize_stored(name.entity().clone(), Card::of_entity).await
        {
            Ok(permit) => Reading::new(&self.0, permit)?,
            Err(Denial::Refused(_)) => return Ok(None),
            Err(Denial::Failed(error)) => return Err(error.into()),
        };
        if reading.document().size > most_bytes as u64 {
            return Err(
                Problem::new(format!("one use may have {} MiB of data", most_bytes >> 20)).into()
            );
        }
        let mut extract = Extract { bytes: Vec::new().into(), extent: Extent::default() };
        extract.bytes.reserve_exact(reading.document().size as usize);
        while let Some(bytes) = reading.next().await? {
            extract.bytes.extend_from_slice(&bytes);
        }
        Ok(Some(extract))
    }

    /// An admin who looks after the store, and is permitted nothing on any document.
    pub(crate) async fn keeper(&self, caller: &Caller) -> Result<Asker, Error> {
        self.0.door.require(caller, Role::Admin, "look after the document store").await?;
        Ok(Asker { door: self.0.door.clone(), caller: caller.clone(), principal: None })
    }
}
