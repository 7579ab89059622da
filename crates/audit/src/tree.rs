//! The tree's stored hashes, in the form that `tlog_tiles` reads them.

use std::cell::RefCell;

use tlog_tiles::{Hash, HashReader};
use wardkey_store::{Error, Transaction, statements};

statements!("log.sql": HASHES = "hashes");

const BAD_HASHES: Error = Error::Damaged("the audit log's hashes are incomplete");

/// The tree of the first `stored` entries, and of any pushed since.
pub(crate) struct Tree<'a, 'b> {
    tx: RefCell<&'a mut Transaction<'b>>,
    stored: u64,
    pushed: Vec<Vec<Hash>>,
    /// The store's own error, which the library's error type cannot carry.
    failure: RefCell<Option<Error>>,
}

impl<'a, 'b> Tree<'a, 'b> {
    pub(crate) fn new(tx: &'a mut Transaction<'b>, stored: u64) -> Self {
        Self { tx: RefCell::new(tx), stored, pushed: Vec::new(), failure: RefCell::default() }
    }

    /// Adds a leaf, and returns the hashes to store with it, its own first.
    pub(crate) fn push(&mut self, leaf: &[u8]) -> Result<Vec<Hash>, Error> {
        let seq = self.stored + self.pushed.len() as u64;
        let hashes = self.ask(|tree| tlog_tiles::stored_hashes(seq, leaf, tree))?;
        self.pushed.push(hashes.clone());
        Ok(hashes)
    }

    /// The root of the `n`th subtree of 2^`level` leaves, which is stored with its last leaf.
    pub(crate) fn hash(&self, level: u8, n: u64) -> Result<Hash, Error> {
        let seq = ((n + 1) << level) - 1;
        let hash = match seq.checked_sub(self.stored) {
            Some(at) => {
                self.pushed.get(at as usize).and_then(|all| all.get(level as usize)).copied()
            }
            None => {
                let all: Vec<u8> = self.tx.borrow_mut().value(HASHES, &[seq.into()])?;
                all.as_chunks().0.get(level as usize).copied().map(Hash)
            }
        };
        hash.ok_or(BAD_HASHES)
    }

    /// Runs one of the library's functions on this tree.
    pub(crate) fn ask<T>(
        &self,
        function: impl FnOnce(&Self) -> Result<T, tlog_tiles::Error>,
    ) -> Result<T, Error> {
        function(self).map_err(|_| self.failure.take().unwrap_or(BAD_HASHES))
    }
}

impl HashReader for Tree<'_, '_> {
    fn read_hashes(&self, indexes: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
        let read = |index: &u64| {
            let (level, n) = tlog_tiles::split_stored_hash_index(*index);
            self.hash(level, n).map_err(|error| {
                self.failure.replace(Some(error));
                tlog_tiles::Error::IndexesNotInTree
            })
        };
        indexes.iter().map(read).collect()
    }
}
