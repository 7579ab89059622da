//! During a use and after it: whether it may go on, its result, and its deletion receipt.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

use wardkey_door::Error::{Conflict, NotFound};
use wardkey_enclave::messages::{Delivery, LARGEST_RESULT, Leave, Pulse, RESULT, Receipt};
use wardkey_ledger::Address;
use wardkey_ledger::contract::{Reason, confirmDeletionCall, deliverCall, mayContinueCall};

use crate::reading::Side;
use crate::secrets::Secrets;
use crate::stored::{StoredConsent, Usage, facts};
use crate::{ConsentSession, Error};

/// The policy is asked again at any change to the site or its rows, and after this long, since it
/// may read the time.
const POLICY_HOLDS: Duration = Duration::from_secs(30);
const MOST_CONFIRMED: usize = 10_000;

/// In milliseconds, and never more than half of the retention.
const TIME_FOR_RECEIPT: i64 = 30_000;

/// When the policy agreed.
pub(crate) struct Confirmed {
    revision: u64,
    /// How often each table had been written to. `None` if the records' store did not say.
    writes: Option<Vec<u64>>,
    at: Instant,
}

impl Confirmed {
    fn still_holds(&self, now: &Self) -> bool {
        self.revision == now.revision
            && self.writes.is_some()
            && self.writes == now.writes
            && self.at.elapsed() < POLICY_HOLDS
    }
}

impl ConsentSession {
    /// Whether a running use may go on: the owner, the contract and the organisation must all still agree.
    #[doc(hidden)]
    pub async fn pulse(&self, id: u64, agent: Address, pulse: &Pulse) -> Result<Leave, Error> {
        Ok(match self.may_go_on(id, agent).await? {
            (Reason::None, _) if self.is_nearly_due(id, agent).await? => Leave::Stop(Reason::Ended),
            (Reason::None, secrets) => Leave::GoOn(pulse.proof(&secrets.salt(), agent)),
            (reason, _) => Leave::Stop(reason),
        })
    }

    /// Takes a result for the owner. It is kept even if the ledger can be told only later.
    #[doc(hidden)]
    pub async fn deliver(&self, id: u64, agent: Address, delivery: Delivery) -> Result<(), Error> {
        let (stored, secrets, _) = self.usage(id, agent).await?;
        let statement = delivery.statement(secrets.grant, agent);
        let is_signed = stored
            .ledger
            .is_some_and(|at| at.is_signed::<deliverCall>(agent, &statement, &delivery.signature));
        let opened = secrets.result_key(agent).open(RESULT, &delivery.sealed);
        if !is_signed || !opened.is_ok_and(|result| result.len() <= LARGEST_RESULT) {
            return Err(Error::invalid("the result is not this agent's, or is over 256 KiB"));
        }
        self.hear(id, &secrets, agent, move |usage| {
            let is_late =
                usage.delivery.is_none() && (usage.receipt.is_some() || usage.outcome.is_some());
            !is_late && usage.delivery.get_or_insert(delivery.clone()).sealed == delivery.sealed
        })
        .await
    }

    /// Takes a deletion receipt, likewise.
    #[doc(hidden)]
    pub async fn confirm_deletion(
        &self,
        id: u64,
        agent: Address,
        receipt: Receipt,
    ) -> Result<(), Error> {
        let (stored, secrets, _) = self.usage(id, agent).await?;
        let statement = receipt.outcome.statement(secrets.grant, agent);
        if !stored.ledger.is_some_and(|at| {
            at.is_signed::<confirmDeletionCall>(agent, &statement, &receipt.signature)
        }) {
            return Err(Error::invalid("the receipt is not this agent's"));
        }
        let outcome = receipt.outcome;
        self.hear(id, &secrets, agent, move |usage| {
            usage.receipt.get_or_insert(receipt).outcome == outcome
        })
        .await
    }

