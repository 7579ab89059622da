//! Getting a transaction into the chain, and waiting until it stays there.
//!
//! No nonce is remembered: the node is asked each time, so a send that fails leaves no gap. Sending
//! the same call twice does no harm, since the contract turns the second down.

use std::time::{Duration, Instant};

use alloy_consensus::{SignableTransaction, TxLegacy};
use alloy_primitives::{Address, B256, Bytes, U128, U256};
use serde_json::json;

use super::Chain;
use super::chain::{Fault, Receipt};
use crate::{Error, Key};

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// How many times within its patience a transaction that is not mined is offered again.
const OFFERS: u32 = 8;

/// One call, and every transaction that has been signed for it.
struct Sending<'a> {
    chain: &'a Chain,
    account: &'a Key,
    transaction: TxLegacy,
    hashes: Vec<B256>,
}

enum Progress {
    Confirmed(Receipt),
    Mined,
    /// Waiting, dropped, or undone by a reorganisation.
    Absent,
}

impl Chain {
    pub(super) async fn transact(
        &self,
        id: u64,
        to: Option<Address>,
        input: Bytes,
    ) -> Result<Receipt, Error> {
        let account = self.account.as_ref();
        let account =
            account.ok_or_else(|| Error::Setup("no account is set to send with".to_owned()))?;
        let transaction = TxLegacy {
            chain_id: Some(id),
            to: to.into(),
            value: U256::ZERO,
            input,
            ..TxLegacy::default()
        };
        let mut sending = Sending { chain: self, account, transaction, hashes: Vec::new() };
        // By the time it is mined, a refusal may have become a use, which costs more.
        sending.transaction.gas_limit = sending.estimate().await?.saturating_mul(5) / 4 + 150_000;

        let (started, mut pause) = (Instant::now(), FIRST_PAUSE);
        let (mut due, mut trouble) = (started, None);
        while started.elapsed() < self.patience {
            match sending.progress().await {
                Ok(Progress::Confirmed(receipt)) if receipt.status.is_zero() => {
                    sending.estimate().await?;
                    return Err(Error::Reverted("the transaction failed".to_owned()));
                }
                Ok(Progress::Confirmed(receipt)) => return Ok(receipt),
                Ok(Progress::Absent) if Instant::now() >= due => {
                    let is_stalled = !sending.hashes.is_empty() && trouble.is_none();
                    trouble = sending.offer(is_stalled).await?.err();
                    if let Some(Fault::Refused { message, .. }) = &trouble
                        && ["funds", "balance"]
                            .iter()
                            .any(|word| message.to_lowercase().contains(word))
                    {
                        return Err(Error::Unavailable(format!(
                            "the account {} cannot pay: {message}",
                            account.address()
                        )));
                    }
                    let wait = self.patience / OFFERS;
                    due = Instant::now()
                        + if trouble.is_some() { wait.min(LONGEST_PAUSE) } else { wait };
                    pause = FIRST_PAUSE;
                    continue;
                }
                Ok(_) | Err(_) => {}
            }
            tokio::time::sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
        Err(trouble.map_or_else(
            || Error::Unavailable("a transaction was not confirmed in time".to_owned()),
            Into::into,
        ))
    }
}

impl Sending<'_> {
    /// Fails with the contract's reason if it would turn the call down.
    async fn estimate(&self) -> Result<u64, Error> {
        let mut call = json!({"from": self.account.address(), "data": self.transaction.input});
        if let Some(to) = self.transaction.to.to() {
            call["to"] = json!(to);
        }
        Ok(self.chain.number("eth_estimateGas", json!([call])).await?)
    }

    /// Signs and broadcasts. Once the call has stalled, it takes the first nonce that is not mined
    /// at a higher price, and so replaces whatever holds the account's queue up.
    async fn offer(&mut self, is_stalled: bool) -> Result<Result<(), Fault>, Error> {
        let (chain, from) = (self.chain, self.account.address());
        let _turn = chain.numbering.lock().await;
        let terms = async {
            let price: U128 = chain.ask("eth_gasPrice", json!([])).await?;
            let upto = if is_stalled { "latest" } else { "pending" };
            Ok((price.to(), chain.number("eth_getTransactionCount", json!([from, upto])).await?))
        };
        let (price, nonce): (u128, u64) = match terms.await {
            Ok(terms) => terms,
            Err(fault) => return Ok(Err(fault)),
        };
        let last = self.transaction.gas_price;
        // Nodes replace a transaction only for a tenth more.
        let least = if is_stalled { last.saturating_add(last.div_ceil(4)) } else { last };
        (self.transaction.gas_price, self.transaction.nonce) = (price.max(least), nonce);
        let signature = self.account.sign_digest(self.transaction.signature_hash())?;
        let (signed, mut raw) = (self.transaction.clone().into_signed(signature), Vec::new());
        signed.eip2718_encode(&mut raw);
        // Before it is sent: the node may take it, and its answer be lost.
        if !self.hashes.contains(signed.hash()) {
            self.hashes.push(*signed.hash());
        }
        Ok(chain.ask::<B256>("eth_sendRawTransaction", json!([Bytes::from(raw)])).await.map(drop))
    }

    /// Of several that were mined, only one can have succeeded.
    async fn progress(&self) -> Result<Progress, Fault> {
        let mut best: Option<Receipt> = None;
        // The newest first, so that one which failed is seen with the one that made it fail.
        for hash in self.hashes.iter().rev() {
            let receipt: Option<Receipt> =
                self.chain.ask("eth_getTransactionReceipt", json!([hash])).await?;
            best = best.into_iter().chain(receipt).max_by_key(|receipt| receipt.status);
        }
        let Some(receipt) = best else { return Ok(Progress::Absent) };
        let height = receipt.block_number.to();
        let is_deep = self.chain.confirmed().await? >= height;
        Ok(match self.chain.block(height).await? {
            Some(block) if block.hash == receipt.block_hash && is_deep => {
                Progress::Confirmed(receipt)
            }
            Some(block) if block.hash == receipt.block_hash => Progress::Mined,
            _ => Progress::Absent,
        })
    }
}
