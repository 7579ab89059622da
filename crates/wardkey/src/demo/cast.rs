//! The demo's people, and how they call the server.

use std::convert::identity;
use std::time::Duration;

use reqwest::{Client, Method, RequestBuilder, StatusCode};
use serde_json::Value as Json;
use wardkey_broker::{Role, Secret};
use wardkey_policy::{EntityId, Problem};

use crate::failure::Failure;
use crate::site::OpenSite;

const MEMBERS: [(&str, Role); 13] = [
    ("User:ana", Role::User),
    ("User:dana", Role::User),
    ("User:omar", Role::User),
    ("User:ivo", Role::User),
    ("User:mira", Role::User),
    ("User:carl", Role::User),
    ("User:dee", Role::User),
    ("User:alice", Role::User),
    ("User:chloe", Role::User),
    ("Institute:heart-lab", Role::User),
    ("App:charts", Role::Enforcer),
    ("User:privacy", Role::Auditor),
    ("User:admin", Role::Admin),
];

pub(super) struct Cast {
    pub(super) url: String,
    pub(super) tokens: Vec<(EntityId, Role, Secret)>,
    client: Client,
}

pub(super) struct Reply {
    pub(super) status: StatusCode,
    pub(super) text: String,
    /// Null if the text is not one JSON value.
    pub(super) json: Json,
}

impl Cast {
    pub(super) async fn new(site: &OpenSite, url: &str) -> Result<Self, Failure> {
        let mut tokens = Vec::new();
        for (name, role) in MEMBERS {
            let (entity, lasts): (EntityId, _) = (name.parse()?, Duration::from_hours(24));
            let token =
                site.broker.create_token(&site.operator, entity.clone(), role, lasts).await?;
            tokens.push((entity, role, token));
        }
        let client =
            Client::builder().no_proxy().tls_certs_only([]).build().map_err(unreachable)?;
        Ok(Self { url: url.to_owned(), tokens, client })
    }

    pub(super) fn token(&self, who: &str) -> &str {
        let member = self.tokens.iter().find(|(entity, ..)| entity.id() == who);
        member.map_or("", |(.., token)| token.expose())
    }

    pub(super) async fn get(&self, who: &str, path: &str) -> Result<Reply, Problem> {
        self.send(who, Method::GET, path, identity).await
    }

    pub(super) async fn post(&self, who: &str, path: &str, body: &Json) -> Result<Reply, Problem> {
        self.send(who, Method::POST, path, |request| request.json(body)).await
    }

    pub(super) async fn delete(&self, who: &str, path: &str) -> Result<Reply, Problem> {
        self.send(who, Method::DELETE, path, identity).await
    }

    pub(super) async fn send(
        &self,
        who: &str,
        method: Method,
        path: &str,
        add_body: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Reply, Problem> {
        let request = add_body(self.client.request(method, format!("{}{path}", self.url)));
        let response = request.bearer_auth(self.token(who)).send().await.map_err(unreachable)?;
        let (status, text) = (response.status(), response.text().await.map_err(unreachable)?);
        if status.is_server_error() {
            return Err(Problem::new(format!("the demo's server answered {status}: {text}")));
        }
        Ok(Reply { status, json: serde_json::from_str(&text).unwrap_or_default(), text })
    }
}

fn unreachable(error: reqwest::Error) -> Problem {
    Problem::new(format!("the demo cannot reach its own server: {error}"))
}
