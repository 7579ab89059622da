//! Calling the server.

use std::sync::Arc;
use std::time::Duration;

use reqwest::{Method, StatusCode, Url};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use wardkey_outbound::Endpoint;

use crate::{Cache, Entity, Error};

/// Calls a server with one token. Clones are cheap, and share their connections and their cache.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    pub(crate) caller: Arc<Caller>,
    pub(crate) cache: Cache,
}

/// Who is asking, and where. No one is given what was cached for another.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Caller {
    pub(crate) server: Url,
    token: String,
    subject: Option<Entity>,
}

/// How to reach a server.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// PEM certificates to trust, in the place of the system's.
    pub roots: Option<Vec<u8>>,
    /// Whether to send the token without TLS to an address that is not loopback.
    pub allow_plaintext: bool,
    /// How long a call may take. The default is a minute.
    pub timeout: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self { roots: None, allow_plaintext: false, timeout: Duration::from_secs(60) }
    }
}

#[derive(Deserialize)]
struct Refusal {
    error: Cause,
}

#[derive(Deserialize)]
struct Cause {
    code: Option<String>,
    message: String,
}

impl Client {
    /// A client with a cache of its own.
    pub fn new(url: &str, token: &str) -> Result<Self, Error> {
        Self::with_options(url, token, &Options::default())
    }

    /// The same, reaching the server in another way.
    pub fn with_options(url: &str, token: &str, options: &Options) -> Result<Self, Error> {
        let endpoint = Endpoint::any(url).ok_or_else(|| {
            Error::Setup("the URL must start with https:// or http://".to_owned())
        })?;
        if !endpoint.is_private() && !options.allow_plaintext {
            return Err(Error::Setup(
                "the token would cross the network unencrypted; use https://".to_owned(),
            ));
        }
        let http =
            endpoint.client(options.roots.as_deref(), options.timeout).map_err(Error::Setup)?;
        let server = endpoint.url().clone();
        let caller = Arc::new(Caller { server, token: token.trim().to_owned(), subject: None });
        Ok(Self { http, caller, cache: Cache::default() })
    }

    /// The same client with another cache, which any number of callers may share.
    #[must_use]
    pub fn with_cache(self, cache: &Cache) -> Self {
        Self { cache: cache.clone(), ..self }
    }

    /// For an enforcer: a client whose SQL and glass are this entity's.
    #[must_use]
    pub fn acting_for(&self, subject: Entity) -> Self {
        Self {
            caller: Arc::new(Caller { subject: Some(subject), ..(*self.caller).clone() }),
            ..self.clone()
        }
    }

    /// The body with this client's subject in it, if it has one.
    pub(crate) fn with_subject(&self, mut body: Json) -> Json {
        self.caller.subject.iter().for_each(|subject| body["subject"] = json!(subject));
        body
    }

    /// Makes a call after which this caller may see something else, however it ends.
    pub(crate) async fn change(
        &self,
        method: Method,
        path: &[&str],
        body: Option<&Json>,
    ) -> Result<Vec<u8>, Error> {
        let _forgets = self.cache.forget_around(&self.caller);
        self.call(method, path, body).await
    }

    pub(crate) async fn call(
        &self,
        method: Method,
        path: &[&str],
        body: Option<&Json>,
    ) -> Result<Vec<u8>, Error> {
        let mut url = self.caller.server.clone();
        url.path_segments_mut()
            .into_iter()
            .for_each(|mut segments| _ = segments.pop_if_empty().extend(path));
        let request = self.http.request(method, url).bearer_auth(&self.caller.token);
        let response =
            if let Some(body) = body { request.json(body) } else { request }.send().await?;
        let revision = response
            .headers()
            .get("wardkey-revision")
            .and_then(|value| value.to_str().ok()?.parse().ok());
        revision.into_iter().for_each(|revision| self.cache.see(&self.caller.server, revision));
        let (status, body) = (response.status(), response.bytes().await?);
        if status.is_success() {
            return Ok(body.into());
        }
        if status == StatusCode::UNAUTHORIZED {
            self.cache.forget(&self.caller);
        }
        match serde_json::from_slice(&body) {
            Ok(Refusal { error: Cause { code, message } }) if !status.is_server_error() => {
                Err(Error::Refused { status: status.as_u16(), code, message })
            }
            Ok(Refusal { error }) => Err(Error::Unreachable(error.message)),
            Err(_) => Err(Error::Unreachable(format!("the status was {status}"))),
        }
    }
}
