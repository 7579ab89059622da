//! Reading the contract's records, a span of blocks at a time.

use alloy_primitives::U64;
use serde_json::json;

use super::Remote;
use super::chain::{Fault, Log};
use crate::ledger::decode;
use crate::{Cursor, Error, Page};

/// A node that allows fewer is asked for half as many, until it agrees.
const WIDEST_SPAN: u64 = 1000;
/// How far back to read again when a confirmed block has been replaced.
const REWIND: u64 = 10_000;

impl Remote {
    pub(crate) async fn head(&self) -> Result<Cursor, Error> {
        self.existing(self.chain.confirmed().await?).await
    }

    pub(crate) async fn records(&self, after: Cursor) -> Result<Page, Error> {
        let confirmed = self.chain.confirmed().await?;
        let mut span = confirmed.saturating_sub(after.height).min(WIDEST_SPAN);
        loop {
            let next = if span == 0 { after } else { self.existing(after.height + span).await? };
            if self.chain.block(after.height).await? != Some(after) {
                let next =
                    self.existing(after.height.min(confirmed).saturating_sub(REWIND)).await?;
                return Ok(Page { records: Vec::new(), next, is_reorganised: true });
            }
            if span == 0 {
                return Ok(Page { records: Vec::new(), next, is_reorganised: false });
            }
            let (contract, [from, to]) =
                (self.deployment.contract, [after.height + 1, next.height].map(U64::from));
            let filter = json!([{"address": contract, "fromBlock": from, "toBlock": to}]);
            let logs: Vec<Log> = match self.chain.ask("eth_getLogs", filter).await {
                Err(Fault::Refused { .. }) if span > 1 => {
                    span /= 2;
                    continue;
                }
                other => other?,
            };
            // The logs must be those of the blocks that the cursor names.
            if self.existing(next.height).await? != next {
                return Err(moved());
            }
            let logs: Vec<_> = logs.into_iter().filter_map(|log| log.of(contract)).collect();
            return Ok(Page { records: decode(&logs)?, next, is_reorganised: false });
        }
    }

    async fn existing(&self, height: u64) -> Result<Cursor, Error> {
        self.chain.block(height).await?.ok_or_else(moved)
    }
}

fn moved() -> Error {
    Error::Unavailable("the chain was reorganised while it was being read".to_owned())
}
