//! Checkpoints: the journal's records at the provider, from which the key alone restores the store.
//!
//! A checkpoint is a run of frames, padded with zeros and cut into equal parts. Its last object, the
//! cover, holds the parts' key. The buckets that it refers to stay until the next one is complete.

use std::collections::BTreeMap;
use std::iter;

use bytes::{Buf, BufMut, Bytes};
use futures::{StreamExt, TryStreamExt, stream};

use crate::bucket::pad;
use crate::cloud::{CHECKPOINTS, Object, TREE};
use crate::seal::{KEY, WRAPPING, unopened};
use crate::state::{Checkpoint, Heap, Name, Pending, State, decode, encode};
use crate::tree::{capacity, stash_limit};
use crate::{BATCH, Change, Cloud, Content, Error, Key, Oram, Ring};

/// The size of a part, in blocks.
const PART: usize = 64;
const PARTS_AT_ONCE: usize = 4;

/// The most that a stashed block's name and frames take.
const FRAMING: usize = 64;

/// The parts' key, their number, the size of a block, and the time.
const COVER: usize = KEY + 4 + 4 + 8;

/// After how many seconds a content that nothing refers to is taken for an abandoned upload.
const ABANDONED: i64 = 24 * 60 * 60;

/// A store as of a checkpoint.
pub struct Restored {
    /// What to put in an empty journal.
    pub changes: Vec<Change>,
    /// What [`Journal::appendix`](crate::Journal::appendix) gave.
    pub appendix: Bytes,
    /// When it was taken, in seconds since 1970.
    pub time: i64,
}

struct Cover {
    key: Key,
    checkpoint: Checkpoint,
    block: usize,
}

impl Oram {
    /// Takes a checkpoint, and deletes all that the last one needed.
    pub async fn checkpoint(&mut self) -> Result<(), Error> {
        self.take_checkpoint(usize::MAX).await
    }

    /// Deletes the last checkpoint, and more until that is `enough` objects. Accesses delete the rest.
    ///
    /// This is also when the tree grows, by enough to last until the next, so that growing does
    /// not tell which access was a write.
    pub(crate) async fn take_checkpoint(&mut self, enough: usize) -> Result<(), Error> {
        self.begin(Pending::Checkpoint, true, Vec::new()).await?;
        let (appendix, time) = (self.journal.appendix().await?, self.journal.now());
        for content in self.abandoned(time).filter(|content| !appendix.contents.contains(content)) {
            self.forget(content);
        }
        let (appendix, block) = (Bytes::from(appendix.bytes), self.state.head.block);
        let parts = self.grow(self.padded_map_size(&appendix)?);

        let (last, attempt) = (self.state.head.checkpoint, self.state.head.attempt);
        let cover =
            Cover { key: Key::random()?, checkpoint: Checkpoint { attempt, parts, time }, block };
        self.state.set_garbage(Heap { attempt, is_kept: true }, cover.checkpoint.objects());
        self.commit(crate::Next::Work).await?;
        self.write_parts(&cover, appendix).await?;
        self.cloud.put(Object::Part(attempt, 0), cover.seal(&self.key)?).await?;

        self.state.set_garbage(Heap { attempt, is_kept: true }, Vec::new());
        self.state.set_garbage(Heap { attempt, is_kept: false }, last.objects());
        (self.state.head.checkpoint, self.state.head.accessed) = (cover.checkpoint, 0);
        self.end().await?;
        let deleted = self.delete_garbage(enough).await;
        self.state.forget_garbage(deleted);
        Ok(())
    }

