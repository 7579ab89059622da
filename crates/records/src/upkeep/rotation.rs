//! Putting a table under a new key.

use wardkey_door::Caller;

use crate::index::{BLOCK, Edits};
use crate::row::Row;
use crate::store::Wanted;
use crate::stored::Stored;
use crate::{Error, Records};

impl Records {
    /// Puts a table under a new key, and destroys the old one. If a rotation was cut off, this
    /// ends it. After each step, `progress` is told the rows done and the rows in all. It is for
    /// an admin.
    pub async fn rotate(
        &self,
        caller: &Caller,
        name: &str,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<(), Error> {
        let (_, table) = self.latest(caller, name).await?;
        if table.generations().count() == 1 {
            self.add_table_key(caller, &table).await?;
        }
        loop {
            let (view, mut stored) = self.begin_step(caller, name).await?;
            let newest =
                self.vault.ciphers(&view, &stored.table)?.pop().ok_or_else(Error::interrupted)?;
            if stored.head.generation == newest.generation {
                drop(stored);
                self.door().settle().await;
                return Ok(self.retire_table_keys(caller, &table, newest.generation).await?);
            }
            stored.next = Some(newest);
            let done = stored.rotate_block().await?;
            stored.end_step().await?;
            progress(done - 1, stored.head.next_id - 1);
        }
    }
}

impl Stored {
    /// Puts the next block under the next key, and gives the number of the first row left.
    async fn rotate_block(&mut self) -> Result<u64, Error> {
        let next = self.next.clone().ok_or_else(Error::interrupted)?;
        let (block, table, mut edits) =
            (self.head.rotated.unwrap_or(0), self.table.clone(), Edits::default());
        for span in self.spans(block) {
            let chunk = self.fetch(Wanted::Between(span)).await?;
            for (entry, bytes) in chunk.iter() {
                edits.note(
                    &table,
                    &mut self.head.indexes,
                    [None, Some(&Row::whole(&table, entry.id, bytes))],
                );
            }
            let sealed = self.seal(&chunk, Some(&next))?;
            self.store.lock().await.connection()?.update(table.id, &sealed).await?;
        }
        let mut store = self.store.lock().await;
        store
            .connection()?
            .put_postings(table.id, &edits.postings(block, &self.head.indexes, &next))
            .await?;
        self.head.rotated = Some(block + 1);
        if (block + 1) * BLOCK >= self.head.next_id {
            for index in &self.head.indexes {
                store.connection()?.forget_tags(table.id, index.tags(self.head.generation)).await?;
            }
            (self.head.generation, self.head.rotated) = (next.generation, None);
            (self.cipher, self.next) = (next, None);
        }
        Ok(self.head.next_id.min((block + 1) * BLOCK))
    }
}
