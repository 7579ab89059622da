//! The contract's functions, wherever it runs.

use std::sync::Arc;

use alloy_primitives::{Address, B256, Bytes, LogData};
use alloy_sol_types::{SolCall, SolEvent};
use serde::{Deserialize, Serialize};

use crate::contract::Recorded;
#[cfg(feature = "embedded")]
use crate::embedded::{Embedded, Journal};
use crate::rpc::Remote;
use crate::{Chain, Deployment, Error};

/// A deployed contract. Clones are cheap, and share everything.
#[derive(Clone)]
pub struct Ledger(Place);

#[derive(Clone)]
enum Place {
    #[cfg(feature = "embedded")]
    Embedded(Arc<Embedded>),
    Remote(Arc<Remote>),
}

/// How far a reader has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursor {
    /// The number of the last block that was read.
    pub height: u64,
    /// Its hash.
    pub hash: B256,
}

/// Confirmed records, in order.
pub struct Page {
    /// Some may have been on an earlier page.
    pub records: Vec<Recorded>,
    /// Where to go on from. It stays where it was if there is no more.
    pub next: Cursor,
    /// Whether blocks that were confirmed have been replaced, so that records may be gone.
    pub is_reorganised: bool,
}

impl Ledger {
    /// The contract in this process, with its blocks in a journal.
    #[cfg(feature = "embedded")]
    pub fn embedded(journal: Arc<dyn Journal>) -> Self {
        Self(Place::Embedded(Arc::new(Embedded::new(journal))))
    }

    /// The contract on a chain, once its code there has been found to be this version's.
    pub async fn remote(chain: Chain, contract: Address) -> Result<Self, Error> {
        Ok(Self(Place::Remote(Arc::new(Remote::open(chain, contract).await?))))
    }

    /// Which contract it is.
    pub fn deployment(&self) -> Deployment {
        match &self.0 {
            #[cfg(feature = "embedded")]
            Place::Embedded(_) => Deployment::EMBEDDED,
            Place::Remote(remote) => remote.deployment,
        }
    }

    /// Asks about a grant, as it is now.
    pub async fn ask<F: SolCall>(&self, grant: Address, call: F) -> Result<F::Return, Error> {
        let input = Bytes::from(call.abi_encode());
        let output = match &self.0 {
            #[cfg(feature = "embedded")]
            Place::Embedded(embedded) => embedded.call(grant, input).await?,
            Place::Remote(remote) => remote.call(input).await?,
        };
        F::abi_decode_returns_validate(&output)
            .map_err(|_| Error::Damaged("an answer is malformed".to_owned()))
    }

    /// Sends a transaction about a grant, and gives what it recorded once that is durable and
    /// confirmed. A chain has its own clock, and takes no notice of `now`.
    pub async fn send(
        &self,
        grant: Address,
        call: impl SolCall,
        now: u64,
    ) -> Result<Vec<Recorded>, Error> {
        let input = Bytes::from(call.abi_encode());
        decode(&match &self.0 {
            #[cfg(feature = "embedded")]
            Place::Embedded(embedded) => embedded.send(grant, input, now).await?,
            Place::Remote(remote) => remote.send(input).await?,
        })
    }

    /// The newest confirmed block.
    pub async fn head(&self) -> Result<Cursor, Error> {
        match &self.0 {
            #[cfg(feature = "embedded")]
            Place::Embedded(embedded) => embedded.head().await,
            Place::Remote(remote) => remote.head().await,
        }
    }

    /// What was recorded after a block.
    pub async fn records(&self, after: Cursor) -> Result<Page, Error> {
        match &self.0 {
            #[cfg(feature = "embedded")]
            Place::Embedded(embedded) => embedded.records(after).await,
            Place::Remote(remote) => remote.records(after).await,
        }
    }

    /// Runs the embedded ledger again from its first block, and gives its last.
    pub async fn replay(&self) -> Result<Cursor, Error> {
        match &self.0 {
            #[cfg(feature = "embedded")]
            Place::Embedded(embedded) => embedded.replay().await,
            Place::Remote(_) => {
                Err(Error::Setup("a chain is replayed by its own nodes".to_owned()))
            }
        }
    }
}

pub(crate) fn decode(logs: &[LogData]) -> Result<Vec<Recorded>, Error> {
    let records = logs.iter().map(Recorded::decode_log_data_validate).collect::<Result<_, _>>();
    records.map_err(|_| Error::Damaged("a record is malformed".to_owned()))
}
