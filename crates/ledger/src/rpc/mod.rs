//! The contract on an EVM chain, by JSON-RPC.

mod chain;
mod logs;
mod send;

use alloy_primitives::{Address, Bytes, LogData};
pub use chain::Chain;
use serde_json::json;

use crate::contract::{creation_code, fresh};
use crate::{Deployment, Error};

pub(crate) struct Remote {
    chain: Chain,
    pub(crate) deployment: Deployment,
}

impl Chain {
    /// Deploys the contract, and gives its address.
    pub async fn deploy(&self) -> Result<Address, Error> {
        let receipt = self.transact(self.id().await?, None, creation_code()).await?;
        receipt.contract_address.ok_or_else(|| Error::Damaged("no contract was made".to_owned()))
    }
}

impl Remote {
    pub(crate) async fn open(chain: Chain, contract: Address) -> Result<Self, Error> {
        let code: Bytes = chain.ask("eth_getCode", json!([contract, "latest"])).await?;
        if code != fresh()?.code() {
            return Err(Error::Damaged(format!(
                "the code at {contract} is not Wardkey's contract"
            )));
        }
        Ok(Self { deployment: Deployment { chain: chain.id().await?, contract }, chain })
    }

    pub(crate) async fn call(&self, input: Bytes) -> Result<Bytes, Error> {
        let call = json!({"to": self.deployment.contract, "data": input});
        Ok(self.chain.ask("eth_call", json!([call, "latest"])).await?)
    }

    pub(crate) async fn send(&self, input: Bytes) -> Result<Vec<LogData>, Error> {
        let Deployment { chain, contract } = self.deployment;
        let receipt = self.chain.transact(chain, Some(contract), input).await?;
        Ok(receipt.logs.into_iter().filter_map(|log| log.of(contract)).collect())
    }
}
