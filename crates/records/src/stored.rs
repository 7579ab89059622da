//! One table in one transaction: its head, its keys, and fetching its rows.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use wardkey_door::rows::Table;

use crate::Error;
use crate::cipher::{Cipher, Nonces, Place};
use crate::index::{BLOCK, Index};
use crate::row::{Cell, Row};
use crate::store::{Chunk, Shared, Wanted};

/// What the head is bound to.
pub(crate) const HEAD: Place = (0, 0);

const CHUNK_BYTES: usize = 4 << 20;
const CHUNK_ROWS: usize = 4096;

/// What changes along with a table's rows. It is sealed and kept beside them, so that the two
/// always agree.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Head {
    /// The number of the next row. None is used twice.
    pub(crate) next_id: u64,
    /// The length of the longest row that there has been.
    pub(crate) widest: usize,
    /// Rises whenever a row is updated or deleted.
    #[serde(default)]
    pub(crate) rewrites: u64,
    pub(crate) generation: u32,
    /// During a rotation, how many blocks are under the next generation's key.
    pub(crate) rotated: Option<u64>,
    pub(crate) indexes: Vec<Index>,
}

#[derive(Clone)]
pub(crate) struct Stored {
    pub(crate) table: Arc<Table>,
    pub(crate) head: Head,
    pub(crate) cipher: Arc<Cipher>,
    /// During a rotation.
    pub(crate) next: Option<Arc<Cipher>>,
    pub(crate) store: Shared,
}

impl Stored {
    /// Makes room in the store for a new table.
    pub(crate) async fn create(
        table: Arc<Table>,
        cipher: Arc<Cipher>,
        store: Shared,
    ) -> Result<Self, Error> {
        store.lock().await.connection()?.create(table.id).await?;
        let head = Head {
            next_id: 1,
            widest: 0,
            rewrites: 0,
            generation: cipher.generation,
            rotated: None,
            indexes: Vec::new(),
        };
        Ok(Self { table, head, cipher, next: None, store })
    }

    pub(crate) async fn save_head(&self) -> Result<(), Error> {
        let mut plain = serde_json::json!(self.head).to_string().into_bytes();
        plain.resize(plain.len().next_multiple_of(512), 0);
        let mut sealed = Vec::new();
        self.next.as_ref().unwrap_or(&self.cipher).seal(
            HEAD,
            &plain,
            &mut Nonces::default(),
            &mut sealed,
        )?;
        self.store.lock().await.connection()?.put_head(self.table.id, &sealed).await
    }

    /// Each key that is in use, with the blocks that are under it.
    pub(crate) fn generations(&self) -> impl Iterator<Item = (&Cipher, Range<u64>)> {
        let rotated = self.head.rotated.unwrap_or(0);
        self.next
            .iter()
            .map(move |next| (&**next, 0..rotated))
            .chain([(&*self.cipher, rotated..u64::MAX)])
    }

    pub(crate) fn cipher_for(&self, block: u64) -> &Arc<Cipher> {
        self.next.as_ref().filter(|_| Some(block) < self.head.rotated).unwrap_or(&self.cipher)
    }

    pub(crate) fn rows_in_a_chunk(&self) -> usize {
        (CHUNK_BYTES / self.head.widest.max(1)).clamp(1, CHUNK_ROWS)
    }

    /// A block's row numbers, a chunk at a time.
    pub(crate) fn spans(&self, block: u64) -> impl Iterator<Item = Range<u64>> + use<> {
        let (end, step) = (self.head.next_id.min((block + 1) * BLOCK), self.rows_in_a_chunk());
        (block * BLOCK..end).step_by(step).map(move |start| start..end.min(start + step as u64))
    }

    /// The rows, decrypted and in order. Any that was not sealed as that row, was not asked for,
    /// or comes twice is an error.
    pub(crate) async fn fetch(&self, wanted: Wanted<'_>) -> Result<Chunk, Error> {
        let mut chunk =
            self.store.lock().await.connection()?.rows(self.table.id, wanted.clone()).await?;
        chunk.rows.sort_unstable_by_key(|row| row.id);
        let mut last = 0;
        for row in &mut chunk.rows {
            let is_wanted = match &wanted {
                Wanted::Between(span) => span.contains(&row.id),
                Wanted::Numbered(ids) => ids.binary_search(&row.id).is_ok(),
                Wanted::Keyed(keys) => keys.binary_search(&row.key).is_ok(),
            };
            let plain = self
                .cipher_for(row.id / BLOCK)
                .open((row.id, row.key), &mut chunk.bytes[row.span.clone()]);
            let Some(plain) = plain.filter(|_| is_wanted && last < row.id) else {
                return Err(Error::AlteredRow(self.table.name.clone(), row.id));
            };
            (row.span, last) = (row.span.start + plain.start..row.span.start + plain.end, row.id);
        }
        Ok(chunk)
    }

    /// The rows that have these keys.
    pub(crate) async fn fetch_keyed(&self, keys: &[Cell]) -> Result<Chunk, Error> {
        let mut tags: Vec<i64> = Vec::new();
        for (cipher, _) in self.generations() {
            tags.extend(keys.iter().map(|key| cipher.key_tag(key)));
        }
        tags.sort_unstable();
        tags.dedup();
        self.fetch(Wanted::Keyed(&tags)).await
    }

    /// The spans of every block.
    pub(crate) fn all_spans(&self) -> Vec<Range<u64>> {
        (0..self.head.next_id.div_ceil(BLOCK)).flat_map(|block| self.spans(block)).collect()
    }

    /// The rows of a chunk that has been decrypted.
    pub(crate) fn rows<'a>(&'a self, chunk: &'a Chunk) -> impl Iterator<Item = Row<'a>> {
        chunk.iter().map(|(entry, bytes)| Row::whole(&self.table, entry.id, bytes))
    }
}
