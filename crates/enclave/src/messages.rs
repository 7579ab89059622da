//! What a store and an agent say to each other during one use, as JSON.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256, Sha512};
use wardkey_ledger::contract::{Outcome, Reason, Statement};
use wardkey_ledger::{Address, B256, Bytes, Deployment, Salt, keccak256};

use crate::Evidence;

/// The most that a program may write.
pub const LARGEST_RESULT: usize = 256 << 10;

/// What a result is sealed for.
pub const RESULT: &[u8] = b"wardkey result";

/// The version of every message here. No other is accepted.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct Version;

/// The store's opening: a nonce that works once, and what the use would be.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Challenge {
    /// The version.
    pub v: Version,
    /// For the evidence to bind.
    pub nonce: B256,
    /// The grant's pseudonym.
    pub grant: Address,
    /// Where the grant is.
    pub ledger: Deployment,
    /// The consumer, as the terms name it.
    pub consumer: String,
    /// The data, likewise.
    pub data: String,
    /// The purpose that was asked for.
    pub purpose: String,
}

/// What an agent's evidence vouches for.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claim {
    /// The challenge's.
    pub nonce: B256,
    /// A fresh key, to seal the data to.
    pub key: B256,
    /// Another, which signs for this use on the ledger.
    pub agent: Address,
    /// The hash of the program that it will run.
    pub program: String,
    /// What for.
    pub purpose: String,
}

/// An agent's request for the data.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Application {
    /// The version.
    pub v: Version,
    /// What it says.
    pub claim: Claim,
    /// Why that should be believed.
    pub evidence: Evidence,
    /// Of the claim's statement, for the contract's `begin`.
    pub signature: Bytes,
}

/// An agent's question whether it may go on.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pulse {
    /// The version.
    pub v: Version,
    /// Fresh each time.
    pub nonce: B256,
}

/// The answer.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Leave {
    /// With a proof that the agent's host cannot make.
    GoOn(B256),
    /// And why.
    Stop(Reason),
}

/// A result, for the owner.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Delivery {
    /// The version.
    pub v: Version,
    /// The result, sealed to the parcel's key.
    pub sealed: Bytes,
    /// Of its statement, for the contract's `deliver`.
    pub signature: Bytes,
}

/// An agent's word that the data and the key that opened it are gone.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Receipt {
    /// The version.
    pub v: Version,
    /// How the use ended.
    pub outcome: Outcome,
    /// Of its statement, for the contract's `confirmDeletion`.
    pub signature: Bytes,
}

impl Claim {
    /// The 64 bytes that evidence must carry.
    pub fn binding(&self, grant: Address) -> [u8; 64] {
        let [program, purpose] = [&self.program, &self.purpose].map(Sha256::digest);
        let parts: [&[u8]; 7] = [
            b"wardkey use 1",
            &grant[..],
            &self.nonce[..],
            &self.key[..],
            &self.agent[..],
            &program,
            &purpose,
        ];
        Sha512::digest(parts.concat()).into()
    }

    /// What the agent signs to record its use.
    pub fn statement(&self, grant: Address) -> Statement {
        Statement { grant, agent: self.agent, digest: keccak256(self.binding(grant)) }
    }
}

impl Delivery {
    /// What the agent signs for it.
    pub fn statement(&self, grant: Address, agent: Address) -> Statement {
        Statement { grant, agent, digest: keccak256(&self.sealed) }
    }
}

impl Pulse {
    /// What answers it with yes.
    pub fn proof(&self, salt: &Salt, agent: Address) -> B256 {
        salt.0.derive([b"go on ", agent.as_slice(), self.nonce.as_slice()].concat()).expose().into()
    }
}

impl TryFrom<u32> for Version {
    type Error = &'static str;

    fn try_from(version: u32) -> Result<Self, Self::Error> {
        if version == 1 { Ok(Self) } else { Err("this Wardkey speaks version 1") }
    }
}

impl From<Version> for u32 {
    fn from(_: Version) -> Self {
        1
    }
}
