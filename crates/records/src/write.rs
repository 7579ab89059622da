//! Changing a table's rows, and their tags with them. The policy has had its say by now.

use std::ops::Range;

use crate::Error;
use crate::cipher::{Cipher, Nonces};
use crate::error::code;
use crate::index::{BLOCK, Edits};
use crate::row::{Cell, Row};
use crate::store::Chunk;
use crate::stored::Stored;

const LARGEST_ROW: usize = 4 << 20;

impl Stored {
    /// Numbers these rows and adds them. If a key is taken, gives that row's place in the chunk,
    /// and the transaction must be undone.
    pub(crate) async fn insert(&mut self, plain: &mut Chunk) -> Result<Option<usize>, Error> {
        for row in &mut plain.rows {
            row.id = self.head.next_id;
            self.head.next_id += 1;
        }
        // The store can only see that a tag is taken, and a key has another under each generation.
        if self.next.is_some() && self.table.key.is_some() {
            let keys: Vec<Cell> = self.rows(plain).map(|row| row.key()).collect();
            let found = self.fetch_keyed(&keys).await?;
            let taken = self.rows(&found).next().map(|row| row.key());
            let mut seen: foldhash::HashSet<&Cell> = taken.iter().collect();
            if let Some(at) = keys.iter().position(|key| !seen.insert(key)) {
                return Ok(Some(at));
            }
        }
        let sealed = self.seal(plain, None)?;
        let taken = self.store.lock().await.connection()?.insert(self.table.id, &sealed).await?;
        if taken.is_none() {
            self.retag([None, Some(plain)]).await?;
        }
        Ok(taken)
    }

    /// Puts new plaintexts in the place of these rows, which keep their keys.
    pub(crate) async fn update(&mut self, old: &Chunk, new: &Chunk) -> Result<(), Error> {
        self.head.rewrites += 1;
        let sealed = self.seal(new, None)?;
        self.store.lock().await.connection()?.update(self.table.id, &sealed).await?;
        self.retag([Some(old), Some(new)]).await
    }

    pub(crate) async fn delete(&mut self, old: &Chunk) -> Result<(), Error> {
        self.head.rewrites += 1;
        let ids: Vec<u64> = old.rows.iter().map(|row| row.id).collect();
        self.store.lock().await.connection()?.delete(self.table.id, &ids).await?;
        self.retag([Some(old), None]).await
    }

    /// Under the key of each row's block, unless another is given.
    pub(crate) fn seal(&mut self, plain: &Chunk, cipher: Option<&Cipher>) -> Result<Chunk, Error> {
        let (mut sealed, mut nonces) = (Chunk::default(), Nonces::default());
        sealed.bytes.reserve(plain.bytes.len() + 64 * plain.rows.len());
        for (entry, bytes) in plain.iter() {
            if bytes.len() > LARGEST_ROW {
                return Err(Error::new(code::TOO_LARGE, "a row may hold 4 MiB"));
            }
            self.head.widest = self.head.widest.max(bytes.len());
            let cipher = cipher.unwrap_or_else(|| self.cipher_for(entry.id / BLOCK));
            let row =
                Row::new(&self.table, entry.id, bytes, self.table.key.map_or(0, |key| key + 1));
            let (key, start) = (cipher.key_tag(&row.key()), sealed.bytes.len());
            cipher.seal((entry.id, key), bytes, &mut nonces, &mut sealed.bytes)?;
            sealed.close(entry.id, key, start);
        }
        Ok(sealed)
    }

    /// `sides` are the same rows in rising order, before and after.
    async fn retag(&mut self, sides: [Option<&Chunk>; 2]) -> Result<(), Error> {
        let Some(either) = sides[0].or(sides[1]).filter(|_| !self.head.indexes.is_empty()) else {
            return Ok(());
        };
        let mut run: Range<usize> = 0..0;
        for some in either.rows.chunk_by(|a, b| a.id / BLOCK == b.id / BLOCK) {
            run = run.end..run.end + some.len();
            let (block, mut edits) = (some[0].id / BLOCK, Edits::default());
            for at in run.clone() {
                let rows = sides.map(|side| side.map(|chunk| (chunk, &chunk.rows[at])));
                let rows = rows.map(|row| {
                    row.map(|(chunk, entry)| {
                        Row::whole(&self.table, entry.id, &chunk.bytes[entry.span.clone()])
                    })
                });
                edits.note(
                    &self.table,
                    &mut self.head.indexes,
                    rows.each_ref().map(Option::as_ref),
                );
            }
            let mut store = self.store.lock().await;
            edits
                .merge(
                    store.connection()?,
                    (self.table.id, block),
                    &self.head.indexes,
                    self.cipher_for(block),
                )
                .await?;
        }
        Ok(())
    }
}
