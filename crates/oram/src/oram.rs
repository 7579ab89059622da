//! The ORAM as its user sees it.

use std::sync::Arc;

use crate::access::Purpose;
use crate::bucket::Bucket;
use crate::seal::random;
use crate::segment::Segment;
use crate::state::{Pending, State};
use crate::tree::{self, GREATEST_DEPTH, Position};
use crate::{BATCH, Change, Cloud, Content, Error, Journal, Next, Ring, SegmentId};

/// How many accesses may be spent on emptying the stash. More than one is needed only after the
/// memory has been lowered.
const DRAINS: usize = 4096;

type Chooser = dyn Fn(Option<u32>) -> u32 + Send + Sync;

/// How large the store and its cache may get.
#[derive(Clone)]
pub struct Settings {
    /// Bytes in a block. A store keeps the size that it was made with.
    pub block: usize,
    /// The most bytes in the stash, which also holds the tree's upper levels.
    pub memory: u64,
    /// The most bytes stored, counted in whole blocks.
    pub limit: u64,
    /// For tests: chooses a block's position, given its last, in place of the system's randomness.
    pub positions: Option<Arc<Chooser>>,
}

/// How full the store is. Sizes are in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Status {
    /// What the blocks in use come to.
    pub used: u64,
    /// What the tree is for, before it next grows.
    pub capacity: u64,
    /// What the tree's objects come to.
    pub stored: u64,
    /// What the stash holds.
    pub stash: u64,
    /// What the stash may hold.
    pub stash_limit: u64,
    /// How many levels of a path are at the provider.
    pub remote_levels: u32,
    /// When the last checkpoint was taken, in seconds since 1970.
    pub checkpoint: i64,
    /// Whether there has been an access since.
    pub is_ahead: bool,
}

/// An open store. Drop it after any error, and open it again.
pub struct Oram {
    pub(crate) cloud: Cloud,
    pub(crate) journal: Arc<dyn Journal>,
    pub(crate) key: Ring,
    pub(crate) settings: Settings,
    pub(crate) state: State,
    /// Whether a bucket that does not open counts as empty.
    pub(crate) accepts_loss: bool,
}

impl Oram {
    /// Loads the store and finishes what was interrupted, or makes a new one in an empty place.
    pub async fn open(
        cloud: Cloud,
        journal: Arc<dyn Journal>,
        key: Ring,
        settings: Settings,
    ) -> Result<Self, Error> {
        let mut oram = Self::load(cloud, journal, key, settings).await?;
        oram.check_place().await?;
        oram.finish().await?;
        Ok(oram)
    }

    /// Stores a segment, in an access of this many paths. It is durable when this returns.
    pub async fn write(&mut self, id: SegmentId, data: Vec<u8>, paths: usize) -> Result<(), Error> {
        let (block, now) = (self.state.head.block, self.journal.now());
        let count = data.len().div_ceil(block);
        if count > paths.min(BATCH) || self.state.segments().contains_key(&id) {
            return Err(Error::Internal("a segment is too long, or was written before"));
        }
        if self.state.blocks() + count as u64 > self.most_blocks() {
            return self.fail(Error::Full(self.most_blocks() * block as u64)).await;
        }
        self.prepare().await?;
        let (segment, blocks) = Segment::seal(id, data, block, self.padded(&[], count)?, now)?;
        self.access(self.padded(&[], paths)?, Purpose::Write(id, segment, blocks)).await.map(drop)
    }

    /// Gives a segment back, in an access of at least this many paths.
    pub async fn read(&mut self, id: SegmentId, paths: usize) -> Result<Vec<u8>, Error> {
        self.prepare().await?;
        let Some(segment) = self.state.segments().get(&id) else {
            return self.fail(Error::Forgotten).await;
        };
        let found = self.access(self.padded(&segment.positions, paths)?, Purpose::Read(id)).await?;
        let segment = self.state.segments().get(&id).ok_or(Error::Forgotten)?;
        segment.open(id, |block| found.blocks.get(block))
    }

    /// Makes an access of this many paths, for nothing.
    pub async fn idle(&mut self, paths: usize) -> Result<(), Error> {
        self.prepare().await?;
        self.access(self.padded(&[], paths)?, Purpose::Nothing).await.map(drop)
    }

