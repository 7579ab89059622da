//! Calls to a node, and the shapes of its answers.

use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use alloy_primitives::{Address, B256, Bytes, LogData, U64, U256};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};
use wardkey_outbound::{Endpoint, describe};

use crate::contract::reverted;
use crate::{Cursor, Error, Key};

const TIME_FOR_A_CALL: Duration = Duration::from_secs(10);
const LARGEST_ANSWER: usize = 16 << 20;

/// A node of an EVM chain, and how to use it.
#[derive(Clone)]
#[non_exhaustive]
pub struct Chain {
    /// The account that sends transactions and pays for them. It has no say in the contract.
    pub account: Option<Key>,
    /// How many blocks, its own included, must hold a transaction before it counts.
    pub confirmations: NonZero<u64>,
    /// How long to wait for those.
    pub patience: Duration,
    endpoint: Endpoint,
    http: reqwest::Client,
    /// Held from asking for a nonce until a transaction has taken it.
    pub(super) numbering: Arc<tokio::sync::Mutex<()>>,
}

/// Why a call gave no result.
pub(super) enum Fault {
    /// The node said no.
    Refused { message: String, data: Json },
    /// It said nothing that can be read.
    Silent(String),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Receipt {
    pub(super) block_number: U64,
    pub(super) block_hash: B256,
    pub(super) status: U64,
    pub(super) contract_address: Option<Address>,
    pub(super) logs: Vec<Log>,
}

#[derive(Deserialize)]
pub(super) struct Log {
    address: Address,
    topics: Vec<B256>,
    data: Bytes,
    #[serde(default)]
    removed: bool,
}

#[derive(Deserialize)]
struct Header {
    hash: B256,
}

impl Chain {
    /// Nothing is called yet.
    pub fn new(url: &str) -> Result<Self, Error> {
        let endpoint = Endpoint::new(url).map_err(Error::Setup)?;
        Ok(Self {
            account: None,
            confirmations: NonZero::<u64>::MIN,
            patience: Duration::from_mins(2),
            http: endpoint.client(None, TIME_FOR_A_CALL).map_err(Error::Setup)?,
            endpoint,
            numbering: Arc::default(),
        })
    }

    /// Its EIP-155 id.
    pub async fn id(&self) -> Result<u64, Error> {
        Ok(self.number("eth_chainId", json!([])).await?)
    }

    /// What an account has to pay with, in wei.
    pub async fn balance(&self, account: Address) -> Result<U256, Error> {
        Ok(self.ask("eth_getBalance", json!([account, "latest"])).await?)
    }

    /// The height of the newest block that has its confirmations.
    pub(super) async fn confirmed(&self) -> Result<u64, Fault> {
        let newest = self.number("eth_blockNumber", json!([])).await?;
        Ok(newest.saturating_sub(self.confirmations.get() - 1))
    }

    /// The block that the chain now has at a height.
    pub(super) async fn block(&self, height: u64) -> Result<Option<Cursor>, Fault> {
        let header: Option<Header> =
            self.ask("eth_getBlockByNumber", json!([U64::from(height), false])).await?;
        Ok(header.map(|Header { hash }| Cursor { height, hash }))
    }

    pub(super) async fn number(&self, method: &str, params: Json) -> Result<u64, Fault> {
        Ok(self.ask::<U64>(method, params).await?.to())
    }

    pub(super) async fn ask<T: DeserializeOwned>(
        &self,
        method: &str,
        params: Json,
    ) -> Result<T, Fault> {
        let silent = |error: reqwest::Error| Fault::Silent(describe(error));
        let call = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let request = self.http.post(self.endpoint.url().clone()).json(&call);
        let (mut response, mut body) = (request.send().await.map_err(silent)?, Vec::new());
        while let Some(chunk) = response.chunk().await.map_err(silent)? {
            body.extend(chunk);
            if body.len() > LARGEST_ANSWER {
                return Err(Fault::Refused {
                    message: "the answer is too large".to_owned(),
                    data: Json::Null,
                });
            }
        }
        let unreadable = || {
            Fault::Silent(format!("the answer to {method} cannot be read ({})", response.status()))
        };
        let mut answer: serde_json::Map<String, Json> =
            serde_json::from_slice(&body).map_err(|_| unreadable())?;
        if let Some(error) = answer.remove("error").filter(|error| !error.is_null()) {
            let message =
                error["message"].as_str().unwrap_or("no reason").chars().take(200).collect();
            return Err(Fault::Refused { message, data: error["data"].clone() });
        }
        answer
            .remove("result")
            .and_then(|result| T::deserialize(result).ok())
            .ok_or_else(unreadable)
    }
}

impl Log {
    pub(super) fn of(self, contract: Address) -> Option<LogData> {
        LogData::new(self.topics, self.data).filter(|_| self.address == contract && !self.removed)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Refused { message, data } if message.to_lowercase().contains("revert") => {
                Bytes::deserialize(data).map_or(Self::Reverted(message), |output| reverted(&output))
            }
            Fault::Refused { message, .. } | Fault::Silent(message) => Self::Unavailable(message),
        }
    }
}
