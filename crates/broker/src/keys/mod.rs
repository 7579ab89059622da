//! The site's secrets, kept in the store under the master key.
//!
//! A wrapped secret is a version byte, a 24-byte nonce, and XChaCha20-Poly1305 of the secret, bound
//! to the site and the secret's name.

mod master;
mod rewrap;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use chacha20poly1305::XNonce;
use chacha20poly1305::aead::{Aead, Payload};
use wardkey_store::{Row, Transaction, statements};
use zeroize::Zeroizing;

pub(crate) use self::master::Key;
pub use self::master::MasterKeys;
use crate::secret::random;
use crate::{Broker, Error, Secret};

statements!("keys.sql": GET = "get", ADD = "add", PUT = "put");

const WRAPPING: u8 = 1;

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
                let (broker, secret) = (self.clone(), make());
                let first = self.0.store.write(move |tx| {
                    let wrapped = broker.wrap_new(tx, name, secret.as_bytes())?;
                    tx.execute(ADD, &[name.into(), wrapped[..].into()])?;
                    Ok::<_, Error>(tx.value(GET, &[name.into()])?)
                });
                first.await?
            }
        };
        self.unwrap_text(name, &wrapped)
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

    fn wrap(&self, name: &str, secret: &[u8]) -> Result<Vec<u8>, Error> {
        let (nonce, purpose) = (XNonce::from(*random::<24>()?), self.purpose(name));
        let sealed = self
            .master_keys()?
            .cipher()
            .encrypt(&nonce, Payload { msg: secret, aad: purpose.as_bytes() });
        Ok([&[WRAPPING][..], &nonce[..], &sealed.map_err(|_| wrong_key())?].concat())
    }

    pub(crate) fn unwrap(&self, name: &str, wrapped: &[u8]) -> Result<Zeroizing<Vec<u8>>, Error> {
        Ok(self.open_wrapped(name, wrapped)?.0)
    }

    /// The secret, and whether it was a former master key that opened it.
    fn open_wrapped(
        &self,
        name: &str,
        wrapped: &[u8],
    ) -> Result<(Zeroizing<Vec<u8>>, bool), Error> {
        let (keys, purpose) = (self.master_keys()?, self.purpose(name));
        let (nonce, msg) = wrapped
            .strip_prefix(&[WRAPPING])
            .and_then(<[u8]>::split_first_chunk::<24>)
            .ok_or_else(wrong_key)?;
        let mut opened = keys.ciphers().enumerate().filter_map(|(at, cipher)| {
            Some((
                Zeroizing::new(
                    cipher.decrypt(nonce.into(), Payload { msg, aad: purpose.as_bytes() }).ok()?,
                ),
                at > 0,
            ))
        });
        opened.next().ok_or_else(wrong_key)
    }

    /// Puts another secret in the place of one, or makes it.
    pub(crate) fn replace_secret(
        &self,
        tx: &mut Transaction<'_>,
        name: &str,
        secret: &str,
    ) -> Result<(), Error> {
        let wrapped = self.wrap_new(tx, name, secret.as_bytes())?;
        Ok(tx.execute(PUT, &[name.into(), wrapped[..].into()]).map(drop)?)
    }

    /// The secret of this name, as a transaction sees it.
    pub(crate) fn secret_in(
        &self,
        tx: &mut Transaction<'_>,
        name: &str,
    ) -> Result<Option<Secret>, Error> {
        let wrapped: Option<Vec<u8>> = tx.query(GET, &[name.into()], Row::take)?.pop();
        wrapped.map(|wrapped| self.unwrap_text(name, &wrapped)).transpose()
    }

    fn unwrap_text(&self, name: &str, wrapped: &[u8]) -> Result<Secret, Error> {
        Ok(Secret::new(
            str::from_utf8(&self.unwrap(name, wrapped)?).map_err(|_| wrong_key())?.to_owned(),
        ))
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
        Ok(self.master_keys()?.derive(purpose).0)
    }

    pub(crate) fn master_keys(&self) -> Result<MasterKeys, Error> {
        let keys = self.0.config.master_key.as_ref().map(MasterKeys::read);
        keys.and_then(Result::ok)
            .ok_or_else(|| Error::Unavailable("the master key is missing or malformed".to_owned()))
    }
}

fn wrong_key() -> Error {
    Error::Unavailable(
        "the master key does not open this store's keys; \
         put back the one that the site has used, and restart any server"
            .to_owned(),
    )
}
