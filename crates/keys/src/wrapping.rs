//! Wrapping under the master key.
//!
//! A wrapped secret is a version byte, a 24-byte nonce, and XChaCha20-Poly1305 of the secret, bound
//! to the site and the secret's name.

use chacha20poly1305::XNonce;
use chacha20poly1305::aead::{Aead, Payload};
use wardkey_door::inside::random;
use wardkey_door::{Door, Error};
use wardkey_store::Transaction;
use zeroize::Zeroizing;

use crate::{MasterKeys, Secret};

const WRAPPING: u8 = 1;

/// All of a site's keys.
#[derive(Clone)]
pub struct Keys {
    pub(crate) door: Door,
    master: Option<Secret>,
}

/// A secret that has been unwrapped.
pub(crate) struct Opened {
    pub(crate) secret: Zeroizing<Vec<u8>>,
    /// Whether it took a former master key.
    pub(crate) is_stale: bool,
}

impl Keys {
    /// Without a master key, whatever needs a key fails.
    pub fn new(door: &Door, master: Option<Secret>) -> Self {
        Self { door: door.clone(), master }
    }

    /// Wraps a key for the store, unless that is under another master key. A server that was given
    /// the wrong one must not leave keys that the right one will not open.
    pub(crate) fn wrap_new(
        &self,
        tx: &mut Transaction<'_>,
        name: &str,
        secret: &[u8],
    ) -> Result<Vec<u8>, Error> {
        if self.owns_store(tx)? { self.wrap(name, secret) } else { Err(wrong_key()) }
    }

    pub(crate) fn wrap(&self, name: &str, secret: &[u8]) -> Result<Vec<u8>, Error> {
        let nonce = XNonce::from(*random::<24>()?);
        let binding = self.binding(name);
        let payload = Payload { msg: secret, aad: binding.as_bytes() };
        let sealed = self.master()?.cipher().encrypt(&nonce, payload).map_err(|_| wrong_key())?;
        Ok([&[WRAPPING][..], &nonce[..], &sealed].concat())
    }

    pub(crate) fn unwrap(&self, name: &str, wrapped: &[u8]) -> Result<Opened, Error> {
        let master = self.master()?;
        let binding = self.binding(name);
        let parts = wrapped.strip_prefix(&[WRAPPING]).and_then(<[u8]>::split_first_chunk::<24>);
        let (nonce, msg) = parts.ok_or_else(wrong_key)?;
        let opened = master.ciphers().enumerate().find_map(|(at, cipher)| {
            let secret =
                cipher.decrypt(nonce.into(), Payload { msg, aad: binding.as_bytes() }).ok()?;
            Some(Opened { secret: Zeroizing::new(secret), is_stale: at > 0 })
        });
        opened.ok_or_else(wrong_key)
    }

    pub(crate) fn master(&self) -> Result<MasterKeys, Error> {
        let keys = self.master.as_ref().and_then(|text| MasterKeys::read(text).ok());
        keys.ok_or_else(|| Error::Unavailable("the master key is missing or malformed".to_owned()))
    }

    fn binding(&self, name: &str) -> String {
        format!("{}/{name}", self.door.site_id())
    }
}

pub(crate) fn wrong_key() -> Error {
    Error::Unavailable(
        "the master key does not open this store's keys; \
         put back the one that the site has used, and restart any server"
            .to_owned(),
    )
}
