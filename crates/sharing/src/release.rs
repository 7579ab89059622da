//! The start of a use: evidence, two yeses, the count, and only then the data.

use std::time::Duration;

use jiff::Timestamp;
use wardkey_broker::Error::Conflict;
use wardkey_enclave::messages::{Application, Challenge, Claim, Version};
use wardkey_enclave::{Attested, Parcel};
use wardkey_ledger::contract::{
    Attempt, Facts, Kind, Reason, Refusal, beginCall, checkCall, reportCall, standingCall,
};
use wardkey_ledger::{B256, Deployment, Seed};
use wardkey_store::statements;

use crate::reading::Side;
use crate::request::check_words;
use crate::secrets::Secrets;
use crate::stored::{Case, Usage, facts};
use crate::{Error, Session, State, Step};

statements!("stored/stored.sql":
    SWEEP = "sweep-challenges", COUNT = "count-challenges", ADD = "add-challenge", TAKE = "take-challenge",
);

const CHALLENGE_LASTS: Duration = Duration::from_mins(2);
const MOST_CHALLENGES: u64 = 100;
/// After this, a transaction that was held up can no longer cost the owner a use.
const ATTEMPT_LASTS: Duration = Duration::from_mins(10);
/// Past this, a consumer's refusals go only to the audit log, and cost the site no gas.
const MOST_VIOLATIONS: u32 = 100;

/// Why a use does not begin.
enum Setback {
    Violation(Reason, String),
    Other(Error),
}

impl Session {
    /// A nonce for the consumer's agent to bind into its evidence.
    #[doc(hidden)]
    pub async fn challenge(&self, id: u64) -> Result<Challenge, Error> {
        let (case, secrets) = self.usable(id).await?;
        let (nonce, broker) = (B256::from(Seed::random()?.expose()), &self.sharing.0.broker);
        let (ledger, now) =
            (self.sharing.ledger().await?.deployment(), broker.time().as_millisecond());
        let added = broker.store().write(move |tx| {
            tx.execute(SWEEP, &[id.into(), now.into()])?;
            if tx.value::<u64>(COUNT, &[id.into()])? >= MOST_CHALLENGES {
                return Err(Conflict(
                    "too many challenges are unanswered; wait two minutes".to_owned(),
                ));
            }
            let expires = now + CHALLENGE_LASTS.as_millis() as i64;
            Ok(tx.execute(ADD, &[id.into(), nonce[..].into(), expires.into()])?)
        });
        added.await?;
        let (consumer, request) = (case.consent.consumer.to_string(), case.consent.request);
        let (data, purpose) = (request.data.to_string(), request.purpose);
        Ok(Challenge { v: Version, nonce, grant: secrets.grant, ledger, consumer, data, purpose })
    }

    /// The data, sealed to the agent's key, once the ledger has counted the use. A refusal is a violation.
    #[doc(hidden)]
    pub async fn release(&self, id: u64, application: Application) -> Result<Vec<u8>, Error> {
        let (case, secrets) = self.usable(id).await?;
        check_words(&application.claim.purpose, &application.claim.program)?;
        match self.begin(&case, &secrets, application).await {
            Ok(sealed) => Ok(sealed),
            Err(Setback::Other(error)) => Err(error),
            Err(Setback::Violation(reason, detail)) => {
                let refusal = Error::refused(reason, &detail);
                self.sharing.0.broker.turn_away(&self.party, refusal.to_string()).await;
                if case.consent.violations < MOST_VIOLATIONS {
                    self.report(id, &secrets, reason).await?;
                }
                Err(refusal)
            }
        }
    }

    async fn usable(&self, id: u64) -> Result<(Case, Secrets), Error> {
        let case = self.case(id, Side::Consumer).await?;
        match case.consent.state {
            State::Granted | State::Withdrawn => {
                Ok((case, self.sharing.granted_secrets(id).await?))
            }
            _ => {
                let why = match case.state(self.sharing.0.broker.time()) {
                    State::Asked => format!("the owner has not answered request {id}"),
                    state => format!("consent {id} is {state}"),
                };
                Err(self.sharing.0.broker.turn_away(&self.party, why).await.into())
            }
        }
    }

