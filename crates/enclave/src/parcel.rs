//! What an agent is given, sealed to its key: the salt, the key for its result, and the data.

use wardkey_ledger::{Address, B256, Salt, Seed};
use zeroize::Zeroizing;

use crate::{Error, Recipient, seal};

/// Everything in it wipes itself.
pub struct Parcel {
    /// With it the agent can ask the contract about its own use.
    pub salt: Salt,
    /// What the result is sealed to, so that the consumer's host does not see that either.
    pub result_key: B256,
    /// The owner's data.
    pub data: Zeroizing<Vec<u8>>,
}

impl Parcel {
    /// For the agent that has this key and this address.
    pub fn seal(&self, to: B256, agent: Address) -> Result<Vec<u8>, Error> {
        let plain =
            Zeroizing::new([self.salt.0.expose(), self.result_key.as_slice(), &self.data].concat());
        seal(to, &context(agent), &plain)
    }

    /// Opens one.
    pub fn open(with: &Recipient, agent: Address, sealed: &[u8]) -> Result<Self, Error> {
        let plain = with.open(&context(agent), sealed)?;
        let read = || {
            let (salt, rest) = plain.split_first_chunk::<32>()?;
            let (result_key, data) = rest.split_first_chunk::<32>()?;
            let (salt, data) = (Salt(Seed::from_bytes(salt)?), Zeroizing::new(data.to_vec()));
            Some(Self { salt, result_key: result_key.into(), data })
        };
        read().ok_or_else(|| Error("the parcel is cut short".to_owned()))
    }
}

fn context(agent: Address) -> Vec<u8> {
    [b"wardkey parcel ", agent.as_slice()].concat()
}
