//! What an owner does: approve, decline, change, withdraw, erase.

use wardkey_audit::Event;
use wardkey_broker::Error::{Conflict, Refused};
use wardkey_ledger::contract::{self, setTermsCall};
use wardkey_store::statements;

use crate::reading::Side;
use crate::stored::{Case, to_body};
use crate::{Dossier, Error, Offer, Session, State, Step};

statements!("stored/stored.sql":
    ADD_TERMS = "add-terms", FIRST_DUE = "first-due", ERASE_KEYS = "erase-keys", ERASE_TERMS = "erase-terms",
    ERASE_CHALLENGES = "erase-challenges", ERASE_USES = "erase-uses", ERASE_RECORDS = "erase-records",
);

impl Session {
    /// Grants a request. The terms are on the ledger when this returns.
    pub async fn approve(&self, id: u64, offer: Offer) -> Result<Dossier, Error> {
        let case = self.in_state(id, State::Asked).await?;
        let (parts, request) = (&self.sharing.0, &case.consent.request);
        let errand = parts.broker.errand(
            &self.party,
            case.parties(),
            &request.purpose,
            request.evidence().name(),
        );
        if parts.source.extract(&errand.rehearsal(), &request.data, i64::MAX).await?.is_none() {
            return Err(Refused(format!(
                "there is nothing in {} that the policy lets you read and share",
                request.data
            ))
            .into());
        }
        self.set_terms(case, offer).await
    }

    /// Replaces a grant's terms. Uses so far still count, and one that is running must fit the new terms.
    pub async fn change(&self, id: u64, offer: Offer) -> Result<Dossier, Error> {
        self.set_terms(self.in_state(id, State::Granted).await?, offer).await
    }

    /// Turns a request down.
    pub async fn decline(&self, id: u64) -> Result<Dossier, Error> {
        self.in_state(id, State::Asked).await?;
        self.end(id).await
    }

    /// Ends a consent for good, or declines a request. It holds at once, even if the ledger can be
    /// told only later.
    pub async fn withdraw(&self, id: u64) -> Result<Dossier, Error> {
        self.case(id, Side::Owner).await?;
        self.end(id).await
    }

    /// Withdraws, then destroys the salt and the keys, and with them the terms, results and
    /// receipts. Nothing at the site then ties the consent to the ledger.
    pub async fn erase(&self, id: u64) -> Result<Dossier, Error> {
        self.withdraw(id).await?;
        let erased = self.sharing.register(Some(&self.party), move |tx, registrar| {
            let mut case = Case::load(tx, id)?;
            if case.consent.state == State::Erased {
                return Ok(());
            }
            if case.owes_withdrawal || tx.value::<Option<i64>>(FIRST_DUE, &[id.into()])?.is_some() {
                let why = "it is withdrawn, but can be erased only once the ledger has that, and each use has its receipt or is overdue";
                return Err(Conflict(why.to_owned()));
            }
            for statement in [ERASE_KEYS, ERASE_TERMS, ERASE_CHALLENGES, ERASE_USES, ERASE_RECORDS] {
                tx.execute(statement, &[id.into()])?;
            }
            (case.consent.state, case.consent.terms, case.terms) = (State::Erased, None, None);
            (case.consent.lapses, case.ledger, case.is_doubted) = (case.consent.asked, None, false);
            case.note(tx, registrar, Step::Erased, None)?;
            case.save(tx)
        });
        erased.await?;
        self.dossier(id).await
    }

    async fn in_state(&self, id: u64, needed: State) -> Result<Case, Error> {
        let case = self.case(id, Side::Owner).await?;
        match case.state(self.sharing.0.broker.time()) {
            state if state == needed => Ok(case),
            State::Asked => Err(Error::conflict(format!("consent {id} has not been approved"))),
            state => Err(Error::conflict(format!("consent {id} is already {state}"))),
        }
    }

    /// The terms are stored before they are sent, and take effect when the ledger reports them. So
    /// a transaction whose answer is lost does no harm.
    async fn set_terms(&self, case: Case, offer: Offer) -> Result<Dossier, Error> {
        let (sharing, id) = (&self.sharing, case.consent.id);
        let (xacml, terms, summary) =
            offer.settle(&case.consent, sharing.0.broker.time(), sharing.0.broker.time_zone())?;
        let (ledger, secrets) = (sharing.ledger().await?, sharing.make_secrets(id).await?);
        let consent = contract::Consent {
            grant: secrets.grant,
            keeper: secrets.keeper()?.address(),
            version: case.consent.version + 1,
            lapses: sharing
                .now()
                .max(terms.start())
                .saturating_add(sharing.0.options.grant_lasts.as_secs()),
            steps: terms.steps(&secrets.salt()),
            duties: terms.duties(),
        };
        let (digest, deployment) = (consent.digest(), ledger.deployment());
        let offered = sharing.register(Some(&self.party), move |tx, registrar| {
            let mut case = Case::load(tx, id)?;
            if case.is_ended() || *case.ledger.get_or_insert(deployment) != deployment {
                return Err(Conflict(format!(
                    "consent {id} has been ended, or is on another ledger"
                )));
            }
            tx.execute(
                ADD_TERMS,
                &[id.into(), digest[..].into(), xacml[..].into(), (&to_body(&summary)).into()],
            )?;
            let entry = case
                .entry(registrar, Event::ConsentChanged, &case.consent.owner)
                .with_detail("step", "offered");
            registrar
                .log(&entry.with_detail("accepts_simulated", summary.accept_simulated), Vec::new());
            case.save(tx)
        });
        offered.await?;
        let signature = secrets.owner()?.sign::<setTermsCall>(deployment, &consent)?;
        sharing.send(secrets.grant, setTermsCall { consent, byOwner: signature }).await?;
        self.dossier(id).await
    }

    async fn end(&self, id: u64) -> Result<Dossier, Error> {
        let ended = self.sharing.register(Some(&self.party), move |tx, registrar| {
            let mut case = Case::load(tx, id)?;
            if !case.is_ended() {
                let (state, step) = match case.consent.state {
                    State::Asked => (State::Declined, Step::Declined),
                    _ => (State::Withdrawn, Step::Withdrawn),
                };
                // Terms that were offered may yet reach the ledger.
                (case.consent.state, case.owes_withdrawal) = (state, case.ledger.is_some());
                case.note(tx, registrar, step, None)?;
                case.save(tx)?;
            }
            Ok(case.owes_withdrawal)
        });
        if ended.await?
            && let Err(error) = self.sharing.settle(id).await
        {
            tracing::warn!("a withdrawal has yet to reach the ledger: {error}");
        }
        self.dossier(id).await
    }
}
