//! The embedded ledger's blocks, in the trusted store.

use async_trait::async_trait;
use wardkey_ledger::{Address, Error, Journal};
use wardkey_store::{Row, Store, statements};

statements!("journal.sql": AFTER = "after", OF = "of", LAST = "last", APPEND = "append");

pub(crate) struct Blocks(pub(crate) Store);

#[async_trait]
impl Journal for Blocks {
    async fn after(&self, height: u64, limit: u64) -> Result<Vec<Vec<u8>>, Error> {
        self.0
            .read(move |tx| tx.query(AFTER, &[height.into(), limit.into()], Row::take))
            .await
            .map_err(lost)
    }

    async fn of(&self, grant: Address, height: u64) -> Result<Vec<Vec<u8>>, Error> {
        self.0
            .read(move |tx| tx.query(OF, &[grant[..].into(), height.into()], Row::take))
            .await
            .map_err(lost)
    }

    async fn last(&self) -> Result<Option<Vec<u8>>, Error> {
        Ok(self.0.read(|tx| tx.query(LAST, &[], Row::take)).await.map_err(lost)?.pop())
    }

    async fn append(&self, height: u64, grant: Address, block: Vec<u8>) -> Result<bool, Error> {
        let added = self.0.write(move |tx| {
            tx.execute(APPEND, &[height.into(), grant[..].into(), block[..].into()])
        });
        Ok(added.await.map_err(lost)? == 1)
    }
}

fn lost(error: wardkey_store::Error) -> Error {
    Error::Unavailable(error.to_string())
}
