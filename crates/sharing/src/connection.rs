//! Finding the site's ledger, and looking after it.

use std::sync::Arc;

use serde::Serialize;
use wardkey_door::Error::Refused;
use wardkey_ledger::{Address, Chain, Cursor, Deployment, Key, Ledger, Seed};
use wardkey_store::{Row, statements};
use zeroize::Zeroizing;

use crate::journal::Blocks;
use crate::stored::to_body;
use crate::{ConsentSession, Error, Sharing};

statements!("journal.sql": CONTRACT = "contract", ADOPT = "adopt");

/// Where a site's usage contract is.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LedgerStatus {
    /// The chain's id, or none for the embedded ledger.
    pub chain: Option<u64>,
    /// The contract's address, once there is one.
    pub contract: Option<String>,
    /// The number of the newest confirmed block, once there is a contract.
    pub height: Option<u64>,
    /// That block's hash.
    pub hash: Option<String>,
    /// The account that pays for the site's transactions on a chain.
    pub account: Option<String>,
    /// What it has, in wei.
    pub balance: Option<String>,
}

impl ConsentSession {
    /// The ledger as it is. Nothing is deployed.
    pub async fn ledger_status(&self) -> Result<LedgerStatus, Error> {
        let sharing = self.overseen()?;
        let (chain, contract, height, hash, account, balance) = Default::default();
        let mut status = LedgerStatus { chain, contract, height, hash, account, balance };
        if let Some(chain) = sharing.chain().await? {
            let (id, account) = (
                chain.id().await?,
                chain.account.as_ref().map(|key| key.address()).unwrap_or_default(),
            );
            (status.chain, status.account) = (Some(id), Some(account.to_string()));
            status.balance = Some(chain.balance(account).await?.to_string());
            if sharing.0.options.contract.is_none() && sharing.contract(id).await?.is_none() {
                return Ok(status);
            }
        }
        let ledger = sharing.ledger().await?;
        let head = ledger.head().await?;
        status.contract = Some(ledger.deployment().contract.to_string());
        (status.height, status.hash) = (Some(head.height), Some(head.hash.to_string()));
        Ok(status)
    }

    /// Deploys the contract, unless the site has one on its chain already.
    pub async fn deploy(&self) -> Result<LedgerStatus, Error> {
        self.overseen()?.ledger().await?;
        self.ledger_status().await
    }

    /// Runs the embedded ledger again from its first block, and says how many there are.
    pub async fn replay(&self) -> Result<u64, Error> {
        Ok(self.overseen()?.ledger().await?.replay().await?.height)
    }

    fn overseen(&self) -> Result<&Sharing, Error> {
        match self.party.entity() {
            None => Ok(&self.sharing),
            Some(_) => {
                Err(Refused("only an admin or an auditor may look at the ledger".to_owned()).into())
            }
        }
    }
}

impl Sharing {
    pub(crate) async fn ledger(&self) -> Result<&Ledger, Error> {
        self.0.ledger.get_or_try_init(|| Box::pin(self.connect())).await
    }

    async fn connect(&self) -> Result<Ledger, Error> {
        let Some(chain) = self.chain().await? else {
            self.adopt(Deployment::EMBEDDED, Cursor::default()).await?;
            return Ok(Ledger::embedded(Arc::new(Blocks(self.0.door.store().clone()))));
        };
        let (id, named) = (chain.id().await?, self.0.options.contract);
        if id == Deployment::EMBEDDED.chain {
            return Err(wardkey_ledger::Error::Setup("the chain has no id".to_owned()).into());
        }
        let contract = match self.contract(id).await? {
            Some(contract) => contract,
            None => {
                let contract = match named {
                    Some(named) => named,
                    None => chain.deploy().await?,
                };
                let head = Ledger::remote(chain.clone(), contract).await?.head().await?;
                self.adopt(Deployment { chain: id, contract }, head).await?
            }
        };
        if named.is_some_and(|named| named != contract) {
            let why = format!(
                "the settings name another contract than {contract}, which holds this site's grants"
            );
            return Err(wardkey_ledger::Error::Setup(why).into());
        }
        Ok(Ledger::remote(chain, contract).await?)
    }

    async fn chain(&self) -> Result<Option<Chain>, Error> {
        let mut chain = self.0.options.chain.clone();
        if let Some(Chain { account: account @ None, .. }) = &mut chain {
            let fresh = Zeroizing::new(const_hex::encode(Seed::random()?.expose()));
            *account = Some(Key::parse(self.0.account_key.get_or_make(|| fresh).await?.expose())?);
        }
        Ok(chain)
    }

    async fn contract(&self, chain: u64) -> Result<Option<Address>, Error> {
        let kept: Vec<Vec<u8>> =
            self.read(move |tx| tx.query(CONTRACT, &[chain.into()], Row::take)).await?;
        Ok(kept.first().and_then(|bytes| Address::try_from(&bytes[..]).ok()))
    }

    /// Of several servers that deploy at once, the first to write here wins.
    async fn adopt(
        &self,
        Deployment { chain, contract }: Deployment,
        from: Cursor,
    ) -> Result<Address, Error> {
        if let Some(kept) = self.contract(chain).await? {
            return Ok(kept);
        }
        let position = to_body(&from);
        let store = self.0.door.store();
        store
            .write(move |tx| {
                tx.execute(ADOPT, &[chain.into(), contract[..].into(), (&position).into()])
            })
            .await?;
        Ok(self.contract(chain).await?.unwrap_or(contract))
    }
}
