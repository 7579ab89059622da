//! Signed calls to a webhook, in the Standard Webhooks format.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use jiff::Timestamp;
use reqwest::Client;
use sha2::Sha256;
use wardkey_policy::Problem;
use zeroize::Zeroizing;

use crate::outbound::{Endpoint, describe};
use crate::secret::random;
use crate::{Error, Secret, Site};

/// Somewhere that notices are sent.
#[derive(Clone)]
pub struct Webhook {
    name: String,
    pub(super) endpoint: Endpoint,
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
        let endpoint = Endpoint::new(url)?;
        let encoded = secret.expose().trim().strip_prefix("whsec_");
        let key = encoded.and_then(|encoded| STANDARD.decode(encoded).ok()).map(Zeroizing::new);
        let key = key.filter(|key| key.len() >= 24).and_then(|key| Hmac::new_from_slice(&key).ok());
        let key = key.ok_or_else(|| {
            Problem::new("a webhook's secret is `whsec_` and then 24 or more bytes in base64")
        })?;
        Ok(Self { name: name.to_owned(), endpoint, channels, key })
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
        let request = (client.post(self.endpoint.url()))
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
