//! Keys, and what they sign.

use alloy_primitives::{
    Address, B256, Bytes, FixedBytes, Signature, U256, address, hex, keccak256,
};
use alloy_sol_types::{SolCall, SolValue};
use k256::ecdsa::SigningKey;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::Error;

/// A random secret from which others follow. It wipes itself, and cannot be printed.
#[derive(Clone)]
pub struct Seed(Zeroizing<[u8; 32]>);

/// A secp256k1 key. It wipes itself, and cannot be printed.
#[derive(Clone)]
pub struct Key {
    secret: SigningKey,
    address: Address,
}

/// One contract on one chain. A signature holds for no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deployment {
    /// The chain's EIP-155 id.
    pub chain: u64,
    /// The contract's address.
    pub contract: Address,
}

impl Seed {
    /// A new one.
    pub fn random() -> Result<Self, Error> {
        let mut bytes = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *bytes)
            .map_err(|error| Error::Setup(format!("the system gives no randomness: {error}")))?;
        Ok(Self(bytes))
    }

    /// The one that has these 32 bytes.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Zeroizing::new).map(Self)
    }

    /// Its bytes, to be wrapped or sealed.
    pub fn expose(&self) -> &[u8; 32] {
        &self.0
    }

    /// Another secret, which tells nothing of this one. Keccak has no length extension, so a
    /// prefixed key makes it a pseudorandom function.
    #[must_use]
    pub fn derive(&self, purpose: impl AsRef<[u8]>) -> Self {
        let input = Zeroizing::new([&self.0[..], purpose.as_ref()].concat());
        Self(Zeroizing::new(keccak256(&*input).0))
    }

    /// The key that it is.
    pub fn key(&self) -> Result<Key, Error> {
        let secret = SigningKey::from_slice(&*self.0).map_err(|_| not_a_key())?;
        Ok(Key { address: Address::from_private_key(&secret), secret })
    }
}

impl Key {
    /// From 64 hexadecimal digits, as wallets export it.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let bytes = Zeroizing::new(hex::decode(text.trim()).map_err(|_| not_a_key())?);
        Seed::from_bytes(&bytes).ok_or_else(not_a_key)?.key()
    }

    /// Its name on a chain.
    pub fn address(&self) -> Address {
        self.address
    }

    /// Signs a message for the function `F` of one deployment.
    pub fn sign<F: SolCall>(
        &self,
        at: Deployment,
        message: &impl SolValue,
    ) -> Result<Bytes, Error> {
        Ok(self.sign_digest(at.digest::<F>(message))?.as_bytes().into())
    }

    pub(crate) fn sign_digest(&self, digest: B256) -> Result<Signature, Error> {
        let signed = self.secret.sign_prehash_recoverable(digest.as_slice());
        signed.map(Signature::from).map_err(|_| not_a_key())
    }
}

impl Deployment {
    /// The embedded ledger's: the first contract of the zero address, on a chain of no number.
    pub const EMBEDDED: Self =
        Self { chain: 0, contract: address!("0xbd770416a3345f91e4b34576cb804a576fa48eb1") };

    /// Whether the contract's function `F` would take this as `signer`'s signature.
    pub fn is_signed<F: SolCall>(
        self,
        signer: Address,
        message: &impl SolValue,
        signature: &[u8],
    ) -> bool {
        let found = Signature::from_raw(signature).and_then(|signature| {
            signature.recover_address_from_prehash(&self.digest::<F>(message))
        });
        matches!(signature.last(), Some(27 | 28)) && found.is_ok_and(|found| found == signer)
    }

    fn digest<F: SolCall>(self, message: &impl SolValue) -> B256 {
        let (function, message) = (FixedBytes(F::SELECTOR), keccak256(message.abi_encode()));
        keccak256((U256::from(self.chain), self.contract, function, message).abi_encode())
    }
}

fn not_a_key() -> Error {
    Error::Setup("a ledger key is 64 hexadecimal digits".to_owned())
}
