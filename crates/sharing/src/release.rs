//! The start of a use: evidence, two yeses, the count, and only then the data.

use std::time::Duration;

use jiff::Timestamp;
use wardkey_door::Error::Conflict;
use wardkey_door::share::Share;
use wardkey_enclave::messages::{Application, Challenge, Version};
use wardkey_enclave::{Attested, Parcel};
use wardkey_ledger::contract::{Attempt, Kind, Reason, Refusal, beginCall, reportCall};
use wardkey_ledger::{B256, Deployment, Seed};
use wardkey_store::statements;

use crate::agreement::Setback;
use crate::reading::Side;
use crate::request::check_words;
use crate::secrets::Secrets;
use crate::stored::{StoredConsent, Usage, facts};
use crate::{ConsentSession, Error, State, Step};

statements!("stored/stored.sql":
    SWEEP = "sweep-challenges", COUNT = "count-challenges", ADD = "add-challenge", TAKE = "take-challenge",
);

const CHALLENGE_LASTS: Duration = Duration::from_mins(2);
const MOST_CHALLENGES: u64 = 100;
/// After this, a transaction that was held up can no longer cost the owner a use.
const ATTEMPT_LASTS: Duration = Duration::from_mins(10);
/// Past this, a consumer's refusals go only to the audit log, and cost the site no gas.
const MOST_VIOLATIONS: u32 = 100;

impl ConsentSession {
    /// A nonce for the consumer's agent to bind into its evidence.
    #[doc(hidden)]
    pub async fn challenge(&self, id: u64) -> Result<Challenge, Error> {
        let (stored, secrets) = self.usable(id).await?;
        let nonce = B256::from(Seed::random()?.expose());
        let door = &self.sharing.0.door;
        let (ledger, now) =
            (self.sharing.ledger().await?.deployment(), door.now().as_millisecond());
        let added = door.store().write(move |tx| {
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
        let (consumer, request) = (stored.consent.consumer.to_string(), stored.consent.request);
        let (data, purpose) = (request.data.to_string(), request.purpose);
        Ok(Challenge { v: Version, nonce, grant: secrets.grant, ledger, consumer, data, purpose })
    }

    /// The data, sealed to the agent's key, once the ledger has counted the use. A refusal is a violation.
    #[doc(hidden)]
    pub async fn release(&self, id: u64, application: Application) -> Result<Vec<u8>, Error> {
        let (stored, secrets) = self.usable(id).await?;
        check_words(&application.claim.purpose, &application.claim.program)?;
        match self.begin(&stored, &secrets, application).await {
            Ok(sealed) => Ok(sealed),
            Err(Setback::Other(error)) => Err(error),
            Err(Setback::Violation(reason, detail)) => {
                let refusal = Error::refused(reason, &detail);
                self.refuse(refusal.to_string()).await;
                if stored.consent.violations < MOST_VIOLATIONS {
                    self.report(id, &secrets, reason).await?;
                }
                Err(refusal)
            }
        }
    }

    async fn usable(&self, id: u64) -> Result<(StoredConsent, Secrets), Error> {
        let stored = self.stored(id, Side::Consumer).await?;
        match stored.consent.state {
            State::Granted | State::Withdrawn => {
                Ok((stored, self.sharing.granted_secrets(id).await?))
            }
            _ => {
                let why = match stored.state(self.sharing.0.door.now()) {
                    State::Asked => format!("the owner has not answered request {id}"),
                    state => format!("consent {id} is {state}"),
                };
                Err(self.refuse(why).await)
            }
        }
    }

    async fn begin(
        &self,
        stored: &StoredConsent,
        secrets: &Secrets,
        application: Application,
    ) -> Result<Vec<u8>, Setback> {
        let (sharing, parts, id, grant) =
            (&self.sharing, &self.sharing.0, stored.consent.id, secrets.grant);
        if stored.is_ended() {
            return Err(Setback::Violation(Reason::Withdrawn, String::new()));
        }
        let deployment = sharing.ledger().await?.deployment();
        let attested = self.appraise(id, secrets, deployment, &application).await?;
        let Application { claim, signature, .. } = application;
        let facts = facts(&stored.consent, &claim, &attested, &secrets.salt());
        let agreement = self.consult_ledger(stored, secrets, &claim, &attested).await?;
        let share = Share::new(&parts.door, &self.party.caller, &agreement);
        let extract = parts.source.extract(&share, &stored.consent.request.data).await?;
        let extract = extract.ok_or(Setback::Violation(Reason::Policy, String::new()))?;
        let parcel = Parcel {
            salt: secrets.salt(),
            result_key: secrets.result_key(claim.agent).public(),
            data: extract.bytes,
        };
        let sealed = parcel.seal(claim.key, claim.agent).map_err(bad_evidence)?;
        drop(parcel);

        let expires = parts.door.now().checked_add(ATTEMPT_LASTS).unwrap_or(Timestamp::MAX);
        let attempt = Attempt {
            statement: claim.statement(grant),
            facts,
            expires: expires.as_second().unsigned_abs(),
        };
        let (agent, usage) = (claim.agent, Usage::new(claim, attested, extract.extent, expires));
        let is_new = sharing.write(Some(&self.party), move |tx| {
            let is_new = Usage::find(tx, id, agent)?.is_none();
            if is_new {
                usage.save(tx, id)?;
                StoredConsent::load(tx, id)?.save(tx)?;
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
        let (nonce, now) = (claim.nonce, parts.door.now().as_millisecond());
        if parts
            .door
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
        let noted = self.sharing.write(None, move |tx| {
            let mut stored = StoredConsent::load(tx, id)?;
            stored.note(tx, Step::Violated { reason, number: 0 }, None)?;
            stored.save(tx)
        });
        noted.await
    }
}

fn bad_evidence(why: impl ToString) -> Setback {
    Setback::Violation(Reason::BadEvidence, why.to_string())
}
