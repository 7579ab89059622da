//! A site's sharing, and one party's dealings with it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use foldhash::HashMap;
use tokio::sync::OnceCell;
use wardkey_broker::Broker;
use wardkey_door::share::{Extent, Extract, Parties, ProposedShare, Share};
use wardkey_door::{Caller, Door, Refusal};
use wardkey_enclave::Appraisal;
use wardkey_keys::PartKeys;
use wardkey_ledger::{Address, Chain, Ledger};
use wardkey_policy::EntityId;

use crate::check::Verdicts;
use crate::ongoing::Confirmed;
use crate::party::Party;
use crate::{Data, Error};

/// A site's consents. Clones are cheap, and share everything.
#[derive(Clone)]
pub struct Sharing(pub(crate) Arc<Parts>);

pub(crate) struct Parts {
    pub(crate) door: Door,
    /// Each consent's, by its number.
    pub(crate) seeds: PartKeys,
    /// For the account that sends transactions, if the site names none.
    pub(crate) account_key: PartKeys,
    pub(crate) options: Options,
    pub(crate) source: Arc<dyn Source>,
    pub(crate) ledger: OnceCell<Ledger>,
    pub(crate) verdicts: Verdicts,
    /// When the organisation's policy last agreed to each running use.
    pub(crate) confirmed: Mutex<HashMap<Address, Confirmed>>,
}

/// The consents as one owner, consumer or overseer has them.
pub struct ConsentSession {
    pub(crate) sharing: Sharing,
    pub(crate) party: Party,
}

/// How a site shares.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The chain, or none for the embedded ledger.
    #[doc(hidden)]
    pub chain: Option<Chain>,
    /// The contract on that chain. With none, the site deploys its own when it first needs one.
    #[doc(hidden)]
    pub contract: Option<Address>,
    /// What TDX evidence must be.
    #[doc(hidden)]
    pub appraisal: Appraisal,
    /// How long a grant waits for its first use. The default is a day.
    pub grant_lasts: Duration,
    /// How long a request waits for the owner's answer. The default is two weeks.
    pub request_lasts: Duration,
}

/// Where the data is. The records and the documents know nothing of consents, so the program wires them in.
#[async_trait]
pub trait Source: Send + Sync {
    /// The type of the entities that the data is made of, if the site has such data.
    async fn entity_type(
        &self,
        share: &ProposedShare,
        data: &Data,
    ) -> Result<Option<String>, wardkey_door::Error>;
    /// Which of the data a share would have, up to a row's number. `None` if that is nothing.
    async fn extent(
        &self,
        share: &ProposedShare,
        data: &Data,
        last_row: i64,
    ) -> Result<Option<Extent>, wardkey_door::Error>;

    /// What the share may have of the data. `None` if that is nothing.
    async fn extract(
        &self,
        share: &Share,
        data: &Data,
    ) -> Result<Option<Extract>, wardkey_door::Error>;
}

impl Default for Options {
    fn default() -> Self {
        Self {
            chain: None,
            contract: None,
            appraisal: Appraisal::default(),
            grant_lasts: Duration::from_hours(24),
            request_lasts: Duration::from_hours(14 * 24),
        }
    }
}

impl Sharing {
    /// No ledger is made or called before a consent needs it.
    #[doc(hidden)]
    pub fn new(broker: &Broker, source: Arc<dyn Source>, options: Options) -> Self {
        let (ledger, verdicts, confirmed) = Default::default();
        Self(Arc::new(Parts {
            door: broker.door().clone(),
            seeds: broker.keys().scoped("consent"),
            account_key: broker.keys().scoped("ledger account"),
            options,
            source,
            ledger,
            verdicts,
            confirmed,
        }))
    }

    /// A user's own consents, or for an admin or an auditor a view of all. Only the operator may
    /// act as someone else.
    pub fn session(
        &self,
        caller: &Caller,
        acting_as: Option<EntityId>,
    ) -> Result<ConsentSession, Error> {
        Ok(ConsentSession { sharing: self.clone(), party: Party::new(caller, acting_as)? })
    }

    /// In seconds since 1970, as the contract has it.
    pub(crate) fn now(&self) -> u64 {
        self.0.door.now().as_second().unsigned_abs()
    }
}

impl ConsentSession {
    /// For asking the organisation's policy, which releases nothing.
    pub(crate) fn propose(
        &self,
        [owner, consumer]: [&EntityId; 2],
        purpose: &str,
        evidence: &str,
    ) -> ProposedShare {
        ProposedShare::new(
            &self.sharing.0.door,
            &self.party.caller,
            Parties { owner, consumer, purpose, evidence },
        )
    }

    /// Logs a refusal, and gives the error to return.
    pub(crate) async fn refuse(&self, why: String) -> Error {
        Error::Broker(
            self.sharing.0.door.refuse(&self.party.caller, Refusal::Other(why)).await.into(),
        )
    }
}
