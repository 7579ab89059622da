//! AES-256-GCM, with a key that seals one message.
//!
//! Since a key is never used twice, the nonce is zero, and whatever opens under a key is the one
//! message that was sealed with it: not an older one, and not another object's.

use std::fmt;

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::hmac;
use minicbor::{Decode, Encode};
use zeroize::Zeroize;

use crate::Error;

/// The version of everything that is stored. It is each object's first byte.
pub(crate) const FORMAT: u8 = 1;
pub(crate) const KEY: usize = 32;
pub(crate) const TAG: usize = 16;
const SALT: usize = 32;

/// How much longer [`Key::wrap`] makes a message.
pub(crate) const WRAPPING: usize = 1 + SALT + TAG;

/// 256 secret bits, wiped when dropped.
#[derive(Clone, Encode, Decode)]
#[cbor(transparent)]
pub struct Key(#[cbor(n(0), with = "minicbor::bytes")] pub(crate) [u8; KEY]);

impl Key {
    /// Takes charge of these bytes.
    pub fn new(bytes: &[u8; KEY]) -> Self {
        Self(*bytes)
    }

    /// A new key.
    pub fn random() -> Result<Self, Error> {
        random().map(Self)
    }

    /// Encrypts in place, and gives the tag. This must be the key's only use.
    pub(crate) fn seal(&self, label: &[u8], message: &mut [u8]) -> Result<[u8; TAG], Error> {
        let sealed = self.cipher().and_then(|cipher| {
            let tag = cipher.seal_in_place_separate_tag(nonce(), Aad::from(label), message);
            tag.ok()?.as_ref().try_into().ok()
        });
        sealed.ok_or(Error::Internal("a message cannot be encrypted"))
    }

    /// Decrypts in place a message that is followed by its tag.
    pub(crate) fn open<'m>(&self, label: &[u8], sealed: &'m mut [u8]) -> Option<&'m mut [u8]> {
        self.cipher()?.open_in_place(nonce(), Aad::from(label), sealed).ok()
    }

    /// Seals one of many messages, under a key derived for it alone. What follows the format is a
    /// random salt, the ciphertext and its tag.
    pub fn wrap(&self, label: &[u8], message: &[u8]) -> Result<Vec<u8>, Error> {
        let salt: [u8; SALT] = random()?;
        let mut wrapped = Vec::with_capacity(WRAPPING + message.len());
        wrapped.push(FORMAT);
        wrapped.extend_from_slice(&salt);
        wrapped.extend_from_slice(message);
        let tag = self.derive(&salt).seal(label, &mut wrapped[1 + SALT..])?;
        wrapped.extend_from_slice(&tag);
        Ok(wrapped)
    }

    /// The message, or `None` if this key did not wrap it under this label.
    pub fn unwrap(&self, label: &[u8], mut wrapped: Vec<u8>) -> Option<Vec<u8>> {
        let ([FORMAT, salt @ ..], sealed) = wrapped.split_first_chunk_mut::<{ 1 + SALT }>()? else {
            return None;
        };
        let length = self.derive(salt).open(label, sealed)?.len();
        wrapped.drain(..1 + SALT);
        wrapped.truncate(length);
        Some(wrapped)
    }

    fn derive(&self, salt: &[u8]) -> Self {
        let mut key = Self([0; KEY]);
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &self.0), salt);
        key.0.copy_from_slice(tag.as_ref());
        key
    }

    fn cipher(&self) -> Option<LessSafeKey> {
        UnboundKey::new(&AES_256_GCM, &self.0).ok().map(LessSafeKey::new)
    }
}

/// The keys of the journal and the checkpoints. The first seals, and any of them opens.
#[derive(Clone, Debug)]
pub struct Ring(Key, Vec<Key>);

impl Ring {
    /// What the `former` keys sealed is sealed again by the next commit and the next checkpoint.
    pub fn new(key: Key, former: Vec<Key>) -> Self {
        Self(key, former)
    }

    pub(crate) fn wrap(&self, label: &[u8], message: &[u8]) -> Result<Vec<u8>, Error> {
        self.0.wrap(label, message)
    }

    /// The message, and whether it was a former key that opened it.
    pub(crate) fn unwrap(&self, label: &[u8], wrapped: Vec<u8>) -> Option<(Vec<u8>, bool)> {
        let former = self.1.iter().find_map(|key| key.unwrap(label, wrapped.clone()));
        former
            .map(|message| (message, true))
            .or_else(|| Some((self.0.unwrap(label, wrapped)?, false)))
    }
}

impl From<Key> for Ring {
    fn from(key: Key) -> Self {
        Self(key, Vec::new())
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// Why something did not unwrap.
pub(crate) fn unopened(first_byte: Option<u8>, what: &'static str) -> Error {
    if first_byte > Some(FORMAT) { Error::Newer } else { Error::WrongKey(what) }
}

pub(crate) fn random<const N: usize>() -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|_| Error::Internal("the system gives no randomness"))?;
    Ok(bytes)
}

fn nonce() -> Nonce {
    Nonce::assume_unique_for_key([0; 12])
}
