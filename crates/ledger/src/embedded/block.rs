//! A block of the embedded ledger: a version byte, then this structure in Solidity's ABI encoding.

use alloy_primitives::{Log, LogData, keccak256};
use alloy_sol_types::{SolValue, sol};

use crate::{Cursor, Error};

const FORMAT: u8 = 1;

sol! {
    /// One transaction. The first block's input is the contract's creation code.
    struct Block { uint64 height; uint64 time; bytes32 previous; address grant; bytes input; Entry[] logs; }

    /// An event.
    #[derive(PartialEq)]
    struct Entry { bytes32[] topics; bytes data; }
}

impl Block {
    pub(super) fn read(bytes: &[u8]) -> Result<(Self, Cursor), Error> {
        let block = match bytes.split_first() {
            Some((&FORMAT, rest)) => Self::abi_decode_validate(rest).ok(),
            _ => None,
        };
        let block = block.ok_or_else(|| Error::Damaged("a block cannot be read".to_owned()))?;
        let cursor = Cursor { height: block.height, hash: keccak256(bytes) };
        Ok((block, cursor))
    }

    pub(super) fn write(&self) -> Vec<u8> {
        [&[FORMAT], &self.abi_encode()[..]].concat()
    }

    pub(super) fn follows(&self, cursor: Cursor) -> bool {
        Some(self.height) == cursor.height.checked_add(1) && self.previous == cursor.hash
    }

    pub(super) fn events(&self) -> Vec<LogData> {
        let event = |log: &Entry| LogData::new_unchecked(log.topics.clone(), log.data.clone());
        self.logs.iter().map(event).collect()
    }

    pub(super) fn damaged(&self, how: &str) -> Error {
        Error::Damaged(format!("block {} {how}", self.height))
    }
}

pub(super) fn entries(logs: &[Log]) -> Vec<Entry> {
    let entry = |log: &Log| Entry { topics: log.topics().to_vec(), data: log.data.data.clone() };
    logs.iter().map(entry).collect()
}
