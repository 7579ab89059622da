//! HPKE (RFC 9180) in its base mode, with X25519, HKDF-SHA256 and ChaCha20-Poly1305.
//!
//! What is sealed is a version byte, the encapsulated key, and the ciphertext.

use hpke::aead::ChaCha20Poly1305;
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256 as Suite;
use hpke::{Deserializable, Kem, OpModeR, OpModeS, Serializable};
use wardkey_ledger::{B256, Seed};
use zeroize::Zeroizing;

use crate::Error;

const FORMAT: u8 = 1;

/// A private key, which wipes itself.
pub struct Recipient {
    secret: <Suite as Kem>::PrivateKey,
    public: B256,
}

impl Recipient {
    /// The key that follows from a seed.
    pub fn new(seed: &Seed) -> Self {
        let (secret, public) = Suite::derive_keypair(seed.expose());
        Self { secret, public: B256::from_slice(&public.to_bytes()) }
    }

    /// What others seal to.
    pub fn public(&self) -> B256 {
        self.public
    }

    /// Opens what was sealed to this key for this `context`.
    pub fn open(&self, context: &[u8], sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>, Error> {
        let open = || {
            let (key, text) = sealed.strip_prefix(&[FORMAT])?.split_at_checked(32)?;
            let key = Deserializable::from_bytes(key).ok()?;
            let mode = OpModeR::Base;
            hpke::single_shot_open::<ChaCha20Poly1305, HkdfSha256, Suite>(
                &mode,
                &self.secret,
                &key,
                context,
                text,
                &[],
            )
            .ok()
        };
        open()
            .map(Zeroizing::new)
            .ok_or_else(|| Error("what was sealed does not open with this key".to_owned()))
    }
}

/// Seals to a public key. It opens only for the same `context`.
pub fn seal(to: B256, context: &[u8], plain: &[u8]) -> Result<Vec<u8>, Error> {
    let sealed = Deserializable::from_bytes(to.as_slice()).and_then(|to| {
        hpke::single_shot_seal::<ChaCha20Poly1305, HkdfSha256, Suite>(
            &OpModeS::Base,
            &to,
            context,
            plain,
            &[],
        )
    });
    let (key, text) = sealed.map_err(|_| Error("nothing can be sealed to that key".to_owned()))?;
    Ok([&[FORMAT], &key.to_bytes()[..], &text].concat())
}
