//! The contract's interface and its code.
#![allow(missing_docs, reason = "IUsage.sol describes the fields")]
#![allow(clippy::too_many_arguments, reason = "`sol!` makes a constructor for each event")]

use std::sync::LazyLock;

use alloy_primitives::{Address, B256, Bytes, hex, keccak256};
use alloy_sol_types::{Revert, SolError, SolValue};

use crate::{Error, Machine};

alloy_sol_types::sol!(
    #[sol(all_derives)]
    "contracts/IUsage.sol"
);

pub use IUsage::*;
pub use alloy_sol_types::SolCall as Function;

/// What deploys the contract.
pub fn creation_code() -> Bytes {
    hex::decode(include_str!("../contracts/Usage.hex").trim()).unwrap_or_default().into()
}

/// The contract, just deployed.
pub(crate) fn fresh() -> Result<&'static Machine, Error> {
    static FRESH: LazyLock<Result<Machine, Error>> =
        LazyLock::new(|| Machine::deploy(creation_code()));
    FRESH.as_ref().map_err(Clone::clone)
}

pub(crate) fn reverted(output: &[u8]) -> Error {
    let reason = Revert::abi_decode(output).map(|revert| revert.reason);
    Error::Reverted(reason.unwrap_or_else(|_| "the call is malformed".to_owned()))
}

impl Outcome {
    /// What an agent signs as its deletion receipt.
    pub fn statement(self, grant: Address, agent: Address) -> Statement {
        Statement { grant, agent, digest: B256::with_last_byte(self as u8) }
    }
}

impl Consent {
    /// By which the contract reports these terms.
    pub fn digest(&self) -> B256 {
        keccak256(self.abi_encode())
    }
}
