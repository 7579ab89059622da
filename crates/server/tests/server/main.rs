//! The server, in this process, with no part behind it but the broker.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod decisions;
mod listening;

use std::net::Ipv4Addr;
use std::time::Duration;

use serde_json::Value as Json;
use tempfile::TempDir;
use wardkey_broker::{Broker, Config, Files, Role};
use wardkey_policy::Source;
use wardkey_server::{Options, Server};
use wardkey_store::{Location, Store};

const POLICY: &str = r#"
    @obligations("audit, custom:watermark") permit (principal == User::"ana", action, resource);
    permit (principal == User::"ben", action, resource is Patient) when { context.emergency };"#;

struct Site {
    broker: Broker,
    _folder: TempDir,
}

impl Site {
    async fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(Location::parse("sqlite:store.db", folder.path()).unwrap());
        let broker = Broker::open(store.await.unwrap(), Config::default()).await.unwrap();
        let files = Files::new([Source::new("policy/p.cedar", POLICY)]).unwrap();
        broker.apply(&broker.operator(), files).await.unwrap();
        Self { broker, _folder: folder }
    }

    async fn token(&self, entity: &str, role: Role) -> String {
        let (operator, hour) = (self.broker.operator(), Duration::from_hours(1));
        let token = self.broker.create_token(&operator, entity.parse().unwrap(), role, hour).await;
        token.unwrap().expose().to_owned()
    }

    /// Serves until the test ends, and gives the URL.
    async fn serve(&self) -> String {
        let server = Server::bind(self.broker.clone(), on_any_port()).await.unwrap();
        let url = server.url().to_owned();
        tokio::spawn(server.run(std::future::pending()));
        url
    }
}

fn on_any_port() -> Options {
    let mut options = Options::default();
    options.listen = (Ipv4Addr::LOCALHOST, 0).into();
    options
}

fn client() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().build().unwrap()
}

async fn post(url: &str, token: &str, body: &Json) -> (u16, Json) {
    let response = client().post(url).bearer_auth(token).json(body).send().await.unwrap();
    (response.status().as_u16(), response.json().await.unwrap())
}
