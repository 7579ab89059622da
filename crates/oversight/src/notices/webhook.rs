//! Signed calls to a webhook, in the Standard Webhooks format.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use jiff::Timestamp;
use reqwest::Client;
use sha2::Sha256;
use wardkey_door::Error;
use wardkey_door::inside::random;
use wardkey_keys::Secret;
use wardkey_outbound::{Endpoint, describe};
use wardkey_policy::Problem;
use wardkey_site::Site;
use zeroize::Zeroizing;

const SITE_SECRET: &str = "webhook.key";

/// Somewhere that notices are sent.
#[derive(Clone)]
pub struct Webhook {
    name: String,
    pub(super) endpoint: Endpoint,
    channels: Option<Vec<String>>,
    keys: Vec<Hmac<Sha256>>,
}

impl Webhook {
    /// A webhook for these channels, or for all. Undelivered notices wait under its name, so its
    /// URL can be corrected without losing them.
    ///
    /// The secret is `whsec_` and then 24 or more bytes in base64. Given several, it signs with each. Notices name patients, so the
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
        let endpoint = Endpoint::new(url).map_err(Problem::new)?;
        let key = |word: &str| {
            let bytes = Zeroizing::new(STANDARD.decode(word.strip_prefix("whsec_")?).ok()?);
            Hmac::new_from_slice(&bytes).ok().filter(|_| bytes.len() >= 24)
        };
        let keys: Option<Vec<Hmac<Sha256>>> = secret.expose().split_whitespace().map(key).collect();
        let keys = keys.filter(|keys| !keys.is_empty()).ok_or_else(|| {
            Problem::new("a webhook's secret is `whsec_` and then 24 or more bytes in base64")
        })?;
        Ok(Self { name: name.to_owned(), endpoint, channels, keys })
    }

    /// The site's own secret, `.wardkey/webhook.key`, which is made when first needed.
    pub fn site_secret(site: &Site) -> Result<Secret, Error> {
        site.secret(SITE_SECRET, new_secret)
    }

    /// Puts a new secret before the site's newest, forgets any older, and gives it.
    #[doc(hidden)]
    pub fn rotate_site_secret(site: &Site) -> Result<Secret, Error> {
        let (old, new) = (Self::site_secret(site)?, new_secret()?);
        let both = Secret::new(format!(
            "{}\n{}\n",
            new.expose(),
            old.expose().split_whitespace().next().unwrap_or_default()
        ));
        site.write_private(SITE_SECRET, both.expose()).map(|()| new)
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
        let sign = |key: &Hmac<Sha256>| {
            format!(
                "v1,{}",
                STANDARD.encode(key.clone().chain_update(&signed).finalize().into_bytes())
            )
        };
        let request = (client.post(self.endpoint.url().clone()))
            .header("content-type", "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", now.as_second())
            .header("webhook-signature", Vec::from_iter(self.keys.iter().map(sign)).join(" "))
            .body(body);
        match request.send().await.map_err(describe)?.status() {
            status if status.is_success() => Ok(()),
            status => Err(format!("it answered {status}")),
        }
    }
}

fn new_secret() -> Result<Secret, Error> {
    let key = Secret::new(STANDARD.encode(random::<32>()?.as_slice()));
    Ok(Secret::new(["whsec_", key.expose()].concat()))
}
