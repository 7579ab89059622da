//! RFC 6962's inclusion and consistency proofs.

use serde::{Deserialize, Serialize, Serializer};
use tlog_tiles::Hash;
use wardkey_store::{Error, Transaction};

use crate::tree::{Tree, UpperHashes};

/// That an entry is in the tree of some size. Hashes are in base64.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InclusionProof {
    seq: u64,
    size: u64,
    #[serde(serialize_with = "base64")]
    leaf_hash: Hash,
    #[serde(serialize_with = "each_base64")]
    hashes: Vec<Hash>,
}

/// That the tree of one size is the start of the tree of another. Hashes are in base64.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ConsistencyProof {
    from: u64,
    to: u64,
    #[serde(serialize_with = "each_base64")]
    hashes: Vec<Hash>,
}

/// Makes proofs. It keeps hashes from high in the tree, which all proofs share.
#[derive(Default)]
pub struct Prover(UpperHashes);

impl Prover {
    /// The proof for the entry `seq` among the first `size`. It is `None` unless the log has both.
    pub fn inclusion(
        &self,
        tx: &mut Transaction<'_>,
        seq: u64,
        size: u64,
    ) -> Result<Option<InclusionProof>, Error> {
        if seq >= size || size > crate::size(tx)? {
            return Ok(None);
        }
        let tree = Tree::new(tx, Some(&self.0));
        let hashes = tree.ask(|tree| tlog_tiles::prove_record(size, seq, tree))?;
        Ok(Some(InclusionProof { seq, size, leaf_hash: tree.hash(0, seq)?, hashes }))
    }

    /// The proof between two sizes. It is `None` unless 1 ≤ `from` ≤ `to` ≤ the log's size.
    pub fn consistency(
        &self,
        tx: &mut Transaction<'_>,
        from: u64,
        to: u64,
    ) -> Result<Option<ConsistencyProof>, Error> {
        if !(1..=to).contains(&from) || to > crate::size(tx)? {
            return Ok(None);
        }
        let hashes =
            Tree::new(tx, Some(&self.0)).ask(|tree| tlog_tiles::prove_tree(to, from, tree))?;
        Ok(Some(ConsistencyProof { from, to, hashes }))
    }
}

impl InclusionProof {
    /// Whether it shows these bytes to be the entry, in the tree with this root.
    pub fn holds(&self, leaf: &[u8], root: [u8; 32]) -> bool {
        let Self { seq, size, leaf_hash, hashes } = self;
        *leaf_hash == tlog_tiles::record_hash(leaf)
            && tlog_tiles::check_record(hashes, *size, Hash(root), *seq, *leaf_hash).is_ok()
    }
}

impl ConsistencyProof {
    /// Whether it shows the tree with the root `old` to be the start of the one with the root `new`.
    pub fn holds(&self, old: [u8; 32], new: [u8; 32]) -> bool {
        tlog_tiles::check_tree(&self.hashes, self.to, Hash(new), self.from, Hash(old)).is_ok()
    }
}

fn base64<S: Serializer>(hash: &Hash, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(hash)
}

fn each_base64<S: Serializer>(hashes: &[Hash], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(hashes.iter().map(Hash::to_string))
}
