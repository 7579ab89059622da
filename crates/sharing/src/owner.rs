//! What an owner does: approve, decline, change, withdraw, erase.

use wardkey_audit::{Detail, Event};
use wardkey_door::Error::{Conflict, Refused};
use wardkey_ledger::contract::{self, setTermsCall};
use wardkey_store::statements;

use crate::reading::Side;
use crate::stored::{StoredConsent, to_body};
use crate::{ConsentSession, Dossier, Error, Offer, State, Step};

statements!("stored/stored.sql":
    ADD_TERMS = "add-terms", FIRST_DUE = "first-due", ERASE_KEYS = "erase-keys", ERASE_TERMS = "erase-terms",
    ERASE_CHALLENGES = "erase-challenges", ERASE_USES = "erase-uses", ERASE_RECORDS = "erase-records",
);

impl ConsentSession {
    /// Grants a request. The terms are on the ledger when this returns.
    pub async fn approve(&self, id: u64, offer: Offer) -> Result<Dossier, Error> {
        let stored = self.in_state(id, State::Asked).await?;
        let (parts, request) = (&self.sharing.0, &stored.consent.request);
        let share = self.propose(stored.parties(), &request.purpose, request.evidence().name());
        if parts.source.extent(&share, &request.data, i64::MAX).await?.is_none() {
            return Err(Refused(format!(
                "there is nothing in {} that the policy lets you read and share",
                request.data
            ))
            .into());
        }
        self.set_terms(stored, offer).await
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
        self.stored(id, Side::Owner).await?;
        self.end(id).await
    }

    /// Withdraws, then destroys the salt and the keys, and with them the terms, results and
    /// receipts. Nothing at the site then ties the consent to the ledger.
    pub async fn erase(&self, id: u64) -> Result<Dossier, Error> {
        self.withdraw(id).await?;
        let seeds = self.sharing.0.seeds.clone();
        let erased = self.sharing.write(Some(&self.party), move |tx| {
            let mut stored = StoredConsent::load(tx, id)?;
            if stored.consent.state == State::Erased {
                return Ok(());
            }
            if stored.owes_withdrawal || tx.value::<Option<i64>>(FIRST_DUE, &[id.into()])?.is_some() {
                let why = "it is withdrawn, but can be erased only once the ledger has that, and each use has its receipt or is overdue";
                return Err(Conflict(why.to_owned()));
            }
            for statement in [ERASE_KEYS, ERASE_TERMS, ERASE_CHALLENGES, ERASE_USES, ERASE_RECORDS] {
                tx.execute(statement, &[id.into()])?; }
seeds.forget(tx, id)?;
            (stored.consent.state, stored.consent.terms, stored.terms) = (State::Erased, None, None);
            (stored.consent.lapses, stored.ledger, stored.is_doubted) = (stored.consent.asked, None, false);
            stored.note(tx, Step::Erased, None)?;
            stored.save(tx)
        });
        erased.await?;
        self.dossier(id).await
    }

    async fn in_state(&self, id: u64, needed: State) -> Result<StoredConsent, Error> {
        let stored = self.stored(id, Side::Owner).await?;
        match stored.state(self.sharing.0.door.now()) {
            state if state == needed => Ok(stored),
            State::Asked => Err(Error::conflict(format!("consent {id} has not been approved"))),
            state => Err(Error::conflict(format!("consent {id} is already {state}"))),
        }
    }

    /// The terms are stored before they are sent, and take effect when the ledger reports them. So
    /// a transaction whose answer is lost does no harm.
    async fn set_terms(&self, stored: StoredConsent, offer: Offer) -> Result<Dossier, Error> {
        let (sharing, id) = (&self.sharing, stored.consent.id);
        let (xacml, terms, summary) =
            offer.settle(&stored.consent, sharing.0.door.now(), sharing.0.door.time_zone())?;
        let (ledger, secrets) = (sharing.ledger().await?, sharing.make_secrets(id).await?);
        let consent = contract::Consent {
            grant: secrets.grant,
            keeper: secrets.keeper()?.address(),
            version: stored.consent.version + 1,
            lapses: sharing
                .now()
                .max(terms.start())
                .saturating_add(sharing.0.options.grant_lasts.as_secs()),
            steps: terms.steps(&secrets.salt()),
            duties: terms.duties(),
        };
        let (digest, deployment) = (consent.digest(), ledger.deployment());
        let offered = sharing.write(Some(&self.party), move |tx| {
            let mut stored = StoredConsent::load(tx, id)?;
            if stored.is_ended() || *stored.ledger.get_or_insert(deployment) != deployment {
                return Err(Conflict(format!(
                    "consent {id} has been ended, or is on another ledger"
                )));
            }
            tx.execute(
                ADD_TERMS,
                &[id.into(), digest[..].into(), xacml[..].into(), (&to_body(&summary)).into()],
            )?;
            let entry = stored
                .entry(tx, Event::ConsentChanged, &stored.consent.owner)
                .with(Detail::Step, "offered");
            tx.log(&entry.with(Detail::AcceptsSimulated, summary.accept_simulated));
            stored.save(tx)
        });
        offered.await?;
        let signature = secrets.owner()?.sign::<setTermsCall>(deployment, &consent)?;
        sharing.send(secrets.grant, setTermsCall { consent, byOwner: signature }).await?;
        self.dossier(id).await
    }

    async fn end(&self, id: u64) -> Result<Dossier, Error> {
        let ended = self.sharing.write(Some(&self.party), move |tx| {
            let mut stored = StoredConsent::load(tx, id)?;
            if !stored.is_ended() {
                let (state, step) = match stored.consent.state {
                    State::Asked => (State::Declined, Step::Declined),
                    _ => (State::Withdrawn, Step::Withdrawn),
                };
                // Terms that were offered may yet reach the ledger.
                (stored.consent.state, stored.owes_withdrawal) = (state, stored.ledger.is_some());
                stored.note(tx, step, None)?;
                stored.save(tx)?;
            }
            Ok(stored.owes_withdrawal)
        });
        if ended.await?
            && let Err(error) = self.sharing.settle(id).await
        {
            tracing::warn!("a withdrawal has yet to reach the ledger: {error}");
        }
        self.dossier(id).await
    }
}
