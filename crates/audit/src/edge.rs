//! The right edge of the tree: all that is needed to add a leaf, or to compute the root.

use tlog_tiles::{EMPTY_HASH, Hash, node_hash, record_hash};

/// The version of the entries' format.
const FORMAT: u32 = 1;

pub(crate) struct Edge {
    pub(crate) size: u64,
    /// The last leaf's hash. Each leaf holds the hash of the one before, so this one stands for
    /// the whole log. The tree proves that a copy was changed; that chain tells where.
    pub(crate) last: Hash,
    /// The roots of the whole subtrees that make up the tree, largest first.
    pub(crate) roots: Vec<Hash>,
}

impl Edge {
    /// How the next leaf must start.
    pub(crate) fn head(&self) -> String {
        format!(r#"{{"v":{FORMAT},"seq":{},"prev":"{}","#, self.size, self.last)
    }

    /// Adds a leaf, and returns its hash followed by the root of each subtree that it completes.
    pub(crate) fn push(&mut self, leaf: &[u8]) -> Vec<u8> {
        let completed = self.size.trailing_ones() as usize;
        let mut hash = record_hash(leaf);
        (self.size, self.last) = (self.size + 1, hash);
        let mut hashes = hash.0.to_vec();
        for left in self.roots.drain(self.roots.len() - completed..).rev() {
            hash = node_hash(left, hash);
            hashes.extend(hash.0);
        }
        self.roots.push(hash);
        hashes
    }

    pub(crate) fn root(&self) -> Hash {
        let from_right = self.roots.iter().rev().copied();
        from_right.reduce(|right, left| node_hash(left, right)).unwrap_or(EMPTY_HASH)
    }
}

impl Default for Edge {
    fn default() -> Self {
        Self { size: 0, last: EMPTY_HASH, roots: Vec::new() }
    }
}

/// The index and the previous hash that a leaf starts with.
pub(crate) fn read_head(leaf: &[u8]) -> Option<(u64, Hash)> {
    let head = leaf[..leaf.len().min(128)].utf8_chunks().next()?.valid();
    let (_, rest) = head.strip_prefix(r#"{"v":"#)?.split_once(r#","seq":"#)?;
    let (seq, rest) = rest.split_once(r#","prev":""#)?;
    Some((seq.parse().ok()?, Hash::parse_hash(rest.split_once('"')?.0).ok()?))
}
