//! Keeping the store and the ledger in step: reading its records, and sending what it is owed.

use std::time::{Duration, Instant};

use wardkey_audit::{Detail, Event};
use wardkey_ledger::contract::{
    Kind, Reason, confirmDeletionCall, deliverCall, flagCall, standingCall, useOfCall, withdrawCall,
};
use wardkey_ledger::{Address, Cursor, Page};
use wardkey_policy::EntityId;
use wardkey_store::{Row, statements};

use crate::stored::{StoredConsent, Usage, VIOLATIONS, body, to_body};
use crate::{Error, Sharing, Step, mirror};

statements!("stored/stored.sql":
    DUE = "due", POSTPONE = "postpone", KEYED = "keyed", ANY_KEYED = "any-keyed", USES = "uses",
    USES_DUE = "uses-due", FORGET_USE = "forget-use",
);
statements!("journal.sql": POSITION = "position", ADVANCE = "advance");

const TICK: Duration = Duration::from_secs(1);
/// How long before the same failure is logged again.
const REPEAT_AFTER: Duration = Duration::from_mins(10);
/// How long a consent that could not be settled waits, in milliseconds.
const RETRY: i64 = 3000;

impl Sharing {
    /// Catches up every second, for as long as it is awaited. A server runs it.
    pub async fn follow(&self) {
        let mut told: Option<(String, Instant)> = None;
        loop {
            let is_news = |cause: &String| {
                told.as_ref()
                    .is_none_or(|(last, when)| last != cause || when.elapsed() > REPEAT_AFTER)
            };
            if let Some(cause) =
                self.catch_up().await.err().map(|error| error.to_string()).filter(is_news)
            {
                tracing::warn!("consents are waiting: {cause}");
                told = Some((cause, Instant::now()));
            }
            tokio::time::sleep(TICK).await;
        }
    }

    /// Takes in the ledger's new records, sends the withdrawals and receipts that it lacks, and
    /// records the deadlines that have been missed.
    pub async fn catch_up(&self) -> Result<(), Error> {
        if self.read(|tx| tx.query(ANY_KEYED, &[], Row::take::<u64>)).await?.is_empty() {
            return Ok(());
        }
        let (mut result, now) = (self.read_records().await, self.0.door.now().as_millisecond());
        for id in self.read(move |tx| tx.query(DUE, &[now.into()], Row::take::<u64>)).await? {
            let settled = match &result {
                Err(Error::Ledger(wardkey_ledger::Error::Unavailable(_))) => result.clone(),
                _ => self.settle(id).await,
            };
            if settled.is_err() {
                self.postpone(id, now).await?;
            }
            result = result.and(settled);
        }
        result
    }

    async fn read_records(&self) -> Result<(), Error> {
        let ledger = self.ledger().await?;
        let chain = ledger.deployment().chain;
        loop {
            let after: Cursor = self
                .read(move |tx| tx.query(POSITION, &[chain.into()], body))
                .await?
                .pop()
                .unwrap_or_default();
            let Page { records, next, is_reorganised } = ledger.records(after).await?;
            if next == after {
                return Ok(());
            }
            let taken = self.write(None, move |tx| {
                if is_reorganised {
                    for id in tx.query(KEYED, &[], Row::take::<u64>)? {
                        StoredConsent::load(tx, id)?.doubted(true).save(tx)?;
                    }
                    let mut entry = tx.entry(Event::Alert);
                    entry.principal =
                        Some(EntityId::new("Ledger", &chain.to_string())?.to_string());
                    let cause = "the chain replaced blocks that had their confirmations";
                    tx.notify(&entry.with(Detail::Cause, cause), vec![VIOLATIONS.to_owned()]);
                }
                records.iter().try_for_each(|record| mirror::take(tx, record))?;
                Ok(tx.execute(ADVANCE, &[chain.into(), (&to_body(&next)).into()])?)
            });
            taken.await?;
        }
    }

