//! A site's documents.

use std::sync::Arc;

use wardkey_broker::sharing::{Errand, Extent, Extract};
use wardkey_broker::{Broker, Caller};
use wardkey_policy::{EntityId, Problem};

use crate::vault::Vault;
use crate::{Error, Name, Options, Session};

/// A site's documents. Clones are cheap, and share everything.
///
/// Several processes may have them open, and take turns.
#[derive(Clone)]
pub struct Documents(pub(crate) Arc<Vault>);

impl Documents {
    /// Nothing is opened, made or contacted before a document's content is needed.
    pub fn new(broker: &Broker, options: Options) -> Self {
        Self(Arc::new(Vault::new(broker, options)))
    }

    /// The documents as `principal` has them, who must be the caller unless that is the operator.
    pub async fn session(&self, caller: &Caller, principal: EntityId) -> Result<Session, Error> {
        Ok(Session { vault: self.0.clone(), asker: self.0.broker.asker(caller, principal).await? })
    }

    /// A document that an owner may both read and share, or else `None`.
    #[doc(hidden)]
    pub async fn extract(
        &self,
        errand: &Errand,
        name: &Name,
        most_bytes: usize,
    ) -> Result<Option<Extract>, Error> {
        if !errand.authorize(name.entity()).await? {
            return Ok(None);
        }
        let mut extract = Extract { bytes: Vec::new().into(), extent: Extent::default() };
        if !errand.is_rehearsal() {
            let mut reading =
                Session { vault: self.0.clone(), asker: errand.asker() }.get(name).await?;
            if reading.document().size > most_bytes as u64 {
                let why = format!("one use may have {} MiB of data", most_bytes >> 20);
                return Err(wardkey_broker::Error::from(Problem::new(why)).into());
            }
            extract.bytes.reserve_exact(reading.document().size as usize);
            while let Some(bytes) = reading.next().await? {
                extract.bytes.extend_from_slice(&bytes);
            }
        }
        Ok(Some(extract))
    }
}
