//! The broker, through its public interface, on a clock that the tests move.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod accounts;
mod agreement;
mod detection;
mod diff;
mod directory;
mod disclosures;
mod door;
mod edits;
mod glass;
mod inference;
mod lapses;
mod obligations;
mod oidc;
mod ontology;
mod questions;
mod removal;
mod review;
mod search;
mod tables;
mod tables_as_saved;
mod tokens;
mod versions;
mod webhooks;

use std::net::{IpAddr, Ipv4Addr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value as Json;
use wardkey_broker::{
    Answer, Applied, Broker, Caller, Clock, Config, Emergency, Error, Files, Question, Role,
};
use wardkey_policy::{EntityId, Outcome, Source};
use wardkey_store::{Location, Store};
use wardkey_testing::Database;

const HERE: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

const PEOPLE: &str = r#"[
    {"uid": "User:ana", "attrs": {"role": "nurse"}, "parents": ["Group:nurses"]},
    {"uid": "User:ben", "attrs": {"role": "nurse"}},
    {"uid": "User:carl", "attrs": {"role": "accounts"}},
    {"uid": "Patient:p", "attrs": {"locked": true}, "parents": ["Ward:w"]},
    {"uid": "Patient:q", "attrs": {"owner": {"__entity": {"type": "User", "id": "ben"}}}, "parents": ["Ward:w"]},
    {"uid": "Record:r", "parents": ["Patient:p"]}
]"#;

struct Fixture {
    broker: Broker,
    operator: Caller,
    config: Config,
    now: Arc<Mutex<Timestamp>>,
    database: Database,
}

impl Fixture {
    async fn new(database: Database, policy: &str) -> Self {
        let fixture = Self::configured(database, Config::default()).await;
        fixture.apply(&[("policy/p.cedar", policy), ("directory/d.json", PEOPLE)]).await.unwrap();
        fixture
    }

    /// With no version applied. It is a Monday, at 09:00 UTC.
    async fn configured(database: Database, mut config: Config) -> Self {
        let now = Arc::new(Mutex::new("2026-03-02T09:00:00Z".parse().unwrap()));
        let shared = now.clone();
        config.clock = Clock::new(move || *shared.lock().unwrap());
        let broker = open(&database, &config).await;
        Self { operator: broker.operator(), broker, config, now, database }
    }

    /// Another process on the same store.
    async fn other(&self) -> Broker {
        open(&self.database, &self.config).await
    }

    fn wait(&self, time: &str) {
        *self.now.lock().unwrap() += wardkey_policy::duration(time).unwrap();
    }

    async fn apply(&self, files: &[(&str, &str)]) -> Result<Applied, Error> {
        let files = Files::new(files.iter().map(|(name, text)| Source::new(*name, *text)))?;
        self.broker.apply(&self.operator, files).await
    }

    async fn caller(&self, entity: &str, role: Role) -> Caller {
        let day = Duration::from_hours(24);
        let token = self.broker.create_token(&self.operator, id(entity), role, day).await.unwrap();
        self.broker.authenticate(token.expose(), HERE).await.unwrap()
    }

    async fn ask(&self, who: &str, action: &str, what: &str) -> Answer {
        self.broker.evaluate(&self.operator, question(who, action, what)).await.unwrap()
    }

    async fn outcome(&self, who: &str, what: &str) -> Outcome {
        self.ask(who, "read", what).await.outcome
    }

    async fn break_glass(&self, caller: &Caller, who: &str, on: &str) -> Result<u64, Error> {
        let emergency = Emergency::new(id(who), id(on));
        Ok(self.broker.break_glass(caller, emergency, "fell".to_owned()).await?.0.id)
    }

    /// The log's entries of one kind.
    async fn log(&self, event: &str) -> Vec<Json> {
        let leaves = self.broker.audit_leaves(&self.operator, 0, 10_000).await.unwrap();
        let entries =
            leaves.iter().map(|leaf| serde_json::from_slice::<Json>(&leaf.bytes).unwrap());
        entries.filter(|entry| entry["event"] == event).collect()
    }

    async fn channels(&self) -> Vec<String> {
        let notices = self.broker.inbox(&self.operator, None, 0, 1000).await.unwrap();
        notices.into_iter().map(|notice| notice.channel).collect()
    }
}

async fn open(database: &Database, config: &Config) -> Broker {
    let store = Store::open(Location::parse(&database.url(), database.folder()).unwrap());
    Broker::open(store.await.unwrap(), config.clone()).await.unwrap()
}

fn id(text: &str) -> EntityId {
    text.parse().unwrap()
}

fn question(who: &str, action: &str, what: &str) -> Question {
    Question::new(id(who), EntityId::action(action), id(what))
}

fn record(json: &str) -> wardkey_policy::Record {
    serde_json::from_str(json).unwrap()
}
