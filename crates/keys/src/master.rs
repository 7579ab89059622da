//! The master key, and those that it has replaced.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use hmac::{Hmac, Mac};
use sha2::Sha256;
use wardkey_door::Error;
use wardkey_door::inside::random;
use wardkey_policy::Problem;
use zeroize::Zeroizing;

use crate::Secret;

const PREFIX: &str = "wkmaster1_";

/// 256 bits that are wiped when dropped.
pub type Key = Zeroizing<[u8; 32]>;

/// The first wraps, and any of them unwraps.
pub struct MasterKeys(Key, Vec<Key>);

impl MasterKeys {
    /// A new key, as text.
    pub fn generate() -> Result<Secret, Error> {
        let key = Secret::new(STANDARD.encode(random::<32>()?.as_slice()));
        Ok(Secret::new([PREFIX, key.expose()].concat()))
    }

    /// Reads one or more, with white space between them. No error repeats the text.
    pub fn read(text: &Secret) -> Result<Self, Problem> {
        let read = |word: &str| -> Option<Key> {
            let bytes = Zeroizing::new(STANDARD.decode(word.strip_prefix(PREFIX)?).ok()?);
            bytes[..].try_into().ok().map(Zeroizing::new)
        };
        match text.expose().split_whitespace().map(read).collect::<Option<Vec<Key>>>() {
            Some(mut keys) if !keys.is_empty() => Ok(Self(keys.remove(0), keys)),
            _ => Err(Problem::new(format!(
                "a master key is `{PREFIX}` and 44 characters, as `wardkey keys new` prints it"
            ))),
        }
    }

    /// A name for each, which tells nothing of it.
    pub fn fingerprints(&self) -> Vec<String> {
        let (first, former) = self.derive("fingerprint");
        [first].iter().chain(&former).map(|mark| const_hex::encode(&mark[..8])).collect()
    }

    /// From the first, and from each of the others.
    pub(crate) fn derive(&self, purpose: &str) -> (Key, Vec<Key>) {
        let derive = |key: &Key| {
            // HMAC pads a short key to its block with zeros.
            let mut block = Zeroizing::new([0; 64]);
            block[..32].copy_from_slice(&**key);
            let mac = <Hmac<Sha256> as hmac::KeyInit>::new((&*block).into());
            Zeroizing::new(mac.chain_update(purpose).finalize().into_bytes().into())
        };
        (derive(&self.0), self.1.iter().map(derive).collect())
    }

    pub(crate) fn cipher(&self) -> XChaCha20Poly1305 {
        XChaCha20Poly1305::new((&*self.0).into())
    }

    pub(crate) fn ciphers(&self) -> impl Iterator<Item = XChaCha20Poly1305> {
        [&self.0].into_iter().chain(&self.1).map(|key| XChaCha20Poly1305::new((&**key).into()))
    }
}
