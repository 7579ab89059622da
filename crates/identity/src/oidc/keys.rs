//! An issuer's keys, from a JWKS file or URL, kept up with as they rotate.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use jiff::Timestamp;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Header};
use serde_json::Value as Json;
use tokio::sync::Mutex;
use wardkey_door::inside::after;
use wardkey_outbound::Endpoint;
use wardkey_policy::{Problem, Source};

use super::fetch::{TIMEOUT, fetch};

/// Tokens that name unknown keys cannot make Wardkey ask more often than this.
const LEAST_BETWEEN_READS: Duration = Duration::from_secs(1);
const URL_FRESH_FOR: Duration = Duration::from_mins(5);
/// How long the last keys serve while they cannot be read again, so that a short outage at the
/// issuer does not lock out people who hold good tokens.
const USABLE_FOR: Duration = Duration::from_hours(1);

pub(super) struct KeySet {
    place: Place,
    held: ArcSwap<Held>,
    reading: Arc<Mutex<()>>,
}

enum Place {
    File(PathBuf),
    Url(Endpoint),
}

#[derive(Clone, Default)]
struct Held {
    keys: Vec<Key>,
    read: Option<Timestamp>,
    /// When reading was last tried, and why that failed if it did.
    tried: Option<Timestamp>,
    failure: Option<String>,
}

#[derive(Clone)]
struct Key {
    id: Json,
    algorithm: Json,
    key: DecodingKey,
}

impl KeySet {
    pub(super) fn new(jwks: &str, base: &Path) -> Result<Self, Problem> {
        let place = if jwks.contains("://") {
            Place::Url(Endpoint::new(jwks).map_err(Problem::new)?)
        } else {
            Place::File(base.join(jwks))
        };
        Ok(Self { place, held: ArcSwap::default(), reading: Arc::default() })
    }

    /// The keys that could have signed a token with this header.
    pub(super) async fn for_header(
        self: &Arc<Self>,
        header: &Header,
        now: Timestamp,
    ) -> Vec<DecodingKey> {
        let held = self.held.load_full();
        let keys = held.matching(header, now);
        let fresh_for =
            if matches!(self.place, Place::File(_)) { LEAST_BETWEEN_READS } else { URL_FRESH_FOR };
        if !keys.is_empty() && is_within(held.read, fresh_for, now) {
            return keys;
        }
        // Nobody who can be served waits on an issuer that is known to be down.
        if !keys.is_empty() && held.failure.is_some() {
            if let Ok(turn) = self.reading.clone().try_lock_owned() {
                let set = self.clone();
                tokio::spawn(async move { (set.refresh(now).await, turn) });
            }
            return keys;
        }
        let _turn = self.reading.lock().await;
        if Arc::ptr_eq(&held, &self.held.load_full()) {
            self.refresh(now).await;
        }
        self.held.load().matching(header, now)
    }

    async fn refresh(&self, now: Timestamp) {
        let last = self.held.load_full();
        if is_within(last.tried, LEAST_BETWEEN_READS, now) {
            return;
        }
        let held = match self.fetch().await.and_then(|bytes| parse(&bytes)) {
            Ok(keys) => Held { keys, read: Some(now), tried: Some(now), failure: None },
            Err(cause) => {
                if last.failure.as_ref() != Some(&cause) {
                    tracing::warn!("an OIDC issuer's keys cannot be read: {cause}");
                }
                Held { tried: Some(now), failure: Some(cause), ..(*last).clone() }
            }
        };
        self.held.store(Arc::new(held));
    }

    async fn fetch(&self) -> Result<Vec<u8>, String> {
        let endpoint = match &self.place {
            Place::File(path) => {
                return std::fs::read(path).map_err(|e| format!("{}: {e}", path.display()));
            }
            Place::Url(endpoint) => endpoint,
        };
        fetch(endpoint.client(None, TIMEOUT)?.get(endpoint.url().clone())).await
    }
}

impl Held {
    fn matching(&self, header: &Header, now: Timestamp) -> Vec<DecodingKey> {
        let fits = |key: &&Key| {
            header.kid.as_ref().is_none_or(|id| key.id == *id)
                && (key.algorithm.is_null() || key.algorithm == serde_json::json!(header.alg))
        };
        let usable = self.keys.iter().filter(|_| is_within(self.read, USABLE_FOR, now));
        usable.filter(fits).map(|key| key.key.clone()).collect()
    }
}

/// Passes over keys of kinds that are not understood, keys for encryption, and shared secrets.
fn parse(bytes: &[u8]) -> Result<Vec<Key>, String> {
    let text = Source::decode("the key set", bytes).map_err(|problem| problem.to_string())?;
    let set: Json = serde_json::from_str(text.text()).map_err(|_| "the key set is not JSON")?;
    let key = |json: &Json| {
        let key = DecodingKey::from_jwk(&serde_json::from_value::<Jwk>(json.clone()).ok()?).ok()?;
        let signs = json.get("use").is_none_or(|purpose| purpose == "sig");
        let (id, algorithm) = (json["kid"].clone(), json["alg"].clone());
        (signs && key.family() != AlgorithmFamily::Hmac).then_some(Key { id, algorithm, key })
    };
    let keys: Vec<Key> =
        set["keys"].as_array().ok_or("the key set has no `keys`")?.iter().filter_map(key).collect();
    if keys.is_empty() {
        tracing::warn!("an OIDC issuer's key set has no key that can verify a token");
    }
    Ok(keys)
}

/// Requests carry slightly different times, so a moment ago may seem to be just ahead.
fn is_within(then: Option<Timestamp>, length: Duration, now: Timestamp) -> bool {
    then.is_some_and(|then| now < after(then, length) && then < after(now, Duration::from_mins(1)))
}