    /// Reads the provider's latest checkpoint. Nothing is changed there yet: what was written after
    /// it is deleted once the restored store is used.
    pub async fn restore(cloud: &Cloud, key: &Ring) -> Result<Restored, Error> {
        let mut objects = cloud.list(CHECKPOINTS).await?;
        let covers = objects.iter().filter(|object| matches!(object, Object::Part(_, 0)));
        let attempt = covers.map(|cover| cover.attempt()).max().ok_or(Error::Vacant)?;
        let cover = Cover::fetch(cloud, key, attempt).await?;
        let cover = cover.ok_or_else(|| Object::Part(attempt, 0).tampered())?;

        let mut frames = cover.read_parts(cloud).await?;
        let (appendix, mut state) = (take_frame(&mut frames)?, State::new(cover.block));
        while let Some(name) = Some(take_frame(&mut frames)?).filter(|name| !name.is_empty()) {
            state.take_in(decode(&name)?, take_frame(&mut frames)?)?;
        }

        objects.extend(cloud.list(TREE).await?);
        let latest = objects.iter().map(|object| object.attempt()).fold(attempt, u64::max);
        objects.retain(|object| match object {
            Object::Bucket(id, _) => state.object(*id) != Some(*object),
            Object::Part(of, _) => *of != attempt,
        });
        state.set_garbage(Heap { attempt: latest, is_kept: false }, objects);
        let head = &mut state.head;
        (head.attempt, head.pending) = (latest, None);
        (head.checkpoint, head.accessed) = (cover.checkpoint, 0);
        Ok(Restored { changes: state.changes(key)?, appendix, time: cover.checkpoint.time })
    }

    /// Fails unless the provider lists every bucket that the tree has. None is read.
    pub async fn check_objects(&self) -> Result<(), Error> {
        let listed = self.cloud.list(TREE).await?.into_iter();
        let is_current = |object: &Object| matches!(object, Object::Bucket(id, _) if self.state.object(*id) == Some(*object));
        match self.state.objects().saturating_sub(listed.filter(is_current).count()) {
            0 => Ok(()),
            missing => Err(Error::Provider(format!("it lacks {missing} of the tree's objects"))),
        }
    }

    /// A checkpoint is due after as many paths as it had blocks, so it adds a byte for each byte.
    pub(crate) fn is_checkpoint_due(&self) -> bool {
        self.state.head.accessed >= allowance(self.state.head.checkpoint.parts)
    }

    /// Fails unless the provider has this store, or no store if this one is new. Paths that have
    /// never been written could otherwise go to the wrong place unnoticed.
    pub(crate) async fn check_place(&self) -> Result<(), Error> {
        let head = &self.state.head;
        if head.attempt == 0 && !self.cloud.list(CHECKPOINTS).await?.is_empty() {
            return Err(Error::Occupied);
        }
        if head.checkpoint.attempt == 0 {
            return Ok(());
        }
        match Cover::fetch(&self.cloud, &self.key, head.checkpoint.attempt).await {
            Ok(Some(cover)) if cover.checkpoint == head.checkpoint => Ok(()),
            Err(error @ Error::Provider(_)) => Err(error),
            _ => Err(Error::Elsewhere(Object::Part(head.checkpoint.attempt, 0).to_string())),
        }
    }

    fn abandoned(&self, now: i64) -> impl Iterator<Item = Content> + use<> {
        let mut latest: BTreeMap<Content, i64> = BTreeMap::new();
        for (id, segment) in self.state.segments() {
            let time = latest.entry(id.content).or_insert(segment.written);
            *time = segment.written.max(*time);
        }
        latest.into_iter().filter(move |(_, time)| now - time > ABANDONED).map(|(id, _)| id)
    }

    /// The size of all but the stash, as a power of two.
    fn padded_map_size(&self, appendix: &Bytes) -> Result<usize, Error> {
        let map = self.state.names().filter(|name| !matches!(name, Name::Block(_)));
        let sizes = self.frames(appendix.clone(), map).map(|frame| Ok(frame?.len()));
        let size: usize = sizes.sum::<Result<usize, Error>>()?;
        Ok((size + FRAMING).next_power_of_two().max(PART / 2 * self.state.head.block))
    }

    /// Deepens the tree as needed, and says how many parts its checkpoint has.
    fn grow(&mut self, map: usize) -> u32 {
        loop {
            let block = self.state.head.block;
            let stash = stash_limit(self.cached_levels()).max(self.state.stash().len());
            let parts = (map + stash * (block + FRAMING)).div_ceil(PART * block) as u32;
            let needed = self.state.blocks() + allowance(parts) + BATCH as u64;
            if capacity(self.state.head.depth) >= needed.min(self.most_blocks()) {
                return parts;
            }
            self.state.head.depth += 1;
        }
    }

    /// The appendix, then each name and its value. Each comes after its length.
    fn frames(
        &self,
        appendix: Bytes,
        names: impl Iterator<Item = Name>,
    ) -> impl Iterator<Item = Result<Bytes, Error>> {
        let record =
            |name: Name| [encode(name), self.state.value(name).map(Option::unwrap_or_default)];
        iter::once(Ok(appendix)).chain(names.flat_map(record)).flat_map(|frame| {
            let length = frame.as_ref().map_or(0, Bytes::len) as u64;
            [Ok(Bytes::copy_from_slice(&length.to_be_bytes())), frame]
        })
    }

