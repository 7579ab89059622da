//! One access: a batch of paths is read, and written back under new keys.
//!
//! The paths are in the journal before the provider hears of them, and what was written is used
//! only once the journal says so. An access that is cut short anywhere in between is made again on
//! the same paths, which tells the provider nothing new.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::task::Poll;

use bytes::Bytes;
use futures::future::join;
use futures::stream::{FuturesOrdered, FuturesUnordered};
use futures::{TryFutureExt, TryStreamExt, poll};
use tokio::task::yield_now;

use crate::bucket::Bucket;
use crate::cloud::Object;
use crate::seal::{KEY, Key};
use crate::segment::{Block, BlockId, Segment};
use crate::state::{Heap, Pending};
use crate::tree::{BucketId, Position, SLOTS, bucket_at, children, union};
use crate::{Error, Next, Oram, SegmentId};

/// What an access is for. The provider cannot tell.
pub(crate) enum Purpose {
    Nothing,
    Read(SegmentId),
    Write(SegmentId, Segment, Vec<Block>),
}

/// What the paths held.
#[derive(Default)]
pub(crate) struct Found {
    pub(crate) blocks: HashMap<BlockId, Bytes>,
    /// The keys of the children of the buckets that were opened.
    keys: HashMap<BucketId, Key>,
}

impl Oram {
    /// Makes an access, and gives the blocks that were on its paths, with any that it reads.
    pub(crate) async fn access(
        &mut self,
        paths: Vec<Position>,
        purpose: Purpose,
    ) -> Result<Found, Error> {
        let buckets = union(&paths, self.state.head.depth);
        let remote: Vec<BucketId> = buckets.range(1 << self.cached_levels()..).copied().collect();
        let read = if let Purpose::Read(id) = purpose { Some(id) } else { None };
        let count = paths.len() as u64;
        let attempt = self.state.head.attempt + 1;
        let written = remote.iter().map(|bucket| Object::Bucket(*bucket, attempt)).collect();
        self.begin(Pending::Access(paths, read), false, written).await?;

        // Twice what an access leaves, so that what a checkpoint set free goes within half a period.
        let deleting = self.delete_garbage(2 * remote.len());
        let (found, deleted) = join(self.rewrite(&buckets, &remote, purpose), deleting).await;
        self.state.forget_garbage(deleted);
        let found = found?;
        self.state.head.accessed += count;
        self.end().await.map(|()| found)
    }

    async fn rewrite(
        &mut self,
        buckets: &BTreeSet<BucketId>,
        remote: &[BucketId],
        purpose: Purpose,
    ) -> Result<Found, Error> {
        let mut found = self.fetch(buckets).await?;
        let mut loose: Vec<Block> = found.blocks.clone().into_iter().collect();
        match purpose {
            Purpose::Nothing => {}
            Purpose::Read(id) => {
                let stashed = |id: BlockId| Some((id, self.state.stash().get(&id)?.clone()));
                found.blocks.extend(id.blocks().filter_map(stashed));
                for position in self.state.positions_mut(id) {
                    *position = self.settings.position(Some(*position))?;
                }
            }
            Purpose::Write(id, segment, blocks) => {
                self.state.set_segment(id, Some(segment));
                loose.extend(blocks);
            }
        }
        let filled = self.evict(remote, loose);
        self.write_back(buckets, filled, std::mem::take(&mut found.keys)).await?;
        Ok(found)
    }

    /// Journals a new attempt. What it is about to write is garbage, unless it ends.
    pub(crate) async fn begin(
        &mut self,
        pending: Pending,
        is_kept: bool,
        written: Vec<Object>,
    ) -> Result<(), Error> {
        self.state.head.attempt += 1;
        self.state.head.pending = Some(pending);
        self.state.set_garbage(Heap { attempt: self.state.head.attempt, is_kept }, written);
        self.commit(Next::Work).await
    }

    pub(crate) async fn end(&mut self) -> Result<(), Error> {
        self.state.head.pending = None;
        self.commit(Next::Rest).await
    }

    /// Deletes heaps, the newest first, until that is `enough` objects, and says which are gone. If
    /// the provider refuses, they are tried again with the next access.
    pub(crate) fn delete_garbage(&self, enough: usize) -> impl Future<Output = Vec<Heap>> + use<> {
        let (mut heaps, mut objects, cloud) = (Vec::new(), Vec::new(), self.cloud.clone());
        for (heap, own) in self.state.garbage().rev() {
            if objects.len() >= enough {
                break;
            }
            heaps.push(heap);
            objects.extend(own);
        }
        async move {
            if heaps.is_empty() {
                return heaps;
            }
            cloud.delete(objects).await.map(|()| heaps).unwrap_or_else(|error| {
                tracing::warn!(%error, "old objects of the document store cannot be deleted");
                Vec::new()
            })
        }
    }

