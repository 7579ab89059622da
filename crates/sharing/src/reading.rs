//! Reading consents, their terms and their results.

use serde::Serialize;
use serde_json::json;
use wardkey_door::Error::NotFound;
use wardkey_enclave::messages::RESULT;
use wardkey_ledger::{Address, Deployment, Terms};
use wardkey_policy::EntityId;
use wardkey_store::{Row, statements};

use crate::stored::{StoredConsent, Usage, body};
use crate::{Consent, ConsentSession, Error, Happening, Use};

statements!("stored/stored.sql":
    ALL = "all", OF_PARTY = "of-party", HISTORY = "history", USES = "uses",
    USE_NUMBERED = "use-numbered", XACML = "xacml",
);

/// Of a consent's history, and of its uses. The audit log has the rest.
const NEWEST: u64 = 200;

/// A consent, with what has happened under it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Dossier {
    /// The consent.
    #[serde(flatten)]
    pub consent: Consent,
    /// Its name on the ledger. Only its owner is told.
    pub pseudonym: Option<String>,
    /// Whether the ledger has yet to learn that the owner has ended it. The site already refuses.
    pub withdrawal_pending: bool,
    /// Whether a chain has replaced confirmed blocks, and does not yet agree with the site about it.
    pub in_doubt: bool,
    /// The newest 200 steps, oldest first.
    pub history: Vec<Happening>,
    /// The newest 200 uses, oldest first.
    pub usage: Vec<Use>,
}

/// Who may make a call.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Owner,
    Consumer,
    /// Either, or an overseer.
    Any,
}

impl ConsentSession {
    /// At most `limit` consents with a number below `before`, newest first.
    pub async fn list(&self, before: Option<u64>, limit: u64) -> Result<Vec<Consent>, Error> {
        let (before, party) =
            (before.unwrap_or(u64::MAX), self.party.entity().map(ToString::to_string));
        let consents = self.sharing.read(move |tx| match &party {
            Some(party) => tx.query(OF_PARTY, &[before.into(), limit.into(), party.into()], body),
            None => tx.query(ALL, &[before.into(), limit.into()], body),
        });
        let now = self.sharing.0.door.now();
        Ok(consents.await?.into_iter().map(|stored: StoredConsent| stored.shown(now)).collect())
    }

    /// One consent.
    pub async fn dossier(&self, id: u64) -> Result<Dossier, Error> {
        let stored = self.stored(id, Side::Any).await?;
        let (history, uses): (Vec<Happening>, Vec<Usage>) = self
            .sharing
            .read(move |tx| {
                let newest = [id.into(), NEWEST.into()];
                Ok((tx.query(HISTORY, &newest, body)?, tx.query(USES, &newest, body)?))
            })
            .await?;
        let secrets = if self.party.is(&stored.consent.owner) {
            self.sharing.secrets(id).await?
        } else {
            None
        };
        let grant = secrets.map(|secrets| secrets.grant);
        Ok(Dossier {
            pseudonym: grant.map(|grant| grant.to_string()),
            withdrawal_pending: stored.owes_withdrawal,
            in_doubt: stored.is_doubted,
            history: history.into_iter().rev().collect(),
            usage: uses
                .into_iter()
                .rev()
                .map(|usage| shown(usage, grant.zip(stored.ledger)))
                .collect(),
            consent: stored.shown(self.sharing.0.door.now()),
        })
    }

    /// The terms in force, as the XACML that the owner gave or that was generated.
    pub async fn xacml(&self, id: u64) -> Result<Vec<u8>, Error> {
        let digest = self.stored(id, Side::Any).await?.terms.unwrap_or_default();
        let kept = self
            .sharing
            .read(move |tx| tx.query(XACML, &[id.into(), digest[..].into()], Row::take));
        kept.await?.pop().ok_or_else(|| Error::conflict(format!("consent {id} has no terms")))
    }

    /// The same, as a Solidity contract of its own. It is for the owner.
    pub async fn solidity(&self, id: u64) -> Result<String, Error> {
        self.stored(id, Side::Owner).await?;
        let terms = Terms::read(&self.xacml(id).await?)?;
        Ok(terms.to_solidity(&self.sharing.granted_secrets(id).await?.salt()))
    }

    /// What the program wrote in one use, or else in the newest. It is for the owner.
    pub async fn result(&self, id: u64, number: Option<u32>) -> Result<Vec<u8>, Error> {
        let newest = self.stored(id, Side::Owner).await?.consent.uses;
        let number = u64::from(number.unwrap_or(newest));
        let uses: Vec<Usage> = self
            .sharing
            .read(move |tx| tx.query(USE_NUMBERED, &[id.into(), number.into()], body))
            .await?;
        let found = uses.into_iter().find_map(|usage| Some((usage.claim.agent, usage.delivery?)));
        let (agent, delivery) =
            found.ok_or_else(|| NotFound(format!("consent {id} has no result of that use")))?;
        let opened = self
            .sharing
            .granted_secrets(id)
            .await?
            .result_key(agent)
            .open(RESULT, &delivery.sealed);
        Ok(opened.map_err(|_| wardkey_store::Error::Damaged("a result cannot be opened"))?.to_vec())
    }

    pub(crate) async fn stored(&self, id: u64, side: Side) -> Result<StoredConsent, Error> {
        let stored = self.sharing.read(move |tx| StoredConsent::find(tx, id)).await?;
        let stored =
            stored.filter(|stored| self.sees(stored.parties())).ok_or_else(|| missing(id))?;
        let (needed, name) = match side {
            Side::Owner => (&stored.consent.owner, "owner"),
            Side::Consumer => (&stored.consent.consumer, "consumer"),
            Side::Any => return Ok(stored),
        };
        if !self.party.is(needed) {
            let why = format!("only the {name} of consent {id} may do that");
            return Err(self.refuse(why).await);
        }
        Ok(stored)
    }

    pub(crate) fn sees(&self, parties: [&EntityId; 2]) -> bool {
        self.party.entity().is_none_or(|party| parties.contains(&party))
    }
}

/// The one answer for a consent that is not there and one that is another's.
pub(crate) fn missing(id: u64) -> Error {
    NotFound(format!("you have no consent {id}")).into()
}

fn shown(usage: Usage, place: Option<(Address, Deployment)>) -> Use {
    let receipt = usage.receipt.as_ref().zip(place).map(|(receipt, (grant, ledger))| {
        json!({"ledger": ledger, "grant": grant, "agent": usage.claim.agent, "outcome": receipt.outcome, "signature": receipt.signature})
    });
    Use {
        number: usage.number,
        evidence: usage.attested.kind.name(),
        deadline: usage.deadline,
        has_result: usage.delivery.is_some(),
        outcome: usage.outcome.or(usage.receipt.as_ref().map(|receipt| receipt.outcome)),
        receipt,
        was_overdue: usage.is_overdue,
        measurement: usage.attested.measurement,
        program: usage.claim.program,
    }
}