    async fn write_parts(&self, cover: &Cover, appendix: Bytes) -> Result<(), Error> {
        let (mut frames, mut rest) = (self.frames(appendix, self.state.names()), Bytes::new());
        let size = PART * cover.block;
        let next_part = |index: u32| {
            let mut part = Vec::with_capacity(size);
            while part.len() < size {
                if rest.is_empty() {
                    let Some(frame) = frames.next() else { break };
                    rest = frame?;
                }
                part.extend_from_slice(&rest.split_to(rest.len().min(size - part.len())));
            }
            pad(&mut part, size);
            let object = Object::Part(cover.checkpoint.attempt, index);
            Ok((object, cover.key.wrap(object.to_string().as_bytes(), &part)?))
        };
        let mut parts = (1..=cover.checkpoint.parts).map(next_part);
        loop {
            let some = parts.by_ref().take(PARTS_AT_ONCE).collect::<Result<Vec<_>, Error>>()?;
            if some.is_empty() {
                break;
            }
            let puts = some.into_iter().map(|(object, part)| self.cloud.put(object, part.into()));
            futures::future::try_join_all(puts).await?;
        }
        let is_whole = rest.is_empty() && frames.next().is_none();
        is_whole.then_some(()).ok_or(Error::Internal("a checkpoint outgrew its padding"))
    }
}

impl Checkpoint {
    fn objects(self) -> Vec<Object> {
        let parts = (0..=self.parts).filter(|_| self.attempt > 0);
        parts.map(|part| Object::Part(self.attempt, part)).collect()
    }
}

impl Cover {
    fn seal(&self, key: &Ring) -> Result<Bytes, Error> {
        let mut cover = zeroize::Zeroizing::new(Vec::with_capacity(COVER));
        cover.put_slice(&self.key.0);
        cover.put_u32(self.checkpoint.parts);
        cover.put_u32(self.block as u32);
        cover.put_i64(self.checkpoint.time);
        let name = Object::Part(self.checkpoint.attempt, 0).to_string();
        key.wrap(name.as_bytes(), &cover).map(Bytes::from)
    }

    async fn fetch(cloud: &Cloud, key: &Ring, attempt: u64) -> Result<Option<Self>, Error> {
        let object = Object::Part(attempt, 0);
        let Some(sealed) = cloud.get(object, COVER + WRAPPING).await? else { return Ok(None) };
        let cover = key.unwrap(object.to_string().as_bytes(), sealed.to_vec());
        let (cover, _) =
            cover.ok_or_else(|| unopened(sealed.first().copied(), "the checkpoint"))?;
        let (cover, mut key) = (zeroize::Zeroizing::new(cover), Key([0; KEY]));
        let mut fields = &cover[..];
        fields.copy_to_slice(&mut key.0);
        let (parts, block, time) = (fields.get_u32(), fields.get_u32() as usize, fields.get_i64());
        Ok(Some(Self { key, checkpoint: Checkpoint { attempt, parts, time }, block }))
    }

    async fn read_parts(&self, cloud: &Cloud) -> Result<Bytes, Error> {
        let read = |index: u32| async move {
            let object = Object::Part(self.checkpoint.attempt, index);
            let sealed = cloud.get(object, PART * self.block + WRAPPING).await?;
            let open =
                |sealed: Bytes| self.key.unwrap(object.to_string().as_bytes(), sealed.into());
            sealed.and_then(open).ok_or_else(|| object.tampered())
        };
        let parts = stream::iter(1..=self.checkpoint.parts).map(read).buffered(PARTS_AT_ONCE);
        parts.try_concat().await.map(Bytes::from)
    }
}

fn allowance(parts: u32) -> u64 {
    u64::from(parts) * PART as u64
}

fn take_frame(frames: &mut Bytes) -> Result<Bytes, Error> {
    let length = frames.try_get_u64().ok().and_then(|length| usize::try_from(length).ok());
    let length = length.filter(|length| *length <= frames.len());
    Ok(frames.split_to(length.ok_or(Error::Internal("a checkpoint is cut short"))?))
}
