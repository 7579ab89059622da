//! The site's secrets, kept in the store under the master key.
//!
//! A wrapped secret is a version byte, a 24-byte nonce, and XChaCha20-Poly1305 of the secret, bound
//! to the site and the secret's name.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};
use hmac::{Hmac, Mac};
use sha2::Sha256;
use wardkey_store::{Row, statements};
use zeroize::Zeroizing;

use crate::secret::random;
use crate::{Broker, Error, Secret};

statements!("keys.sql": GET = "get", ADD = "add");

const MASTER_PREFIX: &str = "wkmaster1_";
const WRAPPING: u8 = 1;

pub(crate) fn new_master_key() -> Result<Secret, Error> {
    let key = Secret::new(STANDARD.encode(random::<32>()?.as_slice()));
    Ok(Secret::new([MASTER_PREFIX, key.expose()].concat()))
}

impl Broker {
    /// The secret of this name, which is made with `make` if the store has none.
    pub(crate) async fn secret(
        &self,
        name: &'static str,
        make: impl FnOnce() -> Zeroizing<String>,
    ) -> Result<Secret, Error> {
        let kept = self.0.store.read(move |tx| tx.query(GET, &[name.into()], Row::take));
        let wrapped: Vec<u8> = match kept.await?.pop() {
            Some(wrapped) => wrapped,
            None => {
                let wrapped = self.wrap(name, make().as_bytes())?;
                let first = self.0.store.write(move |tx| {
                    tx.execute(ADD, &[name.into(), wrapped[..].into()])?;
                    tx.value(GET, &[name.into()])
                });
                first.await?
            }
        };
        let plain = self.unwrap(name, &wrapped)?;
        Ok(Secret::new(str::from_utf8(&plain).map_err(|_| wrong_key())?.to_owned()))
    }

    pub(crate) fn wrap(&self, name: &str, secret: &[u8]) -> Result<Vec<u8>, Error> {
        let (nonce, purpose) = (XNonce::from(*random::<24>()?), self.purpose(name));
        let sealed =
            self.master_cipher()?.encrypt(&nonce, Payload { msg: secret, aad: purpose.as_bytes() });
        Ok([&[WRAPPING][..], &nonce[..], &sealed.map_err(|_| wrong_key())?].concat())
    }

    pub(crate) fn unwrap(&self, name: &str, wrapped: &[u8]) -> Result<Zeroizing<Vec<u8>>, Error> {
        let (cipher, purpose) = (self.master_cipher()?, self.purpose(name));
        let unwrap = || {
            let (nonce, msg) = wrapped.strip_prefix(&[WRAPPING])?.split_first_chunk::<24>()?;
            cipher.decrypt(nonce.into(), Payload { msg, aad: purpose.as_bytes() }).ok()
        };
        unwrap().map(Zeroizing::new).ok_or_else(wrong_key)
    }

    /// Text for a link, which its reader can neither read nor make up.
    #[doc(hidden)]
    pub fn seal(&self, purpose: &str, text: &str) -> Result<String, Error> {
        // Padded, so that its length says little.
        let mut padded = text.as_bytes().to_vec();
        padded.resize(text.len().next_multiple_of(64), 0);
        Ok(URL_SAFE_NO_PAD.encode(self.wrap(&format!("link/{purpose}"), &padded)?))
    }

    /// The reverse.
    #[doc(hidden)]
    pub fn unseal(&self, purpose: &str, sealed: &str) -> Option<String> {
        let padded =
            self.unwrap(&format!("link/{purpose}"), &URL_SAFE_NO_PAD.decode(sealed).ok()?).ok()?;
        Some(str::from_utf8(&padded).ok()?.trim_end_matches('\0').to_owned())
    }

    fn purpose(&self, name: &str) -> String {
        format!("{}/{name}", self.0.site_id)
    }

    /// A key for one purpose, which does not depend on the store.
    pub(crate) fn derived_key(&self, purpose: &str) -> Result<Zeroizing<[u8; 32]>, Error> {
        let mac = Hmac::<Sha256>::new_from_slice(&*self.master_key()?).map_err(|_| wrong_key())?;
        Ok(Zeroizing::new(mac.chain_update(purpose).finalize().into_bytes().into()))
    }

    fn master_cipher(&self) -> Result<XChaCha20Poly1305, Error> {
        Ok(XChaCha20Poly1305::new((&*self.master_key()?).into()))
    }

    fn master_key(&self) -> Result<Zeroizing<[u8; 32]>, Error> {
        let text = self.0.config.master_key.as_ref().map_or("", Secret::expose);
        let key = text.trim().strip_prefix(MASTER_PREFIX).and_then(|key| STANDARD.decode(key).ok());
        let key = key.and_then(|key| Zeroizing::new(key)[..].try_into().ok().map(Zeroizing::new));
        key.ok_or_else(|| Error::Unavailable("the master key is missing or malformed".to_owned()))
    }
}

fn wrong_key() -> Error {
    Error::Unavailable(
        "the master key does not open this store's keys; \
         every folder on one store needs the same .wardkey/master.key"
            .to_owned(),
    )
}
