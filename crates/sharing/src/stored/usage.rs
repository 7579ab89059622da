//! One use, with what the site keeps to itself.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use wardkey_door::share::Extent;
use wardkey_enclave::Attested;
use wardkey_enclave::messages::{Claim, Delivery, Receipt};
use wardkey_ledger::contract::{Facts, Outcome};
use wardkey_ledger::{Address, Particulars, Salt};
use wardkey_store::{Error, Transaction, statements};

use super::{body, to_body};
use crate::Consent;

statements!("stored.sql": USE = "use", SAVE_USE = "save-use");

/// How long the call that brought a result or a receipt has to take it to the ledger itself.
const HEAD_START: i64 = 5000;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub(crate) claim: Claim,
    pub(crate) attested: Attested,
    pub(crate) extent: Extent,
    /// 0 until the ledger has counted it.
    pub(crate) number: u32,
    /// Until then, when the attempt expires.
    pub(crate) deadline: Timestamp,
    pub(crate) delivery: Option<Delivery>,
    pub(crate) receipt: Option<Receipt>,
    /// When the last of those two came.
    pub(crate) heard: Timestamp,
    /// What the ledger has recorded.
    pub(crate) is_delivered: bool,
    pub(crate) outcome: Option<Outcome>,
    pub(crate) is_overdue: bool,
}

impl Usage {
    pub(crate) fn new(
        claim: Claim,
        attested: Attested,
        extent: Extent,
        expires: Timestamp,
    ) -> Self {
        let (delivery, receipt, heard, is_delivered, outcome, is_overdue) = Default::default();
        Self {
            claim,
            attested,
            extent,
            number: 0,
            deadline: expires,
            delivery,
            receipt,
            heard,
            is_delivered,
            outcome,
            is_overdue,
        }
    }

    pub(crate) fn find(
        tx: &mut Transaction<'_>,
        consent: u64,
        agent: Address,
    ) -> Result<Option<Self>, Error> {
        Ok(tx.query(USE, &[consent.into(), agent[..].into()], body)?.pop())
    }

    pub(crate) fn save(&self, tx: &mut Transaction<'_>, consent: u64) -> Result<(), Error> {
        let (agent, number, body) = (self.claim.agent, u64::from(self.number), to_body(self));
        tx.execute(
            SAVE_USE,
            &[consent.into(), agent[..].into(), number.into(), self.due().into(), (&body).into()],
        )
        .map(drop)
    }

    fn due(&self) -> Option<i64> {
        let is_unsent = self.receipt.is_some() || (self.delivery.is_some() && !self.is_delivered);
        match (self.outcome, is_unsent && self.number > 0) {
            (Some(_), _) => None,
            (None, true) => Some(self.heard.as_millisecond() + HEAD_START),
            (None, false) => (!self.is_overdue).then(|| self.deadline.as_millisecond() + 1000),
        }
    }
}

pub(crate) fn facts(consent: &Consent, claim: &Claim, attested: &Attested, salt: &Salt) -> Facts {
    salt.facts(&Particulars {
        consumer: &consent.consumer.to_string(),
        data: &consent.request.data.to_string(),
        purpose: &claim.purpose,
        program: &claim.program,
        measurement: &attested.measurement,
        evidence: attested.kind,
    })
}