    async fn begin(
        &self,
        case: &Case,
        secrets: &Secrets,
        application: Application,
    ) -> Result<Vec<u8>, Setback> {
        let (sharing, parts, id, grant) =
            (&self.sharing, &self.sharing.0, case.consent.id, secrets.grant);
        if case.is_ended() {
            return Err(Setback::Violation(Reason::Withdrawn, String::new()));
        }
        let deployment = sharing.ledger().await?.deployment();
        let attested = self.appraise(id, secrets, deployment, &application).await?;
        let Application { claim, signature, .. } = application;
        let facts = facts(&case.consent, &claim, &attested, &secrets.salt());
        self.consult_ledger(case, secrets, &claim, &facts).await?;

        let errand =
            parts.broker.errand(&self.party, case.parties(), &claim.purpose, attested.kind.name());
        let extract = parts.source.extract(&errand, &case.consent.request.data, i64::MAX).await?;
        let extract = extract.ok_or(Setback::Violation(Reason::Policy, String::new()))?;
        let parcel = Parcel {
            salt: secrets.salt(),
            result_key: secrets.result_key(claim.agent).public(),
            data: extract.bytes,
        };
        let sealed = parcel.seal(claim.key, claim.agent).map_err(bad_evidence)?;
        drop(parcel);

        let expires = parts.broker.time().checked_add(ATTEMPT_LASTS).unwrap_or(Timestamp::MAX);
        let attempt = Attempt {
            statement: claim.statement(grant),
            facts,
            expires: expires.as_second().unsigned_abs(),
        };
        let (agent, usage) = (claim.agent, Usage::new(claim, attested, extract.extent, expires));
        let is_new = sharing.register(Some(&self.party), move |tx, _| {
            let is_new = Usage::find(tx, id, agent)?.is_none();
            if is_new {
                usage.save(tx, id)?;
                Case::load(tx, id)?.save(tx)?;
            }
            Ok(is_new)
        });
        if !is_new.await? {
            return Err(bad_evidence("the agent's key has been used before"));
        }
        let vouched = secrets.keeper()?.sign::<beginCall>(deployment, &attempt)?;
        let records = sharing
            .send(grant, beginCall { attempt, byAgent: signature, byKeeper: vouched })
            .await?;
        let reason = match records.iter().find(|record| record.agent == agent) {
            // The wait for confirmations may have been long.
            Some(record) if record.kind == Kind::Used => self.may_go_on(id, agent).await?.0,
            Some(record) => Reason::numbered(record.detail),
            None => Reason::Unknown,
        };
        if reason == Reason::None { Ok(sealed) } else { Err(Error::refused(reason, "").into()) }
    }

    /// The challenge is spent whatever comes of it.
    async fn appraise(
        &self,
        id: u64,
        secrets: &Secrets,
        at: Deployment,
        application: &Application,
    ) -> Result<Attested, Setback> {
        let (parts, claim) = (&self.sharing.0, &application.claim);
        let (nonce, now) = (claim.nonce, parts.broker.time().as_millisecond());
        if parts
            .broker
            .store()
            .write(move |tx| tx.execute(TAKE, &[id.into(), nonce[..].into(), now.into()]))
            .await?
            == 0
        {
            return Err(bad_evidence(
                "its challenge has been answered before, has expired, or was never made",
            ));
        }
        if !at.is_signed::<beginCall>(
            claim.agent,
            &claim.statement(secrets.grant),
            &application.signature,
        ) {
            return Err(bad_evidence("the agent's key did not sign it"));
        }
        let binding = claim.binding(secrets.grant);
        application
            .evidence
            .verify(&binding, &parts.options.appraisal, self.sharing.now())
            .map_err(bad_evidence)
    }

    /// Asked first, so that no data is read for a use that the contract will refuse.
    async fn consult_ledger(
        &self,
        case: &Case,
        secrets: &Secrets,
        claim: &Claim,
        facts: &Facts,
    ) -> Result<(), Setback> {
        let (ledger, grant, consent) = (self.sharing.ledger().await?, secrets.grant, &case.consent);
        let standing = ledger.ask(grant, standingCall { grant }).await?;
        if standing.version < consent.version || standing.uses < consent.uses {
            let why =
                format!("it has lost records of consent {} that it had confirmed", consent.id);
            return Err(wardkey_ledger::Error::Damaged(why).into());
        }
        let verdict = ledger
            .ask(grant, checkCall { grant, facts: facts.clone(), time: self.sharing.now() })
            .await?;
        let is_other = consent.terms.as_ref().is_some_and(|terms| terms.program != claim.program);
        match verdict.reason {
            Reason::None => Ok(()),
            Reason::Terms if is_other => {
                Err(Setback::Violation(Reason::Terms, "it is not the approved program".to_owned()))
            }
            reason => Err(Setback::Violation(reason, String::new())),
        }
    }

    /// The owner is told even if the ledger cannot be.
    async fn report(&self, id: u64, secrets: &Secrets, reason: Reason) -> Result<(), Error> {
        let refusal =
            Refusal { grant: secrets.grant, nonce: Seed::random()?.expose().into(), reason };
        let recorded = async {
            let signature = secrets
                .keeper()?
                .sign::<reportCall>(self.sharing.ledger().await?.deployment(), &refusal)?;
            self.sharing.send(secrets.grant, reportCall { refusal, byKeeper: signature }).await
        };
        if recorded.await.is_ok() {
            return Ok(());
        }
        let noted = self.sharing.register(None, move |tx, registrar| {
            let mut case = Case::load(tx, id)?;
            case.note(tx, registrar, Step::Violated { reason, number: 0 }, None)?;
            case.save(tx)
        });
        noted.await
    }
}

impl<E: Into<Error>> From<E> for Setback {
    fn from(error: E) -> Self {
        Self::Other(error.into())
    }
}

fn bad_evidence(why: impl ToString) -> Setback {
    Setback::Violation(Reason::BadEvidence, why.to_string())
}
