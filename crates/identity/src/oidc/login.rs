//! Signing in to the console through an identity provider: the authorization code flow, with PKCE.
//!
//! The state, the nonce and the verifier all follow from one random seed that the browser keeps, so
//! the server stores nothing for a sign-in that is under way.

use std::net::IpAddr;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use form_urlencoded::{Serializer, byte_serialize};
use reqwest::header::CONTENT_TYPE;
use serde_json::Value as Json;
use tokio::sync::OnceCell;
use wardkey_door::inside::{self, Credential};
use wardkey_door::{Error, Role};
use wardkey_keys::{Secret, digest};
use wardkey_outbound::Endpoint;
use wardkey_policy::Problem;

use super::fetch::{TIMEOUT, fetch};
use super::{Issuer, REMOVED, Rejection};
use crate::Authenticator;

/// The console as a client of an issuer. Its client id is the issuer's audience.
#[derive(Clone)]
pub struct Login {
    /// What stands for it in URLs.
    pub name: String,
    /// What its button says.
    pub label: String,
    pub scope: String,
    pub secret: Option<Secret>,
    discovery: Endpoint,
    /// For authorization, and for tokens.
    endpoints: Arc<OnceCell<[Endpoint; 2]>>,
}

impl Login {
    pub fn new(issuer: &Issuer, name: &str) -> Result<Self, Problem> {
        if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        {
            return Err(Problem::new("the name takes letters, digits and `-`"));
        }
        if issuer.role == Role::Enforcer {
            return Err(Problem::new("an enforcer is an application, and cannot sign in"));
        }
        let discovery =
            format!("{}/.well-known/openid-configuration", issuer.issuer.trim_end_matches('/'));
        Ok(Self {
            name: name.to_owned(),
            label: name.to_owned(),
            scope: "openid profile email".to_owned(),
            secret: None,
            discovery: Endpoint::new(&discovery).map_err(Problem::new)?,
            endpoints: Arc::default(),
        })
    }

    /// What the provider must send back with the code.
    fn state(&self, seed: &Secret) -> String {
        self.derived("state", seed)
    }

    fn derived(&self, purpose: &str, seed: &Secret) -> String {
        hashed(&format!("{purpose} {} {}", self.name, seed.expose()))
    }

    async fn endpoints(&self, issuer: &Issuer) -> Result<&[Endpoint; 2], String> {
        let discover = async || {
            let bytes =
                fetch(self.discovery.client(None, TIMEOUT)?.get(self.discovery.url().clone()))
                    .await?;
            let metadata: Json =
                serde_json::from_slice(&bytes).map_err(|_| "its metadata is not JSON")?;
            if metadata["issuer"] != issuer.issuer {
                return Err("its metadata names another issuer".to_owned());
            }
            let endpoint = |key: &str| {
                Endpoint::new(metadata[key].as_str().unwrap_or_default())
                    .map_err(|problem| format!("{key}: {problem}"))
            };
            Ok([endpoint("authorization_endpoint")?, endpoint("token_endpoint")?])
        };
        self.endpoints.get_or_try_init(discover).await
    }

    async fn redeem(
        &self,
        issuer: &Issuer,
        code: &str,
        seed: &Secret,
        back: &str,
    ) -> Result<Secret, String> {
        let [_, endpoint] = self.endpoints(issuer).await?;
        let body = Serializer::new(String::new())
            .extend_pairs([
                ("grant_type", "authorization_code"),
                ("code", code),
                ("redirect_uri", back),
            ])
            .extend_pairs([
                ("client_id", &issuer.audience),
                ("code_verifier", &self.derived("verifier", seed)),
            ])
            .finish();
        let mut request = endpoint
            .client(None, TIMEOUT)?
            .post(endpoint.url().clone())
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .body(body);
        if let Some(secret) = &self.secret {
            // RFC 6749 has both encoded as in a form, before they are joined.
            let [id, secret] = [&issuer.audience, secret.expose().trim()]
                .map(|text| byte_serialize(text.as_bytes()).collect::<String>());
            request = request.basic_auth(id, Some(secret));
        }
        let answer: Json =
            serde_json::from_slice(&fetch(request).await?).map_err(|_| "its answer is not JSON")?;
        Ok(Secret::new(answer["id_token"].as_str().ok_or("its answer has no ID token")?.to_owned()))
    }
}

impl Authenticator {
    pub fn logins(&self) -> impl Iterator<Item = &Login> {
        self.settings.issuers.iter().filter_map(|issuer| issuer.login.as_ref())
    }

    /// Where to send the browser. `back` is where the provider is to send it afterwards.
    pub async fn begin_login(
        &self,
        name: &str,
        seed: &Secret,
        back: &str,
    ) -> Result<String, Error> {
        let (issuer, login) = self.login(name)?;
        let unreachable = |cause: String| {
            Error::Unavailable(format!("the identity provider cannot be used: {cause}"))
        };
        let mut url = login.endpoints(issuer).await.map_err(unreachable)?[0].url().clone();
        url.query_pairs_mut()
            .extend_pairs([
                ("response_type", "code"),
                ("client_id", &issuer.audience),
                ("redirect_uri", back),
            ])
            .extend_pairs([
                ("scope", &login.scope),
                ("state", &login.state(seed)),
                ("nonce", &login.derived("nonce", seed)),
            ])
            .extend_pairs([
                ("code_challenge", &*hashed(&login.derived("verifier", seed))),
                ("code_challenge_method", "S256"),
            ]);
        Ok(url.into())
    }

    /// Takes what the browser came back with, and gives a new session's cookie.
    pub async fn finish_login(
        &self,
        name: &str,
        (seed, back): (&Secret, &str),
        [code, state]: [&str; 2],
        address: IpAddr,
    ) -> Result<Secret, Error> {
        let (issuer, login) = self.login(name)?;
        let verify = async || -> Result<Credential, Rejection> {
            if digest(state) != digest(&login.state(seed)) {
                return Err("this browser did not begin that sign-in".into());
            }
            let token = login.redeem(issuer, code, seed, back).await?;
            issuer
                .verify(token.expose(), Some(&login.derived("nonce", seed)), self.door.now())
                .await
        };
        match verify().await {
            Ok(token) if inside::was_removed(&self.door, &token.entity).await? => {
                self.throttle.count(address, self.door.now())?;
                let cause = format!("OIDC: {REMOVED}");
                Err(self.sign_in_failed(Some(&token.entity), &cause, address).await)
            }
            Ok(token) => self.open_session(token, (None, address), |_| Ok(())).await,
            Err(rejection) => {
                self.throttle.count(address, self.door.now())?;
                let cause = format!("OIDC: {}", rejection.cause());
                match self.sign_in_failed(None, &cause, address).await {
                    Error::Unauthenticated => Err(rejection.error()),
                    unlogged => Err(unlogged),
                }
            }
        }
    }

    fn login(&self, name: &str) -> Result<(&Issuer, &Login), Error> {
        let mut all = self
            .settings
            .issuers
            .iter()
            .filter_map(|issuer| Some((issuer, issuer.login.as_ref()?)));
        all.find(|(_, login)| login.name == name)
            .ok_or_else(|| Error::NotFound("there is no such way to sign in".to_owned()))
    }
}

fn hashed(text: &str) -> String {
    URL_SAFE_NO_PAD.encode(digest(text))
}