    pub(crate) async fn may_go_on(
        &self,
        id: u64,
        agent: Address,
    ) -> Result<(Reason, Secrets), Error> {
        let (stored, secrets, usage) = self.usage(id, agent).await?;
        if stored.is_ended() {
            return Ok((Reason::Withdrawn, secrets));
        }
        let (grant, time) = (secrets.grant, self.sharing.now());
        let facts = facts(&stored.consent, &usage.claim, &usage.attested, &secrets.salt());
        let reason = self
            .sharing
            .ledger()
            .await?
            .ask(grant, mayContinueCall { grant, agent, facts, time })
            .await?;
        let is_stopped = reason == Reason::None && !self.policy_agrees(&stored, &usage).await?;
        Ok((if is_stopped { Reason::Policy } else { reason }, secrets))
    }

    /// A program is stopped while there is still time for its receipt, or an honest agent would be late.
    async fn is_nearly_due(&self, id: u64, agent: Address) -> Result<bool, Error> {
        let (stored, _, usage) = self.usage(id, agent).await?;
        let retention = stored.consent.terms.map_or(0, |terms| terms.retention_seconds);
        let left = usage.deadline.as_millisecond() - self.sharing.0.door.now().as_millisecond();
        Ok(left < TIME_FOR_RECEIPT.min(i64::from(retention) * 1000 / 2))
    }

    /// Whether it would release the same cells again.
    async fn policy_agrees(&self, stored: &StoredConsent, usage: &Usage) -> Result<bool, Error> {
        let parts = &self.sharing.0;
        let confirmed = || parts.confirmed.lock().unwrap_or_else(PoisonError::into_inner);
        let share =
            self.propose(stored.parties(), &usage.claim.purpose, usage.attested.kind.name());
        let view = share.view().await?;
        let writes = view.writes().await.ok();
        let now = Confirmed { revision: view.revision(), writes, at: Instant::now() };
        if confirmed().get(&usage.claim.agent).is_some_and(|then| then.still_holds(&now)) {
            return Ok(true);
        }
        let extent = parts
            .source
            .extent(&share, &stored.consent.request.data, usage.extent.last_row)
            .await?;
        let agrees = extent.as_ref() == Some(&usage.extent);
        let mut confirmed = confirmed();
        if confirmed.len() >= MOST_CONFIRMED {
            confirmed.clear();
        }
        confirmed.extend(agrees.then_some((usage.claim.agent, now)));
        Ok(agrees)
    }

    async fn usage(
        &self,
        id: u64,
        agent: Address,
    ) -> Result<(StoredConsent, Secrets, Usage), Error> {
        let stored = self.stored(id, Side::Consumer).await?;
        let usage =
            self.sharing.read(move |tx| Usage::find(tx, id, agent)).await?.ok_or_else(no_use)?;
        Ok((stored, self.sharing.granted_secrets(id).await?, usage))
    }

    /// `take` says whether what the agent sent agrees with what it has sent before.
    async fn hear(
        &self,
        id: u64,
        secrets: &Secrets,
        agent: Address,
        take: impl FnOnce(&mut Usage) -> bool + Send + 'static,
    ) -> Result<(), Error> {
        let kept = self.sharing.write(Some(&self.party), move |tx| {
            let mut usage = Usage::find(tx, id, agent)?.ok_or_else(no_use)?;
            if !take(&mut usage) {
                return Err(Conflict("this use has already ended in another way".to_owned()));
            }
            usage.heard = tx.now();
            usage.save(tx, id)?;
            StoredConsent::load(tx, id)?.save(tx).map(|()| usage)
        });
        if let Err(error) = self.sharing.relay(id, secrets.grant, &kept.await?).await {
            tracing::warn!("a result or a receipt has yet to reach the ledger: {error}");
        }
        Ok(())
    }
}

fn no_use() -> wardkey_door::Error {
    NotFound("this agent has no use of that consent".to_owned())
}