    /// Gives the ledger whatever it lacks of one consent.
    pub(crate) async fn settle(&self, id: u64) -> Result<(), Error> {
        let (stored, secrets) = (
            self.read(move |tx| StoredConsent::load(tx, id)).await?,
            self.granted_secrets(id).await?,
        );
        let (ledger, grant) = (self.ledger().await?, secrets.grant);
        if stored.ledger.is_some_and(|deployment| deployment != ledger.deployment()) {
            return Err(Error::conflict(format!("consent {id} is on another ledger")));
        }
        if stored.is_ended() && !ledger.ask(grant, standingCall { grant }).await?.withdrawn {
            let signature = secrets.owner()?.sign::<withdrawCall>(ledger.deployment(), &grant)?;
            let sent = self.send(grant, withdrawCall { grant, byOwner: signature }).await;
            // Another process may have sent it meanwhile.
            if sent.is_err() && ledger.ask(grant, standingCall { grant }).await?.withdrawn {
                self.read_records().await?;
            } else {
                sent?;
            }
        }
        let (is_doubted, now) = (stored.is_doubted, self.0.door.now().as_millisecond());
        let uses = self.read(move |tx| match is_doubted {
            true => tx.query(USES, &[id.into(), u64::MAX.into()], body),
            false => tx.query(USES_DUE, &[id.into(), now.into()], body),
        });
        let mut result = Ok(());
        for usage in uses.await? {
            result = result.and(self.relay(id, grant, &usage).await);
        }
        result?;
        if is_doubted {
            self.write(None, move |tx| StoredConsent::load(tx, id)?.doubted(false).save(tx))
                .await?;
        }
        Ok(())
    }

    /// Gives the ledger whatever it lacks of one use.
    pub(crate) async fn relay(&self, id: u64, grant: Address, usage: &Usage) -> Result<(), Error> {
        let agent = usage.claim.agent;
        let held = self.ledger().await?.ask(grant, useOfCall { grant, agent }).await?;
        if held.number == 0 {
            return self.give_up(id, usage).await;
        }
        if let Some(delivery) = usage.delivery.as_ref().filter(|_| !held.delivered && !held.deleted)
        {
            let result = delivery.statement(grant, agent);
            self.send(grant, deliverCall { result, byAgent: delivery.signature.clone() }).await?;
        }
        if let Some(receipt) = usage.receipt.as_ref().filter(|_| !held.deleted) {
            let statement = receipt.outcome.statement(grant, agent);
            self.send(
                grant,
                confirmDeletionCall { receipt: statement, byAgent: receipt.signature.clone() },
            )
            .await?;
        } else if !held.deleted && !held.overdue && self.now() > held.deadline {
            self.send(grant, flagCall { grant, agent }).await?;
        }
        Ok(())
    }

    /// For a use that the ledger does not have. An attempt that has expired released nothing.
    async fn give_up(&self, id: u64, usage: &Usage) -> Result<(), Error> {
        if usage.number > 0 {
            return Err(wardkey_ledger::Error::Damaged(format!(
                "it has lost a use of consent {id}"
            ))
            .into());
        }
        let (agent, expires) = (usage.claim.agent, usage.deadline);
        let forgotten = self.write(None, move |tx| {
            if tx.now() > expires {
                tx.execute(FORGET_USE, &[id.into(), agent[..].into()])?;
            }
            StoredConsent::load(tx, id)?.save(tx)
        });
        forgotten.await
    }

    /// The owner hears of a missed deadline even while the ledger cannot.
    async fn postpone(&self, id: u64, now: i64) -> Result<(), Error> {
        let grant = self.secrets(id).await?.map(|secrets| secrets.grant).unwrap_or_default();
        let postponed = self.write(None, move |tx| {
            let (mut stored, uses): (_, Vec<Usage>) =
                (StoredConsent::load(tx, id)?, tx.query(USES_DUE, &[id.into(), now.into()], body)?);
            let is_late = |usage: &&Usage| {
                usage.number > 0 && usage.receipt.is_none() && usage.deadline.as_millisecond() < now
            };
            for usage in uses.iter().filter(is_late) {
                let name = mirror::name(
                    grant,
                    usage.claim.agent,
                    Kind::Violated,
                    [Reason::Overdue as u32, 0],
                );
                mirror::note_once(
                    tx,
                    &mut stored,
                    Step::Violated { reason: Reason::Overdue, number: usage.number },
                    name,
                )?;
            }
            stored.save(tx)?;
            Ok(tx.execute(POSTPONE, &[id.into(), (now + RETRY).into()]).map(drop)?)
        });
        postponed.await
    }
}
