//! One use, from the evidence to the deletion receipt.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use wardkey_enclave::messages::{
    Application, Challenge, Claim, Delivery, RESULT, Receipt, Version,
};
use wardkey_enclave::{Attested, Parcel, Platform, Recipient, seal};
use wardkey_ledger::contract::{Outcome, beginCall, confirmDeletionCall, deliverCall};
use wardkey_ledger::{Bytes, Chain, Deployment, Key, Ledger, Particulars, Seed};

use crate::leave::Warden;
use crate::site::Site;
use crate::{Error, Limits, Program};

/// How often a result or a receipt is offered to a site that does not answer, a second apart.
const TRIES: u32 = 20;

/// What an agent has been asked to do.
pub(crate) struct Job {
    pub(crate) site: Site,
    pub(crate) consent: u64,
    pub(crate) program: Program,
    pub(crate) limits: Limits,
    pub(crate) platform: Platform,
    pub(crate) chain: Option<Chain>,
}

/// A use that may have been counted, and so owes a receipt.
struct Usage {
    site: Site,
    /// Of this use, at the site.
    path: String,
    challenge: Challenge,
    ledger: Option<Ledger>,
    key: Key,
    attested: Attested,
}

impl Job {
    /// Once the data has been asked for, every way out of here sends the receipt. `interrupted`
    /// stops the program.
    pub(crate) async fn run(
        self,
        interrupted: impl Future<Output = ()>,
        tell: impl Fn(&str),
    ) -> Result<(), Error> {
        let Self { site, consent, program, limits, platform, chain } = self;
        let mut interrupted = pin!(interrupted);
        let opening = async {
            let challenge: Challenge = site.post(&format!("/{consent}/challenge"), &()).await?;
            Ok::<_, Error>((own_ledger(chain, challenge.ledger).await?, challenge))
        };
        let (ledger, challenge) = tokio::select! {
            opened = opening => opened?,
            () = &mut interrupted => return Err(Error::Refused(INTERRUPTED.to_owned())),
        };
        let (recipient, key) = (Recipient::new(&Seed::random()?), Seed::random()?.key()?);
        let claim = Claim {
            nonce: challenge.nonce,
            key: recipient.public(),
            agent: key.address(),
            program: program.hash().to_owned(),
            purpose: challenge.purpose.clone(),
        };
        let evidence = platform.attest(&claim.binding(challenge.grant))?;
        let signature =
            key.sign::<beginCall>(challenge.ledger, &claim.statement(challenge.grant))?;
        let (attested, path) = (evidence.unverified()?, format!("/{consent}/uses/{}", claim.agent));
        let usage = Usage { site, path, challenge, ledger, key, attested };

        let application = Application { v: Version, claim, evidence, signature };
        let sealed = usage.site.send(&format!("/{consent}/uses"), &application).await;
        let parcel =
            sealed.and_then(|sealed| Ok(Parcel::open(&recipient, usage.key.address(), &sealed)?));
        drop(recipient);
        let parcel = match parcel {
            Ok(parcel) => parcel,
            Err(error) => {
                // The use may have been counted all the same. If not, the site knows of none.
                _ = usage.confirm_deletion(Outcome::NeverReceived).await;
                return Err(error);
            }
        };
        tell("the use is on the ledger, and the program is running");
        let (outcome, result) = match usage.compute(program, limits, parcel, interrupted).await {
            Ok(sealed) => (
                Outcome::Finished,
                usage.deliver(sealed).await.inspect(|()| tell("the result has gone to the owner")),
            ),
            Err(error @ Error::Failed(_)) => (Outcome::Failed, Err(error)),
            Err(error) => (Outcome::Stopped, Err(error)),
        };
        let receipt = usage.confirm_deletion(outcome).await;
        match &receipt {
            Ok(()) => tell("the data and its key are wiped, and the deletion receipt is posted"),
            Err(_) => {
                tell("the data and its key are wiped, but the deletion receipt could not be posted")
            }
        }
        result.and(receipt)
    }
}

