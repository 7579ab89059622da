//! Checking a grant: whether the contract would let a use begin now.
//!
//! With each answer the contract says how long it holds unless a transaction comes. On the embedded
//! ledger every transaction passes through the store, so an answer is kept for that long, or until
//! its consent changes there.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use serde::Serialize;
use wardkey_ledger::Particulars;
use wardkey_ledger::contract::{Reason, checkCall};
use wardkey_policy::EntityId;
use wardkey_store::{Row, statements};

use crate::reading::{Side, missing};
use crate::{ConsentSession, Error, Sharing, State};

statements!("stored/stored.sql": REVISION = "revision", CHANGED = "changed");

/// How far this process may lag behind another's change.
const LEASE: Duration = Duration::from_millis(100);
const MOST_KEPT: usize = 200_000;

/// The contract's answer for the approved program and the purpose that was asked. It releases
/// nothing: a use is decided afresh, and needs the organisation's policy too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// Whether a use could begin.
    pub permitted: bool,
    /// If not, why not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
}

pub(crate) struct Verdicts {
    origin: Instant,
    /// When this process last changed a consent, in nanoseconds from the origin.
    changed: AtomicU64,
    kept: RwLock<Kept>,
    refreshing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Kept {
    answers: HashMap<u64, Answer>,
    /// The newest change that has been taken into account, once there is one.
    revision: Option<u64>,
    /// A moment at which that was the newest.
    checked: Option<Duration>,
}

struct Answer {
    parties: [EntityId; 2],
    reason: Reason,
    /// In seconds since 1970. A clock that is set back leaves it too.
    holds: std::ops::Range<u64>,
}

impl ConsentSession {
    /// Whether the contract would let the consumer begin a use now.
    pub async fn check(&self, id: u64) -> Result<Verdict, Error> {
        let reason = match self.remembered(id, self.sharing.0.verdicts.needed()) {
            Some(reason) => reason?,
            // Rare, and so kept out of the size of every caller's future.
            None => Box::pin(self.ask_contract(id)).await?,
        };
        Ok(Verdict {
            permitted: reason == Reason::None,
            reason: Some(reason).filter(|reason| *reason != Reason::None),
        })
    }

    fn remembered(&self, id: u64, needed: Duration) -> Option<Result<Reason, Error>> {
        let kept =
            self.sharing.0.verdicts.kept.read().ok().filter(|kept| kept.checked > Some(needed))?;
        let answer =
            kept.answers.get(&id).filter(|answer| answer.holds.contains(&self.sharing.now()))?;
        Some(if self.sees(answer.parties.each_ref()) {
            Ok(answer.reason)
        } else {
            Err(missing(id))
        })
    }

    async fn ask_contract(&self, id: u64) -> Result<Reason, Error> {
        let (sharing, verdicts) = (&self.sharing, &self.sharing.0.verdicts);
        let (needed, is_embedded) = (verdicts.needed(), sharing.0.options.chain.is_none());
        let revision = if is_embedded { sharing.refresh(needed).await? } else { None };
        if let Some(reason) = self.remembered(id, needed) {
            return reason;
        }
        let (consent, time) = (self.stored(id, Side::Any).await?.consent, sharing.now());
        let (reason, until) = match (consent.state, &consent.terms) {
            (State::Granted, Some(terms)) => {
                let secrets = sharing.granted_secrets(id).await?;
                let facts = secrets.salt().facts(&Particulars {
                    consumer: &consent.consumer.to_string(),
                    data: &consent.request.data.to_string(),
                    purpose: &consent.request.purpose,
                    program: &terms.program,
                    measurement: terms.measurement.as_deref().unwrap_or_default(),
                    evidence: consent.request.evidence(),
                });
                let grant = secrets.grant;
                let answer =
                    sharing.ledger().await?.ask(grant, checkCall { grant, facts, time }).await?;
                (answer.reason, answer.until)
            }
            (State::Withdrawn | State::Erased, _) => (Reason::Withdrawn, u64::MAX),
            _ => (Reason::Unknown, u64::MAX),
        };
        let mut kept = verdicts.kept.write().unwrap_or_else(PoisonError::into_inner);
        // Otherwise a change to this consent may have been seen, and passed, meanwhile.
        if is_embedded && kept.revision == revision {
            if kept.answers.len() >= MOST_KEPT {
                kept.answers.clear();
            }
            kept.answers.insert(
                id,
                Answer { parties: [consent.owner, consent.consumer], reason, holds: time..until },
            );
        }
        Ok(reason)
    }
}

impl Sharing {
    /// Forgets the answers whose consents have changed, and gives the revision that is then known.
    async fn refresh(&self, needed: Duration) -> Result<Option<u64>, Error> {
        let verdicts = &self.0.verdicts;
        let _turn = verdicts.refreshing.lock().await;
        let (since, checked) = {
            let kept = verdicts.kept.read().unwrap_or_else(PoisonError::into_inner);
            (kept.revision, kept.checked)
        };
        if checked > Some(needed) {
            return Ok(since);
        }
        let started = verdicts.origin.elapsed();
        let changes = self.read(move |tx| match since {
            Some(since) => {
                tx.query(CHANGED, &[since.into()], |row: &mut Row| Ok((row.take()?, row.take()?)))
            }
            None => Ok(vec![(0, tx.value(REVISION, &[])?)]),
        });
        let changes: Vec<(u64, u64)> = changes.await?;
        let mut kept = verdicts.kept.write().unwrap_or_else(PoisonError::into_inner);
        for (id, revision) in changes {
            kept.answers.remove(&id);
            kept.revision = Some(revision);
        }
        kept.checked = Some(started);
        Ok(kept.revision)
    }
}

impl Verdicts {
    /// Makes the next check ask the store.
    pub(crate) fn expire(&self) {
        self.changed.fetch_max(self.origin.elapsed().as_nanos() as u64, SeqCst);
    }

    /// The store must have been asked after this moment.
    fn needed(&self) -> Duration {
        self.origin
            .elapsed()
            .saturating_sub(LEASE)
            .max(Duration::from_nanos(self.changed.load(SeqCst)))
    }
}

impl Default for Verdicts {
    fn default() -> Self {
        let (changed, kept, refreshing) = Default::default();
        Self { origin: Instant::now(), changed, kept, refreshing }
    }
}
