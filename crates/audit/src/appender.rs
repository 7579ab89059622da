//! Appending to the log.

use tlog_tiles::EMPTY_HASH;
use wardkey_store::{Error, Param, Row, Transaction, statements};

use crate::Draft;
use crate::edge::Edge;
use crate::tree::{Tree, hash_at};

statements!("log.sql": LAST = "last", APPEND = "append");

/// Appends entries, remembering enough of the tree that an append costs the same at any size.
///
/// What it remembers is checked against the log each time, so other processes may append too,
/// and a transaction may be rolled back.
#[derive(Default)]
pub struct Appender(Edge);

impl Appender {
    /// Appends in a write transaction, and returns the index of the first entry.
    pub fn append(&mut self, tx: &mut Transaction<'_>, drafts: &[Draft]) -> Result<u64, Error> {
        self.catch_up(tx)?;
        let first = self.0.size;
        let push = |Draft(json): &Draft| {
            let leaf = [self.0.head().as_bytes(), &json[1..]].concat();
            (self.0.push(&leaf), leaf)
        };
        let rows: Vec<(Vec<u8>, Vec<u8>)> = drafts.iter().map(push).collect();
        let rows: Vec<[Param<'_>; 3]> = (first..)
            .zip(&rows)
            .map(|(seq, (hashes, leaf))| [seq.into(), leaf[..].into(), hashes[..].into()])
            .collect();
        tx.insert_all(APPEND, &rows)?;
        Ok(first)
    }

    fn catch_up(&mut self, tx: &mut Transaction<'_>) -> Result<(), Error> {
        let read =
            |row: &mut Row| Ok((row.take::<u64>()? + 1, hash_at(&row.take::<Vec<u8>>()?, 0)?));
        let (size, last) = tx.query(LAST, &[], read)?.pop().unwrap_or((0, EMPTY_HASH));
        if (size, last) != (self.0.size, self.0.last) {
            let tree = Tree::new(tx, None);
            let levels = (0..64).rev().filter(|level| size >> level & 1 == 1);
            let roots = levels.map(|level| tree.hash(level, (size >> level) - 1));
            self.0 = Edge { size, last, roots: roots.collect::<Result<_, _>>()? };
        }
        Ok(())
    }
}
