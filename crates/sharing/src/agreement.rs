//! The owner's yes. The door lets no data out to a consumer without it, and only this file makes one.

use wardkey_door::share::{OwnersConsent, Parties};
use wardkey_enclave::Attested;
use wardkey_enclave::messages::Claim;
use wardkey_ledger::contract::{Reason, checkCall, standingCall};

use crate::secrets::Secrets;
use crate::stored::{StoredConsent, facts};
use crate::{ConsentSession, Error};

/// The contract has just said that the owner's terms permit this use.
pub(crate) struct Agreement<'a>(Parties<'a>);

/// Why a use does not begin.
pub(crate) enum Setback {
    Violation(Reason, String),
    Other(Error),
}

impl ConsentSession {
    /// Asks the contract, which holds the owner's terms.
    pub(crate) async fn consult_ledger<'a>(
        &self,
        stored: &'a StoredConsent,
        secrets: &Secrets,
        claim: &'a Claim,
        attested: &Attested,
    ) -> Result<Agreement<'a>, Setback> {
        let (ledger, grant, consent) =
            (self.sharing.ledger().await?, secrets.grant, &stored.consent);
        let standing = ledger.ask(grant, standingCall { grant }).await?;
        if standing.version < consent.version || standing.uses < consent.uses {
            let why =
                format!("it has lost records of consent {} that it had confirmed", consent.id);
            return Err(wardkey_ledger::Error::Damaged(why).into());
        }
        let verdict = ledger
            .ask(
                grant,
                checkCall {
                    grant,
                    facts: facts(consent, claim, attested, &secrets.salt()),
                    time: self.sharing.now(),
                },
            )
            .await?;
        let is_other = consent.terms.as_ref().is_some_and(|terms| terms.program != claim.program);
        match verdict.reason {
            Reason::None => Ok(Agreement(Parties {
                owner: &consent.owner,
                consumer: &consent.consumer,
                purpose: &claim.purpose,
                evidence: attested.kind.name(),
            })),
            Reason::Terms if is_other => {
                Err(Setback::Violation(Reason::Terms, "it is not the approved program".to_owned()))
            }
            reason => Err(Setback::Violation(reason, String::new())),
        }
    }
}

impl OwnersConsent for Agreement<'_> {
    fn parties(&self) -> Parties<'_> {
        self.0
    }
}

impl<E: Into<Error>> From<E> for Setback {
    fn from(error: E) -> Self {
        Self::Other(error.into())
    }
}
