//! Reading the log.

use wardkey_store::{Error, Transaction, statements};

use crate::Entry;
use crate::tree::Tree;

statements!("log.sql": SIZE = "size", LEAVES = "leaves");

/// An entry exactly as it is hashed: one line of JSON, without the line break.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Leaf {
    /// Its index in the tree, from 0.
    pub seq: u64,
    /// Its bytes.
    pub bytes: Vec<u8>,
}

impl Leaf {
    /// What it says.
    pub fn entry(&self) -> Result<Entry, Error> {
        serde_json::from_slice(&self.bytes)
            .map_err(|_| Error::Damaged("an audit entry cannot be read"))
    }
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
    Ok(Tree::new(tx, None).ask(|tree| tlog_tiles::tree_hash(size, tree))?.0)
}
