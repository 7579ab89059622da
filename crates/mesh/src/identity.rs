//! Keys, and the certificates that say whose they are.

use minicbor::{Decode, Encode};
use wardkey_ticket::{Keys, Message, Refusal, Signed, SigningKey, VerifyingKey};
use zeroize::Zeroizing;

use crate::Bytes;

/// How many sets of keys are passed on at once.
const SETS_SHARED: usize = 16;

/// The site's word that a key is a person's or a device's.
#[derive(Clone, Debug, Encode, Decode)]
#[rustfmt::skip]
pub struct Certificate {
    #[n(0)] pub number: u64,
    #[n(1)] pub type_name: String,
    #[n(2)] pub id: String,
    #[cbor(n(3), with = "minicbor::bytes")] pub key: [u8; 32],
    /// It is signed anew at each contact with the server, until it is revoked.
    #[n(4)] pub expires: i64,
}

crate::kinds!(Certificate: Certificate);

impl Certificate {
    /// The body of a message that its holder signed.
    pub fn verify<'m, T: Message + Decode<'m, ()>>(&self, bytes: &'m [u8]) -> Result<T, Refusal> {
        let signed = Signed::read(bytes).ok().filter(|signed| signed.signer == self.number);
        signed.ok_or(Refusal::Forged)?.verify(&public(&self.key)?)
    }
}

/// The site's sets of keys, from the one that enrolment pinned to the latest that is known.
#[derive(Clone, Default, Encode, Decode)]
#[cbor(transparent)]
pub struct Keyring(#[n(0)] pub Vec<Bytes>);

impl Keyring {
    pub fn keys(&self) -> Result<Keys<'_>, Refusal> {
        Keys::trusted(self.0.last().ok_or(Refusal::UnknownKey)?)
    }

    /// Takes each of these that the last hands over to, and says whether there was any.
    pub fn learn(&mut self, offered: &Self) -> bool {
        let known = self.0.len();
        for set in &offered.0 {
            let follows = |keys: Keys<'_>| {
                Keys::trusted(set).is_ok_and(|next| next.number > keys.number)
                    && keys.next(set).is_ok()
            };
            if self.keys().is_ok_and(follows) {
                self.0.push(set.clone());
            }
        }
        self.0.len() > known
    }

    /// As many of the latest sets as fit in a datagram.
    pub fn latest(&self) -> Self {
        Self(self.0[self.0.len().saturating_sub(SETS_SHARED)..].to_vec())
    }

    /// The body of a message that the site signed.
    pub fn verify<'m, T: Message + Decode<'m, ()>>(
        &self,
        bytes: &'m [u8],
        now: i64,
    ) -> Result<T, Refusal> {
        self.keys()?.verify(bytes, now)
    }

    /// A certificate that the site signed, and that has not expired.
    pub fn certificate(&self, bytes: &[u8], now: i64) -> Result<Certificate, Refusal> {
        Some(self.verify::<Certificate>(bytes, now)?)
            .filter(|certificate| now < certificate.expires)
            .ok_or(Refusal::Expired)
    }
}

pub(crate) fn public(key: &[u8; 32]) -> Result<VerifyingKey, Refusal> {
    VerifyingKey::from_bytes(key).map_err(|_| Refusal::Malformed)
}

/// Bytes from the operating system.
pub fn random<const N: usize>() -> std::io::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(bytes)
}

pub fn new_key() -> std::io::Result<SigningKey> {
    Ok(SigningKey::from_bytes(&Zeroizing::new(random()?)))
}
