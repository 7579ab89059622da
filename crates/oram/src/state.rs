//! The client's side of the ORAM, and the records that it is kept as.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use minicbor::{Decode, Encode};

use crate::cloud::Object;
use crate::seal::{Key, Ring, unopened};
use crate::segment::{BlockId, Segment};
use crate::tree::{BucketId, FIRST_DEPTH, Position};
use crate::{Change, Content, Error, Record, SegmentId};

/// How many buckets' versions one record holds.
const PAGE: usize = 64;

/// Everything but the head changes through methods, which note what the next commit must write.
pub(crate) struct State {
    pub(crate) head: Head,
    /// By bucket, the attempt that wrote its object, or 0 if it has none. Knowing every name
    /// beforehand is what lets a whole batch of paths be fetched at once.
    versions: Vec<u64>,
    /// The keys of the buckets whose parents have no object.
    keys: BTreeMap<BucketId, Key>,
    segments: BTreeMap<SegmentId, Segment>,
    stash: BTreeMap<BlockId, Bytes>,
    garbage: BTreeMap<Heap, Vec<Object>>,
    blocks: u64,
    changed: BTreeSet<Name>,
}

#[derive(Default, Encode, Decode)]
pub(crate) struct Head {
    /// Bytes in a block.
    #[n(0)]
    pub(crate) block: usize,
    #[n(1)]
    pub(crate) depth: u32,
    /// The number of the latest attempt at an access or a checkpoint.
    #[n(2)]
    pub(crate) attempt: u64,
    #[n(3)]
    pub(crate) pending: Option<Pending>,
    #[n(4)]
    pub(crate) checkpoint: Checkpoint,
    /// Paths since the checkpoint.
    #[n(5)]
    pub(crate) accessed: u64,
}

