//! Signed calls to a webhook, in the Standard Webhooks format.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use jiff::Timestamp;
use reqwest::redirect::Policy;
use reqwest::{Client, Url};
use sha2::Sha256;
use wardkey_policy::Problem;
use zeroize::Zeroizing;

use crate::secret::random;
use crate::{Error, Secret, Site};

pub(super) const TIMEOUT: Duration = Duration::from_secs(5);

/// Somewhere that notices are sent.
#[derive(Clone)]
pub struct Webhook {
    name: String,
    url: Url,
    channels: Option<Vec<String>>,
    key: Hmac<Sha256>,
}

impl Webhook {
    /// A webhook for these channels, or for all. Undelivered notices wait under its name, so its
    /// URL can be corrected without losing them.
    ///
    /// The secret is `whsec_` and then 24 or more bytes in base64. Notices name patients, so the
    /// URL must be `https`, or on loopback.
    pub fn new(
        name: &str,
        url: &str,
        channels: Option<Vec<String>>,
        secret: &Secret,
    ) -> Result<Self, Problem> {
        if name.is_empty() || name.len() > 100 || name.contains(char::is_control) {
            return Err(Problem::new("a webhook's name is 1 to 100 printable characters"));
        }
        let url = Url::parse(url).map_err(|error| Problem::new(format!("not a URL: {error}")))?;
        if url.scheme() != "https" && !(url.scheme() == "http" && is_loopback(&url)) {
            return Err(Problem::new("a webhook's URL must be https, or http on loopback"));
        }
        let encoded = secret.expose().trim().strip_prefix("whsec_");
        let key = encoded.and_then(|encoded| STANDARD.decode(encoded).ok()).map(Zeroizing::new);
        let key = key.filter(|key| key.len() >= 24).and_then(|key| Hmac::new_from_slice(&key).ok());
        let key = key.ok_or_else(|| {
            Problem::new("a webhook's secret is `whsec_` and then 24 or more bytes in base64")
        })?;
        Ok(Self { name: name.to_owned(), url, channels, key })
    }

    /// The site's own secret, `.wardkey/webhook.key`, which is made when first needed.
    pub fn site_secret(site: &Site) -> Result<Secret, Error> {
        site.secret("webhook.key", || {
            let key = Secret::new(STANDARD.encode(random::<32>()?.as_slice()));
            Ok(Secret::new(["whsec_", key.expose()].concat()))
        })
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn takes(&self, channel: &str) -> bool {
        self.channels.as_ref().is_none_or(|channels| channels.iter().any(|c| c == channel))
    }

    /// A redirect could lead anywhere, so none is followed.
    pub(super) fn client(&self) -> Result<Client, String> {
        let mut builder = Client::builder().redirect(Policy::none()).timeout(TIMEOUT);
        if is_loopback(&self.url) {
            builder = builder.no_proxy();
        }
        if self.url.scheme() == "http" {
            // A machine with no certificate store can still reach a local receiver.
            builder = builder.tls_certs_only([]);
        }
        builder.build().map_err(describe)
    }

    pub(super) async fn send(
        &self,
        client: &Client,
        id: &str,
        body: String,
        now: Timestamp,
    ) -> Result<(), String> {
        let signed = format!("{id}.{}.{body}", now.as_second());
        let signature =
            STANDARD.encode(self.key.clone().chain_update(signed).finalize().into_bytes());
        let request = (client.post(self.url.clone()))
            .header("content-type", "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", now.as_second())
            .header("webhook-signature", format!("v1,{signature}"))
            .body(body);
        match request.send().await.map_err(describe)?.status() {
            status if status.is_success() => Ok(()),
            status => Err(format!("it answered {status}")),
        }
    }
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
}

/// The deepest cause. The URL is left out, since it may hold a secret.
fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |e| e.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
