//! One contract and its storage, run by `revm`.

use std::convert::Infallible;

use alloy_primitives::{Address, B256, Bytes, Log, TxKind, U256};
use foldhash::HashMap;
use revm::bytecode::Bytecode;
use revm::context::result::ExecutionResult;
use revm::context::{BlockEnv, CfgEnv, TxEnv};
use revm::primitives::hardfork::SpecId;
use revm::state::AccountInfo;
use revm::{Context, DatabaseRef, ExecuteEvm, MainBuilder, MainContext};

use crate::contract::reverted;
use crate::{Deployment, Error};

/// Nothing is paid for it. It bounds the work of one call.
const GAS: u64 = 30_000_000;
const AT: Deployment = Deployment::EMBEDDED;

/// A contract and its storage.
#[derive(Clone, Default)]
pub struct Machine {
    account: Option<AccountInfo>,
    storage: HashMap<U256, U256>,
}

/// What a call gave, and what it would change.
pub struct Effect {
    /// What it returned.
    pub output: Bytes,
    pub(crate) logs: Vec<Log>,
    writes: Vec<(U256, U256)>,
}

impl Machine {
    /// Runs a contract's creation code.
    pub fn deploy(creation: Bytes) -> Result<Self, Error> {
        let mut machine = Self::default();
        let effect = machine.execute(TxKind::Create, creation, 0)?;
        machine.account =
            Some(AccountInfo::from_bytecode(Bytecode::new_legacy(effect.output.clone())));
        machine.keep(&effect);
        Ok(machine)
    }

    /// Calls the contract from the zero address, in a block of that time. Nothing is kept.
    pub fn call(&self, input: Bytes, time: u64) -> Result<Effect, Error> {
        self.execute(TxKind::Call(AT.contract), input, time)
    }

    /// Keeps what a call wrote.
    pub fn keep(&mut self, effect: &Effect) {
        self.storage.extend(effect.writes.iter().copied());
    }

    pub(crate) fn code(&self) -> Bytes {
        let code = self.account.as_ref().and_then(|account| account.code.as_ref());
        code.map(Bytecode::original_bytes).unwrap_or_default()
    }

    fn execute(&self, kind: TxKind, data: Bytes, time: u64) -> Result<Effect, Error> {
        let config = CfgEnv::new_with_spec(SpecId::MERGE).with_chain_id(AT.chain);
        let block = BlockEnv { timestamp: U256::from(time), ..BlockEnv::default() };
        let mut evm =
            Context::mainnet().with_cfg(config).with_block(block).with_ref_db(self).build_mainnet();
        let chain_id = Some(AT.chain);
        let ran = evm.transact(TxEnv { kind, data, chain_id, gas_limit: GAS, ..TxEnv::default() });
        let ran = ran.map_err(|error| Error::Reverted(error.to_string()))?;
        match ran.result {
            ExecutionResult::Success { logs, output, .. } => {
                let changed = ran
                    .state
                    .get(&AT.contract)
                    .into_iter()
                    .flat_map(|account| account.changed_storage_slots());
                let writes = changed.map(|(slot, value)| (*slot, value.present_value())).collect();
                Ok(Effect { output: output.into_data(), logs, writes })
            }
            ExecutionResult::Revert { output, .. } => Err(reverted(&output)),
            ExecutionResult::Halt { reason, .. } => Err(Error::Reverted(format!("{reason:?}"))),
        }
    }
}

impl DatabaseRef for Machine {
    type Error = Infallible;

    fn basic_ref(&self, address: Address) -> Result<Option<AccountInfo>, Infallible> {
        Ok(self.account.as_ref().filter(|_| address == AT.contract).cloned())
    }

    /// The one account carries its code with it.
    fn code_by_hash_ref(&self, _: B256) -> Result<Bytecode, Infallible> {
        Ok(Bytecode::default())
    }

    fn storage_ref(&self, _: Address, slot: U256) -> Result<U256, Infallible> {
        Ok(self.storage.get(&slot).copied().unwrap_or_default())
    }

    fn block_hash_ref(&self, _: u64) -> Result<B256, Infallible> {
        Ok(B256::ZERO)
    }
}