/// What was begun, and must be finished before anything else.
#[derive(Clone, Encode, Decode)]
pub(crate) enum Pending {
    /// These paths, after which this segment's blocks get new ones.
    #[n(0)]
    Access(#[n(0)] Vec<Position>, #[n(1)] Option<SegmentId>),
    #[n(1)]
    Checkpoint,
}

#[derive(Clone, Copy, Default, PartialEq, Encode, Decode)]
pub(crate) struct Checkpoint {
    /// 0 before the first.
    #[n(0)]
    pub(crate) attempt: u64,
    #[n(1)]
    pub(crate) parts: u32,
    #[n(2)]
    pub(crate) time: i64,
}

/// Names the objects that one attempt left to be deleted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub(crate) struct Heap {
    #[n(0)]
    pub(crate) attempt: u64,
    /// Whether a restore could need them until there is a later checkpoint.
    #[n(1)]
    pub(crate) is_kept: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub(crate) enum Name {
    #[n(0)]
    Head,
    #[n(1)]
    Versions(#[n(0)] usize),
    #[n(2)]
    Key(#[n(0)] BucketId),
    #[n(3)]
    Segment(#[n(0)] SegmentId),
    #[n(4)]
    Block(#[n(0)] BlockId),
    #[n(5)]
    Garbage(#[n(0)] Heap),
}

impl State {
    pub(crate) fn new(block: usize) -> Self {
        Self {
            head: Head { block, depth: FIRST_DEPTH, ..Head::default() },
            versions: Vec::new(),
            keys: BTreeMap::new(),
            segments: BTreeMap::new(),
            stash: BTreeMap::new(),
            garbage: BTreeMap::new(),
            blocks: 0,
            changed: BTreeSet::new(),
        }
    }

    /// The state in a journal's records. With none, it is a new one.
    pub(crate) fn load(records: Vec<Record>, key: &Ring, block: usize) -> Result<Self, Error> {
        let (mut state, mut stale) = (Self::new(block), BTreeSet::new());
        for (name, sealed) in records {
            let format = sealed.first().copied();
            let value = key.unwrap(&name, sealed);
            let (value, is_stale) =
                value.ok_or_else(|| unopened(format, "the document store's map"))?;
            let name: Name = decode(&name)?;
            state.take_in(name, value.into())?;
            stale.extend(is_stale.then_some(name));
        }
        state.changed = stale;
        Ok(state)
    }

    /// What has changed since this was last called, sealed.
    pub(crate) fn changes(&mut self, key: &Ring) -> Result<Vec<Change>, Error> {
        self.changed.insert(Name::Head);
        let change = |name: Name| {
            let (value, name) = (self.value(name)?, encode(name)?);
            let sealed = value.map(|value| key.wrap(&name, &value)).transpose()?;
            Ok((name.to_vec(), sealed))
        };
        let changes = self.changed.iter().copied().map(change).collect();
        self.changed.clear();
        changes
    }

    /// The names of what a restore needs.
    pub(crate) fn names(&self) -> impl Iterator<Item = Name> {
        let versions = (0..self.versions.len() / PAGE).map(Name::Versions);
        (versions.chain([Name::Head]))
            .chain(self.keys.keys().copied().map(Name::Key))
            .chain(self.segments.keys().copied().map(Name::Segment))
            .chain(self.stash.keys().copied().map(Name::Block))
    }

    pub(crate) fn value(&self, name: Name) -> Result<Option<Bytes>, Error> {
        match name {
            Name::Head => Some(encode(&self.head)),
            Name::Versions(page) => self.versions.chunks(PAGE).nth(page).map(encode),
            Name::Key(bucket) => self.keys.get(&bucket).map(encode),
            Name::Segment(id) => self.segments.get(&id).map(encode),
            Name::Block(id) => self.stash.get(&id).cloned().map(Ok),
            Name::Garbage(heap) => self.garbage.get(&heap).map(encode),
        }
        .transpose()
    }

    pub(crate) fn take_in(&mut self, name: Name, value: Bytes) -> Result<(), Error> {
        match name {
            Name::Head => self.head = decode(&value)?,
            Name::Versions(page) => {
                let versions: [u64; PAGE] = decode(&value)?;
                (page * PAGE..)
                    .zip(versions)
                    .for_each(|(at, version)| self.set_version(at, version));
            }
            Name::Key(bucket) => self.set_key(bucket, Some(decode(&value)?)),
            Name::Segment(id) => self.set_segment(id, Some(decode(&value)?)),
            Name::Block(id) => self.set_block(id, Some(value)),
            Name::Garbage(heap) => self.set_garbage(heap, decode(&value)?),
        }
        Ok(())
    }

    /// The bucket's object, if it has one.
    pub(crate) fn object(&self, bucket: BucketId) -> Option<Object> {
        let version = self.versions.get(bucket).filter(|version| **version != 0);
        version.map(|version| Object::Bucket(bucket, *version))
    }

    pub(crate) fn objects(&self) -> usize {
        self.versions.iter().filter(|version| **version != 0).count()
    }

    pub(crate) fn set_version(&mut self, bucket: BucketId, version: u64) {
        if self.versions.len() <= bucket {
            self.versions.resize((bucket + 1).next_multiple_of(PAGE), 0);
        }
        if std::mem::replace(&mut self.versions[bucket], version) != version {
            self.changed.insert(Name::Versions(bucket / PAGE));
        }
    }

    pub(crate) fn key(&self, bucket: BucketId) -> Option<&Key> {
        self.keys.get(&bucket)
    }

    pub(crate) fn set_key(&mut self, bucket: BucketId, key: Option<Key>) {
        set(&mut self.keys, bucket, key, Name::Key, &mut self.changed);
    }

    pub(crate) fn segments(&self) -> &BTreeMap<SegmentId, Segment> {
        &self.segments
    }

    pub(crate) fn segments_of(&self, content: Content) -> impl Iterator<Item = SegmentId> {
        self.segments.range(content.segment(0)..=content.segment(u32::MAX)).map(|(id, _)| *id)
    }

    pub(crate) fn set_segment(&mut self, id: SegmentId, segment: Option<Segment>) {
        let count = |segment: &Option<Segment>| segment.as_ref().map_or(0, |s| s.positions.len());
        self.blocks += count(&segment) as u64;
        let old = set(&mut self.segments, id, segment, Name::Segment, &mut self.changed);
        self.blocks -= count(&old) as u64;
    }

    pub(crate) fn positions_mut(&mut self, id: SegmentId) -> &mut [Position] {
        self.changed.insert(Name::Segment(id));
        self.segments.get_mut(&id).map_or(&mut [], |segment| &mut segment.positions)
    }

    /// Where a block belongs, unless it has been forgotten.
    pub(crate) fn position(&self, id: BlockId) -> Option<Position> {
        self.segments.get(&id.segment)?.positions.get(usize::from(id.index)).copied()
    }

    /// How many blocks are stored, wherever they are.
    pub(crate) fn blocks(&self) -> u64 {
        self.blocks
    }

    pub(crate) fn stash(&self) -> &BTreeMap<BlockId, Bytes> {
        &self.stash
    }

    pub(crate) fn set_block(&mut self, id: BlockId, data: Option<Bytes>) {
        set(&mut self.stash, id, data, Name::Block, &mut self.changed);
    }

    /// What neither the tree, the last checkpoint nor the attempt in hand needs.
    pub(crate) fn garbage(&self) -> impl DoubleEndedIterator<Item = (Heap, &[Object])> {
        let Head { attempt, checkpoint, pending, .. } = &self.head;
        let is_needed = move |heap: &Heap| match heap.is_kept {
            true => heap.attempt >= checkpoint.attempt,
            false => heap.attempt == *attempt && pending.is_some(),
        };
        let unneeded = self.garbage.iter().filter(move |(heap, _)| !is_needed(heap));
        unneeded.map(|(heap, objects)| (*heap, &objects[..]))
    }

    pub(crate) fn set_garbage(&mut self, heap: Heap, objects: Vec<Object>) {
        let objects = Some(objects).filter(|objects| !objects.is_empty());
        set(&mut self.garbage, heap, objects, Name::Garbage, &mut self.changed);
    }

    pub(crate) fn forget_garbage(&mut self, deleted: Vec<Heap>) {
        deleted.into_iter().for_each(|heap| self.set_garbage(heap, Vec::new()));
    }
}

pub(crate) fn encode(value: impl Encode<()>) -> Result<Bytes, Error> {
    minicbor::to_vec(value).map(Bytes::from).map_err(|_| Error::Internal("a record cannot be made"))
}

/// What is decoded has been authenticated, so one that is not understood is from a later version.
pub(crate) fn decode<'b, T: Decode<'b, ()>>(bytes: &'b [u8]) -> Result<T, Error> {
    minicbor::decode(bytes).map_err(|_| Error::Newer)
}

fn set<K: Ord + Copy, V>(
    map: &mut BTreeMap<K, V>,
    key: K,
    value: Option<V>,
    name: fn(K) -> Name,
    changed: &mut BTreeSet<Name>,
) -> Option<V> {
    if value.is_some() || map.contains_key(&key) {
        changed.insert(name(key));
    }
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
    }
}
