//! Consents, on a clock that the tests move, with an agent that does as it is told.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod owners;
mod uses;

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use jiff::Timestamp;
use wardkey_broker::{Broker, Clock, Config, Files, Secret};
use wardkey_door::share::{Extent, Extract, ProposedShare, Share};
use wardkey_enclave::messages::{
    Application, Challenge, Claim, Delivery, Leave, Pulse, RESULT, Receipt, Version,
};
use wardkey_enclave::{Parcel, Platform, Recipient, seal};
use wardkey_ledger::contract::{Outcome, Reason, beginCall, confirmDeletionCall, deliverCall};
use wardkey_ledger::{B256, Bytes, Key, Seed};
use wardkey_policy::Source as File;
use wardkey_sharing::{Data, Error, Offer, Options, Request, Session, Sharing, Source, Step};
use wardkey_store::{Location, Store};
use wardkey_testing::Database;

const PROGRAM: &str = "abababababababababababababababababababababababababababababababab";
const POLICY: &str = r#"
    permit (principal == User::"alice", action == Action::"read", resource);
    permit (principal, action == Action::"share", resource) when { context.consumer == Lab::"heart" };"#;

struct Chart;

#[async_trait]
impl Source for Chart {
    async fn entity_type(
        &self,
        _: &ProposedShare,
        _: &Data,
    ) -> Result<Option<String>, wardkey_broker::Error> {
        Ok(Some("Chart".to_owned()))
    }

    async fn extent(
        &self,
        share: &ProposedShare,
        _: &Data,
        _: i64,
    ) -> Result<Option<Extent>, wardkey_broker::Error> {
        Ok(share.permits(&"Chart:1".parse()?).await?.then(Extent::default))
    }

    async fn extract(
        &self,
        share: &Share,
        _: &Data,
    ) -> Result<Option<Extract>, wardkey_broker::Error> {
        let permit = share.authorize_stored("Chart:1".parse()?, |_, _| Ok(Some(b"pulse 72"))).await;
        Ok(permit.ok().map(|permit| Extract {
            bytes: permit.stored().to_vec().into(),
            extent: Extent::default(),
        }))
    }
}

struct Fixture {
    broker: Broker,
    sharing: Sharing,
    alice: Session,
    lab: Session,
    now: Arc<Mutex<Timestamp>>,
    _database: Database,
}

struct Agent {
    id: u64,
    challenge: Challenge,
    recipient: Recipient,
    key: Key,
    application: Application,
}

impl Fixture {
    async fn new(database: Database) -> Self {
        let (now, mut config) =
            (Arc::new(Mutex::new("2026-03-02T09:00:00Z".parse().unwrap())), Config::default());
        let shared = now.clone();
        config.clock = Clock::new(move || *shared.lock().unwrap());
        config.master_key = Some(Secret::new(format!("wkmaster1_{}=", "A".repeat(43))));
        let store = Store::open(Location::parse(&database.url(), database.folder()).unwrap());
        let broker = Broker::open(store.await.unwrap(), config).await.unwrap();
        let sharing = Sharing::new(&broker, Arc::new(Chart), Options::default());
        let [alice, lab] = ["User:alice", "Lab:heart"]
            .map(|who| sharing.session(&broker.operator(), who.parse().ok()).unwrap());
        let fixture = Self { broker, sharing, alice, lab, now, _database: database };
        fixture.apply(POLICY).await;
        fixture
    }

