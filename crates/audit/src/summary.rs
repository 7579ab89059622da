//! The search index: for each block of entries, its times and a Bloom filter of what it mentions.
//!
//! It is one small row for 256 entries, made after the fact, so it costs an append nothing. It
//! only narrows a search, and the entries themselves decide what matches.

use sha2::{Digest, Sha256};
use wardkey_store::{Error, Row, Transaction, statements};

use crate::{Leaf, search};

statements!("log.sql": SUMMARISED = "blocks-summarised", ADD_BLOCK = "add-block", BLOCKS = "blocks");

pub(crate) const BLOCK: u64 = 256;

/// With four bits to a term, about 1% of blocks that are full of different names match by chance.
const FILTER_BYTES: usize = 2048;

/// The bits that stand for a term.
pub(crate) type Bits = [usize; 4];

/// What a block of entries mentions.
#[derive(PartialEq, Eq)]
pub struct Summary {
    pub(crate) block: u64,
    /// In milliseconds since 1970.
    pub(crate) earliest: i64,
    pub(crate) latest: i64,
    mentions: Vec<u8>,
}

impl Summary {
    /// Summarises up to `most` whole blocks that have no summary yet. It only reads.
    pub fn missing(tx: &mut Transaction<'_>, most: usize) -> Result<Vec<Self>, Error> {
        let blocks = tx.value(SUMMARISED, &[])?..crate::size(tx)? / BLOCK;
        let of = |block: u64| Self::of(block, crate::leaves(tx, block * BLOCK, BLOCK)?.iter());
        blocks.take(most).map(of).collect()
    }

    /// Keeps it, in a write transaction.
    pub fn store(&self, tx: &mut Transaction<'_>) -> Result<(), Error> {
        let Self { block, earliest, latest, mentions } = self;
        let params = [(*block).into(), (*earliest).into(), (*latest).into(), mentions[..].into()];
        tx.execute(ADD_BLOCK, &params).map(drop)
    }

    pub(crate) fn of<'a>(
        block: u64,
        leaves: impl Iterator<Item = &'a Leaf>,
    ) -> Result<Self, Error> {
        let mut summary =
            Self { block, earliest: i64::MAX, latest: i64::MIN, mentions: vec![0; FILTER_BYTES] };
        for leaf in leaves {
            let entry = leaf.entry()?;
            summary.earliest = summary.earliest.min(entry.time.as_millisecond());
            summary.latest = summary.latest.max(entry.time.as_millisecond());
            for bit in search::terms(&entry).flat_map(|term| bits(&term)) {
                summary.mentions[bit / 8] |= 1 << (bit % 8);
            }
        }
        Ok(summary)
    }

    /// The kept summaries from this block on, as far as they follow each other without a gap.
    pub(crate) fn load(
        tx: &mut Transaction<'_>,
        first: u64,
        most: u64,
    ) -> Result<Vec<Self>, Error> {
        let read = |row: &mut Row| {
            Ok(Self {
                block: row.take()?,
                earliest: row.take()?,
                latest: row.take()?,
                mentions: row.take()?,
            })
        };
        let kept = tx.query(BLOCKS, &[first.into(), most.into()], read)?.into_iter().zip(first..);
        Ok(kept.map_while(|(summary, block)| (summary.block == block).then_some(summary)).collect())
    }

    pub(crate) fn may_mention(&self, bits: &Bits) -> bool {
        bits.iter()
            .all(|bit| self.mentions.get(bit / 8).is_none_or(|byte| byte >> (bit % 8) & 1 == 1))
    }
}

pub(crate) fn bits((field, value): &search::Term<'_>) -> Bits {
    let hash = Sha256::new().chain_update([*field]).chain_update(value.as_bytes()).finalize();
    std::array::from_fn(|n| {
        usize::from(u16::from_be_bytes([hash[2 * n], hash[2 * n + 1]])) % (FILTER_BYTES * 8)
    })
}
