//! The ORAM through its public items, with tiny blocks and a provider in memory.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod crashes;
mod journal;
mod obliviousness;
mod providers;
mod storage;
mod tampering;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use journal::{Memory, Shared};
use object_store::ObjectStoreExt;
use object_store::memory::InMemory;
use wardkey_oram::{
    BATCH, Cloud, Content, Error, Journal, Key, Next, Oram, Ring, SegmentId, Settings,
};
use wardkey_testing::Watched;

const BLOCK: usize = 32;

/// A provider and a journal, and what has been acknowledged.
struct Site {
    provider: Watched,
    shared: Arc<Shared>,
    settings: Settings,
    dice: fastrand::Rng,
    written: BTreeMap<Content, Vec<u8>>,
}

impl Site {
    fn new(seed: u64) -> Self {
        let positions = Mutex::new(fastrand::Rng::with_seed(!seed));
        let positions = Some(Arc::new(move |_| positions.lock().unwrap().u32(..)) as _);
        Self {
            provider: Watched::new(InMemory::new()),
            shared: Arc::default(),
            settings: Settings {
                block: BLOCK,
                memory: 1280 * BLOCK as u64,
                limit: 1 << 30,
                positions,
            },
            dice: fastrand::Rng::with_seed(seed),
            written: BTreeMap::new(),
        }
    }

    /// The same objects, and nothing else.
    async fn at_a_copy_of_the_provider(&self) -> Self {
        let copy = Self { written: self.written.clone(), ..Self::new(self.dice.get_seed()) };
        for (name, bytes) in self.provider.objects().await {
            copy.provider.inner.put(&name, bytes.into()).await.unwrap();
        }
        copy
    }

    fn cloud(&self) -> Cloud {
        Cloud::new(Arc::new(self.provider.clone()))
    }

    fn journal(&self) -> Arc<Memory> {
        let (shared, fuse) = (self.shared.clone(), self.provider.fuse.clone());
        Arc::new(Memory { shared, fuse, ..Memory::default() })
    }

    async fn open(&self) -> Result<Oram, Error> {
        Oram::open(self.cloud(), self.journal(), key(), self.settings.clone()).await
    }

    async fn restore(&self) -> Result<Oram, Error> {
        let restored = Oram::restore(&self.cloud(), &key()).await?;
        assert_eq!(restored.appendix, "the names");
        self.journal().commit(restored.changes, Next::Rest).await?;
        self.open().await
    }

    async fn write(&mut self, oram: &mut Oram, length: usize) -> Result<SegmentId, Error> {
        let (content, mut data) = (Content(self.dice.u128(..).to_be_bytes()), vec![0; length]);
        self.dice.fill(&mut data);
        oram.write(content.segment(0), data.clone(), length.div_ceil(BLOCK).max(1)).await?;
        self.written.insert(content, data);
        Ok(content.segment(0))
    }

    async fn fill(&mut self, oram: &mut Oram, segments: usize) {
        for _ in 0..segments {
            self.write(oram, BATCH * BLOCK).await.unwrap();
        }
    }

    fn any(&mut self) -> Content {
        *self.written.keys().nth(self.dice.usize(..self.written.len())).unwrap()
    }

    async fn expect_whole(&self, oram: &mut Oram) {
        for (content, data) in &self.written {
            assert_eq!(oram.read(content.segment(0), 1).await.unwrap(), *data);
        }
    }
}

fn key() -> Ring {
    Key::new(&[7; 32]).into()
}
