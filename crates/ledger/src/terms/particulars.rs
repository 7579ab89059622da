//! The facts of a use, and the commitments that stand for them on the ledger.

use alloy_primitives::B256;
use unicode_normalization::UnicodeNormalization;

use crate::Seed;
use crate::contract::{Evidence, Fact, Facts};

/// What a use is, in the words that the terms have.
#[derive(Clone, Copy)]
pub struct Particulars<'a> {
    /// The consumer's entity, as in Cedar.
    pub consumer: &'a str,
    /// The data's name.
    pub data: &'a str,
    /// What it is for.
    pub purpose: &'a str,
    /// The program's SHA-256, in lower-case hexadecimal.
    pub program: &'a str,
    /// The agent's measurement, likewise.
    pub measurement: &'a str,
    /// The kind of evidence.
    pub evidence: Evidence,
}

/// One grant's salt. Without it, a commitment cannot be matched with any value.
#[derive(Clone)]
pub struct Salt(pub Seed);

impl Salt {
    /// A use's facts, as the contract takes them.
    pub fn facts(&self, of: &Particulars<'_>) -> Facts {
        let commitments = [
            self.commit(Fact::Consumer, of.consumer),
            self.commit(Fact::Data, of.data),
            self.commit(Fact::Purpose, of.purpose),
            self.commit(Fact::Program, of.program),
            self.commit(Fact::Measurement, of.measurement),
        ];
        Facts { commitments, evidence: of.evidence }
    }

    /// XACML compares text in its composed form.
    pub(super) fn commit(&self, fact: Fact, value: &str) -> B256 {
        let value: String = value.nfc().collect();
        self.0.derive([&[fact as u8], value.as_bytes()].concat()).expose().into()
    }
}