    async fn apply(&self, policy: &str) {
        let files = [
            File::new("policy/p.cedar", policy),
            File::new("directory/d.json", r#"[{"uid": "Chart:1"}]"#),
        ];
        self.broker.apply(&self.broker.operator(), Files::new(files).unwrap()).await.unwrap();
    }

    fn session(&self, who: &str) -> Session {
        self.sharing.session(&self.broker.operator(), who.parse().ok()).unwrap()
    }

    fn wait(&self, time: &str) {
        *self.now.lock().unwrap() += wardkey_policy::duration(time).unwrap();
    }

    async fn ask(&self) -> u64 {
        self.lab.ask("User:alice".parse().unwrap(), request()).await.unwrap().id
    }

    /// For so many uses, on simulated evidence.
    async fn grant(&self, uses: u32) -> u64 {
        let id = self.ask().await;
        self.alice
            .approve(id, choices(&format!(r#""uses": {uses}, "accept_simulated": true"#)))
            .await
            .unwrap();
        id
    }

    async fn agent(&self, id: u64, program: &str) -> Agent {
        let challenge = self.lab.challenge(id).await.unwrap();
        let (recipient, key) =
            (Recipient::new(&Seed::random().unwrap()), Seed::random().unwrap().key().unwrap());
        let (nonce, purpose) = (challenge.nonce, challenge.purpose.clone());
        let claim = Claim {
            nonce,
            key: recipient.public(),
            agent: key.address(),
            program: program.to_owned(),
            purpose,
        };
        let evidence =
            Platform::Simulated(B256::ZERO).attest(&claim.binding(challenge.grant)).unwrap();
        let signature =
            key.sign::<beginCall>(challenge.ledger, &claim.statement(challenge.grant)).unwrap();
        Agent {
            id,
            challenge,
            recipient,
            key,
            application: Application { v: Version, claim, evidence, signature },
        }
    }

    async fn fetch(&self, agent: &Agent) -> Result<Parcel, String> {
        let sealed = self
            .lab
            .release(agent.id, agent.application.clone())
            .await
            .map_err(|error| error.to_string())?;
        Ok(Parcel::open(&agent.recipient, agent.key.address(), &sealed).unwrap())
    }

    async fn refusal(&self, agent: &Agent) -> String {
        self.fetch(agent).await.err().unwrap()
    }

    async fn begin(&self, id: u64) -> (Agent, Parcel) {
        let agent = self.agent(id, PROGRAM).await;
        let parcel = self.fetch(&agent).await.unwrap();
        (agent, parcel)
    }

    async fn stop(&self, agent: &Agent) -> Option<Reason> {
        match self
            .lab
            .pulse(agent.id, agent.key.address(), &Pulse { v: Version, nonce: B256::ZERO })
            .await
            .unwrap()
        {
            Leave::GoOn(_) => None,
            Leave::Stop(reason) => Some(reason),
        }
    }

    async fn deliver(
        &self,
        Agent { id, challenge, key, .. }: &Agent,
        parcel: &Parcel,
    ) -> Result<(), Error> {
        let sealed = seal(parcel.result_key, RESULT, b"all well").unwrap().into();
        let mut delivery = Delivery { v: Version, sealed, signature: Bytes::new() };
        delivery.signature = key
            .sign::<deliverCall>(
                challenge.ledger,
                &delivery.statement(challenge.grant, key.address()),
            )
            .unwrap();
        self.lab.deliver(*id, key.address(), delivery).await
    }

    async fn delete(&self, Agent { id, challenge, key, .. }: &Agent) {
        let outcome = Outcome::Finished;
        let signature = key
            .sign::<confirmDeletionCall>(
                challenge.ledger,
                &outcome.statement(challenge.grant, key.address()),
            )
            .unwrap();
        self.lab
            .confirm_deletion(*id, key.address(), Receipt { v: Version, outcome, signature })
            .await
            .unwrap();
    }

    async fn history(&self, id: u64) -> Vec<Step> {
        self.sharing.catch_up().await.unwrap();
        self.alice
            .dossier(id)
            .await
            .unwrap()
            .history
            .into_iter()
            .map(|happening| happening.step)
            .collect()
    }

    async fn told(&self, channel: &str) -> usize {
        self.broker.inbox(&self.broker.operator(), Some(channel), 0, 1000).await.unwrap().len()
    }
}

fn request() -> Request {
    Request::new("document:chart".parse().unwrap(), "a report", PROGRAM)
}

fn choices(fields: &str) -> Offer {
    Offer::Choices(serde_json::from_str(&format!("{{{fields}}}")).unwrap())
}
