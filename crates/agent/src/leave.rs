//! Leave to go on, which runs out unless the site and the contract keep renewing it.

use std::convert::Infallible;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use wardkey_enclave::messages::{Leave, Pulse, Version};
use wardkey_ledger::contract::{Facts, Reason, mayContinueCall};
use wardkey_ledger::{Address, Ledger, Salt, Seed};

use crate::Error;
use crate::site::Site;

const PULSE: Duration = Duration::from_secs(1);
/// Counted from the question, so an answer that is held back buys no time.
const LASTS: Duration = Duration::from_secs(5);

/// Until when the program may run.
pub(crate) struct Lease(Mutex<Result<Instant, String>>);

/// Who must agree, and about what.
pub(crate) struct Warden<'a> {
    pub(crate) site: &'a Site,
    pub(crate) path: &'a str,
    pub(crate) ledger: Option<&'a Ledger>,
    pub(crate) grant: Address,
    pub(crate) agent: Address,
    pub(crate) facts: Facts,
    pub(crate) salt: Salt,
}

impl Lease {
    pub(crate) fn holds(&self) -> Result<(), Error> {
        match &*self.state() {
            Ok(until) if Instant::now() < *until => Ok(()),
            Ok(_) => Err(silence()),
            Err(why) => Err(Error::Refused(why.clone())),
        }
    }

    pub(crate) fn end(&self, why: String) {
        *self.state() = Err(why);
    }

    fn state(&self) -> MutexGuard<'_, Result<Instant, String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Warden<'_> {
    pub(crate) async fn lease(&self) -> Result<Lease, Error> {
        Ok(Lease(Mutex::new(Ok(self.ask().await?))))
    }

    pub(crate) async fn renew(&self, lease: &Lease) -> Infallible {
        loop {
            tokio::time::sleep(PULSE).await;
            match self.ask().await {
                Ok(later) => _ = lease.state().as_mut().map(|until| *until = later),
                Err(Error::Unavailable(_)) => {}
                Err(refusal) => lease.end(refusal.to_string()),
            }
        }
    }

    async fn ask(&self) -> Result<Instant, Error> {
        let asked = Instant::now();
        let both = async { tokio::try_join!(self.ask_site(), self.ask_contract()) };
        tokio::time::timeout(LASTS, both).await.map_err(|_| silence())??;
        Ok(asked + LASTS)
    }

    async fn ask_site(&self) -> Result<(), Error> {
        let pulse = Pulse { v: Version, nonce: Seed::random()?.expose().into() };
        match self.site.post(&format!("{}/pulse", self.path), &pulse).await? {
            Leave::GoOn(proof) if proof == pulse.proof(&self.salt, self.agent) => Ok(()),
            Leave::GoOn(_) => {
                Err(Error::Refused("the leave to go on is not the site's".to_owned()))
            }
            Leave::Stop(reason) => Err(stopped(reason)),
        }
    }

    async fn ask_contract(&self) -> Result<(), Error> {
        let Self { ledger: Some(ledger), grant, agent, .. } = *self else { return Ok(()) };
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        match ledger
            .ask(grant, mayContinueCall { grant, agent, facts: self.facts.clone(), time })
            .await?
        {
            Reason::None => Ok(()),
            reason => Err(stopped(reason)),
        }
    }
}

fn stopped(reason: Reason) -> Error {
    Error::Refused(format!("the use was stopped: {reason}"))
}

fn silence() -> Error {
    Error::Unavailable(
        "the use was stopped: the site or the ledger has been silent for five seconds".to_owned(),
    )
}