const INTERRUPTED: &str = "the use was interrupted";

impl Usage {
    /// The result, sealed for the owner. When this returns, no plaintext is left.
    async fn compute(
        &self,
        program: Program,
        limits: Limits,
        Parcel { salt, result_key, data }: Parcel,
        interrupted: impl Future<Output = ()>,
    ) -> Result<Vec<u8>, Error> {
        let Challenge { grant, consumer, data: name, purpose, .. } = &self.challenge;
        let (measurement, evidence) = (&self.attested.measurement, self.attested.kind);
        let facts = salt.facts(&Particulars {
            consumer,
            data: name,
            purpose,
            program: program.hash(),
            measurement,
            evidence,
        });
        let (site, path, ledger) = (&self.site, &*self.path, self.ledger.as_ref());
        let warden =
            Warden { site, path, ledger, grant: *grant, agent: self.key.address(), facts, salt };
        let lease = Arc::new(warden.lease().await?);
        let held = lease.clone();
        let running = tokio::task::spawn_blocking(move || {
            let output = program.run_while(&data, limits, || held.holds())?;
            Ok(seal(result_key, RESULT, &output)?)
        });
        let watching = async {
            tokio::select! { never = warden.renew(&lease) => match never {}, () = interrupted => {} }
            lease.end(INTERRUPTED.to_owned());
            std::future::pending().await
        };
        tokio::select! {
            ended = running => ended.unwrap_or(Err(Error::Failed("the interpreter failed"))),
            never = watching => never,
        }
    }

    async fn deliver(&self, sealed: Vec<u8>) -> Result<(), Error> {
        let mut delivery = Delivery { v: Version, sealed: sealed.into(), signature: Bytes::new() };
        let statement = delivery.statement(self.challenge.grant, self.key.address());
        delivery.signature = self.key.sign::<deliverCall>(self.challenge.ledger, &statement)?;
        self.insist("result", &delivery).await
    }

    /// If the site will not take it, an agent that has an account posts it to the chain itself.
    async fn confirm_deletion(&self, outcome: Outcome) -> Result<(), Error> {
        let grant = self.challenge.grant;
        let statement = outcome.statement(grant, self.key.address());
        let signature = self.key.sign::<confirmDeletionCall>(self.challenge.ledger, &statement)?;
        let posted = self
            .insist("receipt", &Receipt { v: Version, outcome, signature: signature.clone() })
            .await;
        match (posted, &self.ledger) {
            (Err(error), Some(ledger)) => {
                let call = confirmDeletionCall { receipt: statement, byAgent: signature };
                ledger.send(grant, call, 0).await.map(drop).map_err(|_| error)
            }
            (posted, _) => posted,
        }
    }

    async fn insist(&self, what: &str, body: &impl Serialize) -> Result<(), Error> {
        let path = format!("{}/{what}", self.path);
        for _ in 1..TRIES {
            match self.site.send(&path, body).await {
                Err(Error::Unavailable(_)) => tokio::time::sleep(Duration::from_secs(1)).await,
                answer => return answer.map(drop),
            }
        }
        self.site.send(&path, body).await.map(drop)
    }
}

/// On a chain the consumer takes nobody's word: it reads the contract through a node of its choice.
async fn own_ledger(chain: Option<Chain>, named: Deployment) -> Result<Option<Ledger>, Error> {
    let invalid = |why: String| Err(Error::Invalid(why));
    match (chain, named == Deployment::EMBEDDED) {
        (None, true) => Ok(None),
        (Some(_), true) => {
            invalid("the site's ledger is embedded, and not on the chain of --ledger".to_owned())
        }
        (None, false) => invalid(format!(
            "the grant is on chain {}; name a node of it with --ledger",
            named.chain
        )),
        (Some(chain), false) => match chain.id().await? {
            id if id == named.chain => Ok(Some(Ledger::remote(chain, named.contract).await?)),
            id => invalid(format!(
                "the grant is on chain {}, and --ledger is a node of chain {id}",
                named.chain
            )),
        },
    }
}
