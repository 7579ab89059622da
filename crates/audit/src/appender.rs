//! Appending to the log.

use tlog_tiles::{EMPTY_HASH, Hash, node_hash, record_hash};
use wardkey_store::{Error, Param, Row, Transaction, statements};

use crate::Draft;
use crate::tree::{Tree, hash_at};

statements!("log.sql": LAST = "last", APPEND = "append");

/// The version of the entries' format.
const FORMAT: u32 = 1;

/// Appends entries, remembering enough of the tree that an append costs the same at any size.
///
/// What it remembers is checked against the log each time, so other processes may append too,
/// and a transaction may be rolled back.
#[derive(Default)]
pub struct Appender {
    size: u64,
    /// The last leaf's hash. Each leaf holds the hash of the one before, so this one stands for
    /// the whole log. The tree proves that a copy was changed; that chain tells where.
    last: Option<Hash>,
    /// The roots of the whole subtrees that make up the tree, largest first.
    edge: Vec<Hash>,
}

impl Appender {
    /// Appends in a write transaction, and returns the index of the first entry.
    pub fn append(&mut self, tx: &mut Transaction<'_>, drafts: &[Draft]) -> Result<u64, Error> {
        self.catch_up(tx)?;
        let first = self.size;
        let rows: Vec<(Vec<u8>, Vec<u8>)> = drafts.iter().map(|draft| self.push(draft)).collect();
        let rows: Vec<[Param<'_>; 3]> = (first..)
            .zip(&rows)
            .map(|(seq, (leaf, hashes))| [seq.into(), leaf[..].into(), hashes[..].into()])
            .collect();
        tx.insert_all(APPEND, &rows)?;
        Ok(first)
    }

    /// The next leaf, and the hashes to store with it.
    fn push(&mut self, Draft(json): &Draft) -> (Vec<u8>, Vec<u8>) {
        let (seq, previous) = (self.size, self.last.unwrap_or(EMPTY_HASH));
        let head = format!(r#"{{"v":{FORMAT},"seq":{seq},"prev":"{previous}","#);
        let leaf = [head.as_bytes(), &json[1..]].concat();
        let mut hash = record_hash(&leaf);
        (self.size, self.last) = (seq + 1, Some(hash));
        let mut hashes = hash.0.to_vec();
        for left in self.edge.drain(self.edge.len() - seq.trailing_ones() as usize..).rev() {
            hash = node_hash(left, hash);
            hashes.extend(hash.0);
        }
        self.edge.push(hash);
        (leaf, hashes)
    }

    fn catch_up(&mut self, tx: &mut Transaction<'_>) -> Result<(), Error> {
        let read =
            |row: &mut Row| Ok((row.take::<u64>()? + 1, hash_at(&row.take::<Vec<u8>>()?, 0)?));
        let (size, last) =
            tx.query(LAST, &[], read)?.pop().map_or((0, None), |(n, h)| (n, Some(h)));
        if (size, last) != (self.size, self.last) {
            let tree = Tree::new(tx);
            let levels = (0..64).rev().filter(|level| size >> level & 1 == 1);
            let edge = levels.map(|level| tree.hash(level, (size >> level) - 1));
            *self = Self { size, last, edge: edge.collect::<Result<_, _>>()? };
        }
        Ok(())
    }
}
