//! Verifies a log from its first entry, in constant memory.

use wardkey_store::{Row, Transaction, statements};

use crate::edge::{Edge, read_head};
use crate::summary::{BLOCK, Summary};
use crate::{Checkpoint, Error, Leaf, Tampering};

statements!("log.sql": ROWS = "rows");

/// Takes a log's entries in order, from an export or from the store.
pub struct Verifier {
    edge: Edge,
    checkpoints: Vec<Checkpoint>,
    /// Something is wrong, and later entries will tell what.
    doubt: Option<Doubt>,
    /// The smallest checkpoint that did not match. A broken link would say more.
    mismatch: Option<u64>,
    /// The first entry of a block whose summary is wrong. A changed entry would explain that too.
    index_fault: Option<u64>,
    next_row: u64,
}

#[derive(Clone, Copy)]
enum Doubt {
    /// This entry is not in its place.
    Missing(u64),
    /// The entry after this one does not hold this one's hash.
    Link(u64),
}

/// A log that agrees with itself and with its checkpoints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verified {
    /// How many entries it has.
    pub size: u64,
    /// How many of them a checkpoint covers. The rest could have been rewritten together.
    pub signed: u64,
}

impl Verifier {
    /// A verifier that holds the log to these checkpoints.
    pub fn new(checkpoints: Vec<Checkpoint>) -> Self {
        Self {
            edge: Edge::default(),
            checkpoints,
            doubt: None,
            mismatch: None,
            index_fault: None,
            next_row: 0,
        }
    }

    /// Takes the next entry, exactly as it was hashed.
    pub fn push(&mut self, leaf: &[u8]) -> Result<(), Tampering> {
        self.hash(leaf).map(drop)
    }

    /// Takes the store's next entries, and checks what is stored with them. False at the end.
    pub fn push_stored(&mut self, tx: &mut Transaction<'_>) -> Result<bool, Error> {
        let read = |row: &mut Row| Ok((Leaf { seq: row.take()?, bytes: row.take()? }, row.take()?));
        let rows: Vec<(Leaf, Vec<u8>)> =
            tx.query(ROWS, &[self.next_row.into(), BLOCK.into()], read)?;
        let first = self.edge.size;
        for (leaf, stored) in &rows {
            let (seq, hashes) = (self.edge.size, self.hash(&leaf.bytes)?);
            self.next_row = leaf.seq + 1;
            match self.doubt {
                None if !stored.starts_with(&hashes[..32]) => {
                    return Err(Tampering::Changed(seq).into());
                }
                None if *stored != hashes || leaf.seq != seq => {
                    return Err(Tampering::Index(seq).into());
                }
                _ => {}
            }
        }
        if self.doubt.is_none() && rows.len() as u64 == BLOCK {
            let leaves = rows.iter().map(|(leaf, _)| leaf);
            match Summary::load(tx, first / BLOCK, 1)?.pop() {
                Some(kept)
                    if !Summary::of(first / BLOCK, leaves).is_ok_and(|summary| summary == kept) =>
                {
                    self.index_fault.get_or_insert(first);
                }
                _ => {}
            }
        }
        Ok(rows.len() as u64 == BLOCK)
    }

    /// The result, once every entry has been taken.
    pub fn finish(self) -> Result<Verified, Tampering> {
        let size = self.edge.size;
        let signed = self.checkpoints.iter().map(Checkpoint::size).max().unwrap_or_default();
        match (self.doubt, self.mismatch, self.index_fault) {
            (Some(Doubt::Missing(seq)), ..) => Err(Tampering::Removed(seq)),
            (Some(Doubt::Link(seq)), ..) => Err(Tampering::ChangedOrNext(seq)),
            (_, Some(signed), _) => Err(Tampering::Rewritten { signed }),
            _ if size < signed => Err(Tampering::Truncated { found: size, signed }),
            (.., Some(seq)) => Err(Tampering::Index(seq)),
            _ => Ok(Verified { size, signed }),
        }
    }

    fn hash(&mut self, leaf: &[u8]) -> Result<Vec<u8>, Tampering> {
        let (place, head) = (self.edge.size, read_head(leaf));
        let follows = head.is_some_and(|(_, previous)| previous == self.edge.last);
        match (self.doubt, head.map(|(seq, _)| seq)) {
            (Some(Doubt::Missing(seq)), found) if found == Some(seq) => {
                return Err(Tampering::Reordered(seq));
            }
            (Some(Doubt::Missing(_)), _) => {}
            // If this entry vouches for the last, the fault is in the one before.
            (Some(Doubt::Link(seq)), _) => {
                return Err(Tampering::Changed(seq + u64::from(!follows)));
            }
            (None, Some(seq)) if seq == place && follows => {}
            (None, Some(seq)) if seq == place && place > 0 => {
                self.doubt = Some(Doubt::Link(place - 1))
            }
            (None, Some(seq)) if seq > place && !follows => {
                self.doubt = Some(Doubt::Missing(place))
            }
            (None, Some(seq)) if seq < place && !follows => return Err(Tampering::Repeated(seq)),
            (None, _) => return Err(Tampering::Changed(place)),
        }
        let hashes = self.edge.push(leaf);
        let differs = |c: &Checkpoint| c.size == self.edge.size && c.root != self.edge.root();
        if self.checkpoints.iter().any(differs) {
            self.mismatch.get_or_insert(self.edge.size);
        }
        Ok(hashes)
    }
}