    /// How many segments of this content there are.
    pub fn segments(&self, content: Content) -> usize {
        self.state.segments_of(content).count()
    }

    /// Drops a content's keys and frees its room, as of the next commit.
    pub fn forget(&mut self, content: Content) {
        for id in self.state.segments_of(content).collect::<Vec<SegmentId>>() {
            self.state.set_segment(id, None);
            id.blocks().for_each(|block| self.state.set_block(block, None));
        }
    }

    /// What the next commit would write, for a caller who commits it with changes of its own.
    pub fn changes(&mut self) -> Result<Vec<Change>, Error> {
        self.state.changes(&self.key)
    }

    /// Writes what has changed. It also finds out whether another process has moved on.
    pub async fn commit(&mut self, next: Next) -> Result<(), Error> {
        let changes = self.changes()?;
        self.journal.commit(changes, next).await
    }

    /// How full it is.
    pub fn status(&self) -> Status {
        let (head, levels) = (&self.state.head, self.cached_levels());
        let block = head.block as u64;
        Status {
            used: self.state.blocks() * block,
            capacity: tree::capacity(head.depth) * block,
            stored: self.state.objects() as u64 * Bucket::size(head.block) as u64,
            stash: self.state.stash().len() as u64 * block,
            stash_limit: tree::stash_limit(levels) as u64 * block,
            remote_levels: head.depth + 1 - levels,
            checkpoint: head.checkpoint.time,
            is_ahead: head.accessed > 0,
        }
    }

    pub(crate) async fn load(
        cloud: Cloud,
        journal: Arc<dyn Journal>,
        key: Ring,
        settings: Settings,
    ) -> Result<Self, Error> {
        let (records, opener, block) = (journal.load().await?, key.clone(), settings.block);
        let state = tokio::task::spawn_blocking(move || State::load(records, &opener, block));
        Ok(Self { cloud, journal, key, settings, state: state.await??, accepts_loss: false })
    }

    /// A write that was interrupted was never acknowledged, so only its paths are made up for.
    pub(crate) async fn finish(&mut self) -> Result<(), Error> {
        match self.state.head.pending.clone() {
            Some(Pending::Access(paths, read)) => {
                self.access(paths, read.map_or(Purpose::Nothing, Purpose::Read)).await.map(drop)
            }
            None if self.state.head.checkpoint.attempt > 0 => Ok(()),
            _ => self.checkpoint().await,
        }
    }

    pub(crate) fn cached_levels(&self) -> u32 {
        let budget = self.settings.memory / self.state.head.block as u64;
        tree::cached_levels(self.state.head.depth, budget.try_into().unwrap_or(usize::MAX))
    }

    pub(crate) fn most_blocks(&self) -> u64 {
        (self.settings.limit / self.state.head.block as u64).min(tree::capacity(GREATEST_DEPTH))
    }

    /// Takes the checkpoint that is due, and makes sure that the stash has room for a segment.
    pub(crate) async fn prepare(&mut self) -> Result<(), Error> {
        for _ in 0..DRAINS {
            if self.is_checkpoint_due() {
                self.take_checkpoint(1).await?;
            }
            if self.state.stash().len() + BATCH <= tree::stash_limit(self.cached_levels()) {
                return Ok(());
            }
            self.access(self.padded(&[], BATCH)?, Purpose::Nothing).await?;
        }
        Err(Error::Internal("the stash does not empty"))
    }

    /// These positions, and random ones up to a count.
    fn padded(&self, positions: &[Position], count: usize) -> Result<Vec<Position>, Error> {
        let more = (positions.len()..count.min(BATCH)).map(|_| self.settings.position(None));
        positions.iter().copied().map(Ok).chain(more).collect()
    }

    /// The error, unless it comes of a state that another process has since changed.
    async fn fail<T>(&mut self, error: Error) -> Result<T, Error> {
        self.commit(Next::Rest).await.and(Err(error))
    }
}

impl Settings {
    pub(crate) fn position(&self, last: Option<Position>) -> Result<Position, Error> {
        match &self.positions {
            Some(choose) => Ok(choose(last)),
            None => random().map(Position::from_le_bytes),
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self { block: 64 << 10, memory: 80 << 20, limit: 64 << 30, positions: None }
    }
}
