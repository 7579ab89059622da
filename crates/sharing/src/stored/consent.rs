//! A consent, with what the site keeps to itself.

use std::ops::Range;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use wardkey_audit::{Detail, Entry, Event};
use wardkey_door::{Error, LoggedTransaction};
use wardkey_ledger::{Address, B256, Deployment};
use wardkey_policy::EntityId;
use wardkey_store::{Transaction, statements};

use super::{body, to_body};
use crate::{Consent, Happening, Request, State, Step};

statements!("stored.sql":
    CASE = "case", CASE_OF_GRANT = "case-of-grant", SAVE = "save", REVISION = "revision",
    FIRST_DUE = "first-due", NOTE = "note",
);

/// The channel that is told of every violation, besides the owner's own.
pub(crate) const VIOLATIONS: &str = "sharing";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StoredConsent {
    pub(crate) consent: Consent,
    /// Where its terms were first offered.
    pub(crate) ledger: Option<Deployment>,
    /// By which the ledger reported the terms in force.
    pub(crate) terms: Option<B256>,
    /// Whether the ledger has yet to learn that the owner has ended it.
    pub(crate) owes_withdrawal: bool,
    /// Whether a reorganisation may have taken some of its records off the chain.
    pub(crate) is_doubted: bool,
    /// The length of its history.
    steps: u64,
}

impl StoredConsent {
    pub(crate) fn new(
        id: u64,
        [owner, consumer]: [EntityId; 2],
        request: Request,
        open: Range<Timestamp>,
    ) -> Self {
        let (state, asked, lapses) = (State::Asked, open.start, open.end);
        let consent = Consent {
            id,
            owner,
            consumer,
            state,
            request,
            asked,
            lapses,
            terms: None,
            version: 0,
            uses: 0,
            violations: 0,
        };
        Self {
            consent,
            ledger: None,
            terms: None,
            owes_withdrawal: false,
            is_doubted: false,
            steps: 0,
        }
    }

    pub(crate) fn find(
        tx: &mut Transaction<'_>,
        id: u64,
    ) -> Result<Option<Self>, wardkey_store::Error> {
        Ok(tx.query(CASE, &[id.into()], body)?.pop())
    }

    /// One that is known to be there. None is ever removed.
    pub(crate) fn load(tx: &mut Transaction<'_>, id: u64) -> Result<Self, wardkey_store::Error> {
        Self::find(tx, id)?.ok_or(wardkey_store::Error::Damaged("a consent is missing"))
    }

    pub(crate) fn of_grant(
        tx: &mut Transaction<'_>,
        grant: Address,
    ) -> Result<Option<Self>, wardkey_store::Error> {
        Ok(tx.query(CASE_OF_GRANT, &[grant[..].into()], body)?.pop())
    }

    /// Its uses must have been saved first.
    pub(crate) fn save(&self, tx: &mut Transaction<'_>) -> Result<(), Error> {
        let Consent { id, owner, consumer, .. } = &self.consent;
        let due: Option<i64> = match self.owes_withdrawal || self.is_doubted {
            true => Some(0),
            false => tx.value(FIRST_DUE, &[(*id).into()])?,
        };
        let revision = tx.value::<u64>(REVISION, &[])? + 1;
        let [owner, consumer, body] = &[owner.to_string(), consumer.to_string(), to_body(self)];
        tx.execute(
            SAVE,
            &[
                (*id).into(),
                owner.into(),
                consumer.into(),
                revision.into(),
                due.into(),
                body.into(),
            ],
        )?;
        Ok(())
    }

    pub(crate) fn state(&self, now: Timestamp) -> State {
        match &self.consent {
            Consent { state: State::Asked | State::Granted, uses: 0, lapses, .. }
                if now >= *lapses =>
            {
                State::Lapsed
            }
            other => other.state,
        }
    }

    pub(crate) fn parties(&self) -> [&EntityId; 2] {
        [&self.consent.owner, &self.consent.consumer]
    }

    pub(crate) fn doubted(self, is_doubted: bool) -> Self {
        Self { is_doubted, ..self }
    }

    pub(crate) fn is_ended(&self) -> bool {
        matches!(self.consent.state, State::Declined | State::Withdrawn | State::Erased)
    }

    pub(crate) fn shown(self, now: Timestamp) -> Consent {
        Consent { state: self.state(now), ..self.consent }
    }

    /// Adds to its history and to the log, and tells whoever should know.
    pub(crate) fn note(
        &mut self,
        tx: &mut LoggedTransaction<'_>,
        step: Step,
        record: Option<B256>,
    ) -> Result<(), Error> {
        self.steps += 1;
        self.consent.violations += u32::from(matches!(step, Step::Violated { .. }));
        let Consent { id, owner, consumer, terms, .. } = &self.consent;
        let notifies = terms.as_ref().is_some_and(|terms| terms.notify);
        let (event, actor, told) = match step {
            Step::Asked => (Event::ConsentChanged, consumer, vec![owner.to_string()]),
            Step::Used { .. } | Step::Delivered { .. } | Step::Deleted { .. } => {
                (Event::ConsentUsed, consumer, Vec::from_iter(notifies.then(|| owner.to_string())))
            }
            Step::Violated { .. } => {
                (Event::ConsentViolated, consumer, vec![owner.to_string(), VIOLATIONS.to_owned()])
            }
            Step::Erased => (Event::ConsentChanged, owner, Vec::new()),
            _ => (Event::ConsentChanged, owner, vec![consumer.to_string()]),
        };
        let mut entry = self.entry(tx, event, actor).with(Detail::Summary, &step);
        for (name, value) in serde_json::json!(step).as_object().into_iter().flatten() {
            entry = entry
                .with_detail(name, value.as_str().map_or_else(|| value.to_string(), str::to_owned));
        }
        tx.notify(&entry, told);
        let body = to_body(&Happening { time: tx.now(), step });
        tx.execute(
            NOTE,
            &[
                (*id).into(),
                self.steps.into(),
                record.as_ref().map(B256::as_slice).into(),
                (&body).into(),
            ],
        )?;
        Ok(())
    }

    /// It has nothing that is on the ledger, so that erasing the consent cuts the only link.
    pub(crate) fn entry(
        &self,
        tx: &LoggedTransaction<'_>,
        event: Event,
        actor: &EntityId,
    ) -> Entry {
        let Consent { id, owner, consumer, request, .. } = &self.consent;
        let mut entry = tx.entry(event);
        entry.principal = Some(actor.to_string());
        entry.resource = Some(format!("Consent::\"{id}\""));
        (entry.with(Detail::Owner, owner).with(Detail::Consumer, consumer))
            .with(Detail::Data, &request.data)
            .with(Detail::Purpose, &request.purpose)
    }
}
