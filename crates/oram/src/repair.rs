//! Going on after the provider has lost or spoilt objects for good.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use crate::access::Purpose;
use crate::cloud::{CHECKPOINTS, TREE};
use crate::segment::BlockId;
use crate::tree::Position;
use crate::{BATCH, Cloud, Content, Error, Journal, Oram, Ring, Settings};

impl Oram {
    /// Opens the store and rewrites every path, taking each bucket that does not open, and all
    /// below it, for empty. It gives the contents that are no longer whole.
    pub async fn repair(
        cloud: Cloud,
        journal: Arc<dyn Journal>,
        key: Ring,
        settings: Settings,
    ) -> Result<(Self, BTreeSet<Content>), Error> {
        let mut oram = Self::load(cloud, journal, key, settings).await?;
        // An empty place is far more likely a wrong address than a total loss.
        if oram.cloud.list(CHECKPOINTS).await?.is_empty() && oram.cloud.list(TREE).await?.is_empty()
        {
            return Err(Error::Vacant);
        }
        if oram.state.head.attempt == 0 {
            return Err(Error::Occupied);
        }
        oram.accepts_loss = true;
        oram.finish().await?;

        let depth = oram.state.head.depth;
        let mut seen: HashSet<BlockId> = oram.state.stash().keys().copied().collect();
        for first in (0..1 << depth).step_by(BATCH) {
            let leaves = first..first + BATCH as Position;
            let paths = leaves.map(|leaf| leaf << (32 - depth)).collect();
            seen.extend(oram.access(paths, Purpose::Nothing).await?.blocks.into_keys());
        }
        oram.accepts_loss = false;
        oram.checkpoint().await?;

        let broken = oram.state.segments().iter().filter(|(id, segment)| {
            id.blocks().take(segment.positions.len()).any(|block| !seen.contains(&block))
        });
        let broken = broken.map(|(id, _)| id.content).collect();
        Ok((oram, broken))
    }
}