    /// Asks for all at once, and opens each as its turn comes, since a bucket's key is in its parent.
    async fn fetch(&self, buckets: &BTreeSet<BucketId>) -> Result<Found, Error> {
        let (mut found, block) = (Found::default(), self.state.head.block);
        let stored = buckets.iter().filter_map(|id| Some((*id, self.state.object(*id)?)));
        let get = |(id, object): (BucketId, Object)| {
            self.cloud.get(object, Bucket::size(block)).map_ok(move |bytes| (id, object, bytes))
        };
        let mut fetched: FuturesOrdered<_> = stored.map(get).collect();
        while let Some((id, object, bytes)) = fetched.try_next().await? {
            let key = self.state.key(id).or(found.keys.get(&id));
            match bytes.zip(key).and_then(|(bytes, key)| Bucket::open(bytes, key, block)) {
                Some(bucket) => {
                    found.keys.extend(children(id).into_iter().zip(bucket.children));
                    found.blocks.extend(bucket.blocks);
                }
                None if self.accepts_loss => {}
                None => return Err(object.tampered()),
            }
            yield_now().await;
        }
        Ok(found)
    }

    /// Puts each block as deep as it can go in these buckets, and the rest in the stash. Those that
    /// are not in the journal yet go first, which spares it.
    fn evict(&mut self, remote: &[BucketId], loose: Vec<Block>) -> BTreeMap<BucketId, Vec<Block>> {
        let mut filled: BTreeMap<BucketId, Vec<Block>> =
            remote.iter().map(|id| (*id, Vec::new())).collect();
        let levels = self.cached_levels()..=self.state.head.depth;
        let mut place = |id: BlockId, data: &Bytes, position: Position| {
            levels.clone().rev().any(|level| {
                let bucket = filled.get_mut(&bucket_at(level, position));
                let free = bucket.filter(|blocks| blocks.len() < SLOTS);
                free.map(|blocks| blocks.push((id, data.clone()))).is_some()
            })
        };
        // A block with no position has been forgotten, and is dropped.
        let mut stays = |id: BlockId, data: &Bytes| {
            self.state.position(id).is_some_and(|at| !place(id, data, at))
        };
        let kept: Vec<Block> = loose.into_iter().filter(|(id, data)| stays(*id, data)).collect();
        let stash = self.state.stash().iter();
        let gone: Vec<BlockId> =
            stash.filter(|(id, data)| !stays(**id, data)).map(|(id, _)| *id).collect();

        gone.into_iter().for_each(|id| self.state.set_block(id, None));
        for (id, data) in kept {
            // A copy does not keep its whole bucket in memory.
            self.state.set_block(id, Some(Bytes::copy_from_slice(&data)));
        }
        filled
    }

    /// Writes the filled buckets. Any other on the paths is on a level that is cached, and if it
    /// still had an object it has none now.
    async fn write_back(
        &mut self,
        buckets: &BTreeSet<BucketId>,
        filled: BTreeMap<BucketId, Vec<Block>>,
        mut keys: HashMap<BucketId, Key>,
    ) -> Result<(), Error> {
        let (attempt, block) = (self.state.head.attempt, self.state.head.block);
        let checkpoint = self.state.head.checkpoint.attempt;
        let replaced = buckets.iter().filter_map(|id| self.state.object(*id));
        let (kept, unneeded) = replaced.partition(|object| object.attempt() < checkpoint);
        self.state.set_garbage(Heap { attempt, is_kept: true }, kept);
        self.state.set_garbage(Heap { attempt, is_kept: false }, unneeded);

        for &id in buckets {
            self.state.set_version(id, if filled.contains_key(&id) { attempt } else { 0 });
        }
        for &id in filled.keys() {
            keys.insert(id, Key::random()?);
        }
        for id in buckets.iter().flat_map(|id| children(*id)).chain([1]) {
            if let Some(key) = self.state.key(id) {
                keys.entry(id).or_insert_with(|| key.clone());
            }
            let is_top = self.state.object(id).is_some() && self.state.object(id / 2).is_none();
            if !is_top || self.state.key(id).is_none() || filled.contains_key(&id) {
                self.state.set_key(id, keys.get(&id).filter(|_| is_top).cloned());
            }
        }

        let key = |id: BucketId| keys.get(&id).cloned().unwrap_or(Key([0; KEY]));
        let mut puts = FuturesUnordered::new();
        for (id, blocks) in filled {
            let sealed =
                Bucket { children: children(id).map(key), blocks }.seal(&key(id), block)?;
            puts.push(self.cloud.put(Object::Bucket(id, attempt), sealed));
            // It is on its way while the next is sealed.
            if let Poll::Ready(done) = poll!(puts.try_next()) {
                done?;
            }
            yield_now().await;
        }
        puts.try_collect().await
    }
}
