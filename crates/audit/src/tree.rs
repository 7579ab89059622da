//! The tree's stored hashes, in the form that `tlog_tiles` reads them.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use tlog_tiles::{Hash, HashReader};
use wardkey_store::{Error, Row, Transaction, statements};

statements!("log.sql": HASHES = "hashes", MIDDLE = "middle-hashes", UPPER = "upper-hashes");

const BAD_HASHES: Error = Error::Damaged("the audit log's hashes are incomplete");

/// Hashes by level and position, from the level at which a subtree has 256 leaves. They never change.
pub(crate) type UpperHashes = Mutex<HashMap<(u8, u64), Hash>>;

const LOWEST_KEPT_LEVEL: u8 = 8;
const MOST_KEPT: usize = 200_000;

pub(crate) struct Tree<'a, 'b> {
    upper: Option<&'a UpperHashes>,
    tx: RefCell<&'a mut Transaction<'b>>,
    /// The store's own error, which the library's error type cannot carry.
    failure: RefCell<Option<Error>>,
}

impl<'a, 'b> Tree<'a, 'b> {
    pub(crate) fn new(tx: &'a mut Transaction<'b>, upper: Option<&'a UpperHashes>) -> Self {
        Self { upper, tx: RefCell::new(tx), failure: RefCell::default() }
    }

    /// The root of the `n`th subtree of 2^`level` leaves, which is stored with its last leaf.
    pub(crate) fn hash(&self, level: u8, n: u64) -> Result<Hash, Error> {
        let Some(upper) = self.upper.filter(|_| level >= LOWEST_KEPT_LEVEL) else {
            return self.load(level, n);
        };
        let kept = || upper.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(hash) = kept().get(&(level, n)) {
            return Ok(*hash);
        }
        let (hash, mut kept) = (self.load(level, n)?, kept());
        if kept.len() == MOST_KEPT {
            kept.clear();
        }
        kept.insert((level, n), hash);
        Ok(hash)
    }

    fn load(&self, level: u8, n: u64) -> Result<Hash, Error> {
        let seq = ((n + 1) << level) - 1;
        // Only proofs use the indexes. What is signed comes from the rows, which `verify` checks.
        let (sql, lowest) = match level {
            8.. if self.upper.is_some() => (UPPER, 8),
            4.. if self.upper.is_some() => (MIDDLE, 4),
            _ => (HASHES, 0),
        };
        let rows: Vec<Vec<u8>> =
            self.tx.borrow_mut().query(sql, &[(seq >> lowest).into()], Row::take)?;
        hash_at(rows.first().ok_or(BAD_HASHES)?, level - lowest)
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

/// One of the hashes that are stored with a leaf.
pub(crate) fn hash_at(hashes: &[u8], level: u8) -> Result<Hash, Error> {
    hashes.as_chunks().0.get(usize::from(level)).copied().map(Hash).ok_or(BAD_HASHES)
}
