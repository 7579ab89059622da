//! Taking the ledger's records into the store, the log and the inboxes, each exactly once.

use jiff::Timestamp;
use wardkey_door::LoggedTransaction;
use wardkey_ledger::contract::{Evidence, Function, Kind, Outcome, Reason, Recorded};
use wardkey_ledger::{Address, B256, keccak256};
use wardkey_store::statements;

use crate::stored::{StoredConsent, Usage, body};
use crate::{Error, Sharing, State, Step};

statements!("stored/stored.sql": IS_NOTED = "is-noted", SUMMARY = "summary", FORGET_USE = "forget-use");

impl Sharing {
    /// Sends a transaction, and takes in what it recorded.
    pub(crate) async fn send(
        &self,
        grant: Address,
        call: impl Function,
    ) -> Result<Vec<Recorded>, Error> {
        let records = self.ledger().await?.send(grant, call, self.now()).await?;
        let taken = self.write(None, move |tx| {
            records.iter().try_for_each(|record| take(tx, record)).map(|()| records)
        });
        taken.await
    }
}

/// A record of another site's grant, or of one that was erased, is passed over.
pub(crate) fn take(
    tx: &mut LoggedTransaction<'_>,
    record: &Recorded,
) -> Result<(), wardkey_door::Error> {
    let Some(mut stored) = StoredConsent::of_grant(tx, record.grant)? else { return Ok(()) };
    let (id, until) = (stored.consent.id, instant(record.until));
    let mut usage = Usage::find(tx, id, record.agent)?;
    let number = usage.as_ref().map_or(0, |usage| usage.number);
    let step = match record.kind {
        Kind::Granted | Kind::Changed => {
            if record.detail > stored.consent.version {
                stored.consent.terms =
                    tx.query(SUMMARY, &[id.into(), record.digest[..].into()], body)?.pop();
                (stored.consent.version, stored.consent.lapses, stored.terms) =
                    (record.detail, until, Some(record.digest));
            }
            if stored.consent.state == State::Asked {
                stored.consent.state = State::Granted;
            }
            (!stored.is_ended()).then_some(if record.kind == Kind::Granted {
                Step::Granted
            } else {
                Step::Changed
            })
        }
        Kind::Withdrawn => {
            stored.owes_withdrawal = false;
            (!stored.is_ended()).then(|| {
                stored.consent.state = State::Withdrawn;
                Step::Withdrawn
            })
        }
        Kind::Used => {
            stored.consent.uses = stored.consent.uses.max(record.detail);
            if let Some(usage) = usage.as_mut().filter(|usage| !usage.is_delivered) {
                (usage.number, usage.deadline) = (record.detail, until);
            }
            let simulated = usage.as_ref().is_none_or(|usage| usage.attested.kind != Evidence::Tdx);
            Some(Step::Used { number: record.detail, simulated })
        }
        Kind::Delivered => {
            usage.iter_mut().for_each(|usage| (usage.is_delivered, usage.deadline) = (true, until));
            Some(Step::Delivered { number: record.detail })
        }
        Kind::Deleted => {
            let outcome = Outcome::numbered(record.detail);
            usage.iter_mut().for_each(|usage| usage.outcome = Some(outcome));
            Some(Step::Deleted { number, outcome })
        }
        Kind::Violated => {
            let reason = Reason::numbered(record.detail);
            usage.iter_mut().for_each(|usage| usage.is_overdue |= reason == Reason::Overdue);
            if number == 0 && usage.take().is_some() {
                tx.execute(FORGET_USE, &[id.into(), record.agent[..].into()])?;
            }
            Some(Step::Violated { reason, number })
        }
        Kind::__Invalid => None,
    };
    usage.map(|usage| usage.save(tx, id)).transpose()?;
    // A record that is mined again after a reorganisation may have another number and time.
    let place =
        if record.kind == Kind::Violated && record.agent.is_zero() { record.number } else { 0 };
    if let Some(step) = step {
        note_once(
            tx,
            &mut stored,
            step,
            name(record.grant, record.agent, record.kind, [record.detail, place]),
        )?;
    }
    stored.save(tx)
}

pub(crate) fn note_once(
    tx: &mut LoggedTransaction<'_>,
    stored: &mut StoredConsent,
    step: Step,
    name: B256,
) -> Result<(), wardkey_door::Error> {
    match tx.value::<u64>(IS_NOTED, &[name[..].into()])? {
        0 => stored.note(tx, step, Some(name)),
        _ => Ok(()),
    }
}

pub(crate) fn name(grant: Address, agent: Address, kind: Kind, details: [u32; 2]) -> B256 {
    keccak256(
        [&grant[..], &agent[..], &[kind as u8], details.map(u32::to_be_bytes).as_flattened()]
            .concat(),
    )
}

fn instant(seconds: u64) -> Timestamp {
    i64::try_from(seconds)
        .ok()
        .and_then(|seconds| Timestamp::from_second(seconds).ok())
        .unwrap_or(Timestamp::MAX)
}
