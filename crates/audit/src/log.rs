//! Appending to the log, and reading it.

use tlog_tiles::{EMPTY_HASH, Hash};
use wardkey_store::{Error, Param, Transaction, statements};

use crate::Draft;
use crate::tree::Tree;

statements!("log.sql": SIZE = "size", APPEND = "append", LEAVES = "leaves");

/// The version of the entries' format.
const FORMAT: u32 = 1;

/// An entry exactly as it is hashed: one line of JSON, without the line break.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Leaf {
    /// Its index in the tree, from 0.
    pub seq: u64,
    /// Its bytes.
    pub bytes: Vec<u8>,
}

/// Appends entries in a write transaction, and returns the index of the first.
///
/// Each leaf also holds the hash of the one before. The tree alone proves that a copy of the log
/// was changed; this chain tells where.
pub fn append(tx: &mut Transaction<'_>, drafts: &[Draft]) -> Result<u64, Error> {
    let first = size(tx)?;
    let mut tree = Tree::new(tx, first);
    let mut previous: Hash =
        first.checked_sub(1).map_or(Ok(EMPTY_HASH), |seq| tree.hash(0, seq))?;
    let mut rows: Vec<(u64, Vec<u8>, Vec<u8>)> = Vec::with_capacity(drafts.len());
    for (seq, Draft(json)) in (first..).zip(drafts) {
        let mut leaf = format!(r#"{{"v":{FORMAT},"seq":{seq},"prev":"{previous}","#).into_bytes();
        leaf.extend_from_slice(&json[1..]);
        let hashes = tree.push(&leaf)?;
        previous = hashes[0];
        rows.push((seq, leaf, hashes.iter().flat_map(|hash| hash.0).collect()));
    }
    let rows: Vec<[Param<'_>; 3]> = rows
        .iter()
        .map(|(seq, leaf, hashes)| [(*seq).into(), leaf[..].into(), hashes[..].into()])
        .collect();
    tx.insert_all(APPEND, &rows)?;
    Ok(first)
}

/// How many entries there are.
pub fn size(tx: &mut Transaction<'_>) -> Result<u64, Error> {
    tx.value(SIZE, &[])
}

/// At most `limit` entries, from the index `from` on.
pub fn leaves(tx: &mut Transaction<'_>, from: u64, limit: u64) -> Result<Vec<Leaf>, Error> {
    tx.query(LEAVES, &[from.into(), limit.into()], |row| {
        Ok(Leaf { seq: row.take()?, bytes: row.take()? })
    })
}

/// The Merkle tree hash of the first `size` entries.
pub fn root(tx: &mut Transaction<'_>, size: u64) -> Result<[u8; 32], Error> {
    Ok(Tree::new(tx, size).ask(|tree| tlog_tiles::tree_hash(size, tree))?.0)
}
