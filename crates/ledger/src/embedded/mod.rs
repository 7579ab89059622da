//! The contract in this process.
//!
//! Only the blocks are stored. A transaction touches one grant, so a grant's storage is found by
//! running that grant's blocks, and starting takes no longer as the ledger grows.

mod block;

use std::num::NonZero;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use alloy_primitives::{Address, Bytes, LogData};
use async_trait::async_trait;
use block::{Block, entries};
use foldhash::HashMap;
use lru::LruCache;
use tokio::sync::OnceCell;

use crate::contract::creation_code;
use crate::ledger::decode;
use crate::{Cursor, Error, Machine, Page};

const GRANTS_IN_MEMORY: usize = 10_000;
const PAGE: u64 = 256;

/// Where the embedded ledger keeps its blocks, which are numbered from 1. Several processes may
/// share one.
#[async_trait]
pub trait Journal: Send + Sync {
    /// At most `limit` blocks after a height, in order.
    async fn after(&self, height: u64, limit: u64) -> Result<Vec<Vec<u8>>, Error>;
    /// A grant's blocks after a height, in order.
    async fn of(&self, grant: Address, height: u64) -> Result<Vec<Vec<u8>>, Error>;
    /// The newest block.
    async fn last(&self) -> Result<Option<Vec<u8>>, Error>;
    /// Makes a block durable. False if that height is taken.
    async fn append(&self, height: u64, grant: Address, block: Vec<u8>) -> Result<bool, Error>;
}

pub(crate) struct Embedded {
    journal: Arc<dyn Journal>,
    /// The contract of the first block, which may be an earlier version's.
    genesis: OnceCell<State>,
    grants: Mutex<LruCache<Address, Arc<State>>>,
    writing: tokio::sync::Mutex<()>,
}

/// A grant's storage, as of its newest block.
#[derive(Clone)]
struct State {
    machine: Machine,
    height: u64,
    time: u64,
}

impl Embedded {
    pub(crate) fn new(journal: Arc<dyn Journal>) -> Self {
        let grants = LruCache::new(NonZero::new(GRANTS_IN_MEMORY).unwrap_or(NonZero::<usize>::MIN));
        let (genesis, writing) = Default::default();
        Self { journal, genesis, grants: Mutex::new(grants), writing }
    }

    pub(crate) async fn call(&self, grant: Address, input: Bytes) -> Result<Bytes, Error> {
        let state = self.state(grant).await?;
        Ok(state.machine.call(input, state.time)?.output)
    }

    /// If the block is appended, no other came between reading the head and writing it.
    pub(crate) async fn send(
        &self,
        grant: Address,
        input: Bytes,
        now: u64,
    ) -> Result<Vec<LogData>, Error> {
        self.genesis().await?;
        let _turn = self.writing.lock().await;
        loop {
            let head = self.head().await?;
            let state = self.state(grant).await?;
            let (height, time) = (head.height + 1, now.max(state.time));
            let effect = state.machine.call(input.clone(), time)?;
            let (previous, logs) = (head.hash, entries(&effect.logs));
            let block = Block { height, time, previous, grant, input: input.clone(), logs };
            if decode(&block.events())?.iter().any(|record| record.grant != grant) {
                return Err(Error::Reverted("the transaction is about another grant".to_owned()));
            }
            if self.journal.append(height, grant, block.write()).await? {
                let mut machine = state.machine.clone();
                machine.keep(&effect);
                self.grants().put(grant, Arc::new(State { machine, height, time }));
                return Ok(block.events());
            }
        }
    }

    pub(crate) async fn head(&self) -> Result<Cursor, Error> {
        let last = self.journal.last().await?;
        last.map_or(Ok(Cursor::default()), |bytes| Ok(Block::read(&bytes)?.1))
    }

    pub(crate) async fn records(&self, after: Cursor) -> Result<Page, Error> {
        let mut page = Page { records: Vec::new(), next: after, is_reorganised: false };
        for block in self.read(&mut page.next).await? {
            page.records.extend(decode(&block.events())?);
        }
        Ok(page)
    }

    pub(crate) async fn replay(&self) -> Result<Cursor, Error> {
        let (mut cursor, mut states) = (Cursor::default(), HashMap::default());
        loop {
            let blocks = self.read(&mut cursor).await?;
            if blocks.is_empty() {
                return Ok(cursor);
            }
            let genesis = self.genesis().await?;
            for block in blocks.iter().filter(|block| block.height > 1) {
                states.entry(block.grant).or_insert_with(|| genesis.clone()).run(block)?;
            }
        }
    }

    /// The next blocks, each of which must follow the one before.
    async fn read(&self, cursor: &mut Cursor) -> Result<Vec<Block>, Error> {
        let mut blocks = Vec::new();
        for bytes in self.journal.after(cursor.height, PAGE).await? {
            let (block, own) = Block::read(&bytes)?;
            if !block.follows(std::mem::replace(cursor, own)) {
                return Err(block.damaged("does not follow the one before"));
            }
            blocks.push(block);
        }
        Ok(blocks)
    }

    async fn state(&self, grant: Address) -> Result<Arc<State>, Error> {
        let known = self.grants().get(&grant).cloned();
        let mut state = match known {
            Some(state) => state,
            None => Arc::new(self.genesis().await?.clone()),
        };
        for bytes in self.journal.of(grant, state.height).await? {
            Arc::make_mut(&mut state).run(&Block::read(&bytes)?.0)?;
        }
        self.grants().put(grant, state.clone());
        Ok(state)
    }

    async fn genesis(&self) -> Result<&State, Error> {
        let deploy = async || loop {
            if let Some(bytes) = self.journal.after(0, 1).await?.pop() {
                let machine = Machine::deploy(Block::read(&bytes)?.0.input)?;
                return Ok(State { machine, height: 1, time: 0 });
            }
            let (previous, grant, logs) = Default::default();
            let block = Block { height: 1, time: 0, previous, grant, input: creation_code(), logs };
            self.journal.append(1, grant, block.write()).await?;
        };
        self.genesis.get_or_try_init(deploy).await
    }

    fn grants(&self) -> MutexGuard<'_, LruCache<Address, Arc<State>>> {
        self.grants.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn run(&mut self, block: &Block) -> Result<(), Error> {
        let effect = self.machine.call(block.input.clone(), block.time).ok();
        let effect = effect.filter(|effect| entries(&effect.logs) == block.logs);
        self.machine.keep(&effect.ok_or_else(|| block.damaged("does not give what it records"))?);
        (self.height, self.time) = (block.height, block.time);
        Ok(())
    }
}
