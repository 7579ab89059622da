//! Making evidence, and judging it.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use wardkey_ledger::contract::Evidence as Kind;
use wardkey_ledger::{B256, Bytes};

use crate::{Error, Leeway, hash, tdx, tsm};

/// What an agent presents.
#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", deny_unknown_fields)]
pub enum Evidence {
    /// From an Intel TDX trust domain.
    Tdx {
        /// The quote.
        quote: Bytes,
        /// Intel's signed certificates, revocation lists and levels for that platform.
        collateral: Json,
    },
    /// A bare assertion, which anyone can write. It proves nothing.
    Simulated {
        /// The hash of the agent's own program file.
        measurement: B256,
        /// What a quote would carry.
        binding: Bytes,
    },
}

/// Where an agent runs.
#[derive(Clone)]
pub enum Platform {
    /// In a trust domain, under Linux 6.7 or later.
    Tdx {
        /// configfs-tsm's folder of reports.
        reports: PathBuf,
        /// To send with each quote.
        collateral: Json,
    },
    /// Anywhere, with this measurement.
    Simulated(B256),
}

/// What evidence says, once it has been accepted.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Attested {
    /// Its kind.
    pub kind: Kind,
    /// The agent's measurement, as 64 hexadecimal digits.
    pub measurement: String,
}

/// What a store asks of TDX evidence.
#[derive(Clone, Debug, Default)]
pub struct Appraisal {
    /// The measurements of the agents that it trusts. A quote proves only that some trust domain
    /// runs, so with none here every quote is refused.
    pub agents: Vec<String>,
    /// What it tolerates in a platform.
    pub leeway: Leeway,
}

impl Platform {
    /// This machine's trust domain.
    pub fn tdx(collateral: &[u8]) -> Result<Self, Error> {
        let collateral = serde_json::from_slice(collateral)
            .map_err(|error| Error(format!("the collateral is not JSON: {error}")))?;
        tdx::collateral(&collateral)?;
        Ok(Self::Tdx { reports: tsm::REPORTS.into(), collateral })
    }

    /// No trust domain. The measurement is that of the running program's file.
    pub fn simulated() -> Result<Self, Error> {
        let own = std::env::current_exe().and_then(std::fs::read);
        let own =
            own.map_err(|error| Error(format!("the agent cannot read its own program: {error}")))?;
        Ok(Self::Simulated(hash(&own).parse().unwrap_or_default()))
    }

    /// Evidence that carries these bytes.
    pub fn attest(&self, binding: &[u8; 64]) -> Result<Evidence, Error> {
        Ok(match self {
            Self::Tdx { reports, collateral } => Evidence::Tdx {
                quote: tsm::quote(reports, binding)?.into(),
                collateral: collateral.clone(),
            },
            Self::Simulated(measurement) => {
                Evidence::Simulated { measurement: *measurement, binding: binding.to_vec().into() }
            }
        })
    }
}

impl Evidence {
    /// What it says of itself, unchecked. That is for the agent that made it.
    pub fn unverified(&self) -> Result<Attested, Error> {
        Ok(match self {
            Self::Tdx { quote, .. } => {
                Attested { kind: Kind::Tdx, measurement: tdx::unverified_measurement(quote)? }
            }
            Self::Simulated { measurement, .. } => {
                Attested { kind: Kind::Simulated, measurement: format!("{measurement:x}") }
            }
        })
    }

    /// Accepts it only if it carries `binding`. Whether its kind will do is for the terms to say.
    pub fn verify(
        &self,
        binding: &[u8; 64],
        appraisal: &Appraisal,
        now: u64,
    ) -> Result<Attested, Error> {
        let (attested, carried) = match self {
            Self::Simulated { binding, .. } => (self.unverified()?, binding.to_vec()),
            Self::Tdx { quote, collateral } => {
                let (measurement, carried) = tdx::verify(quote, collateral, appraisal.leeway, now)?;
                if !appraisal.agents.contains(&measurement) {
                    return Err(Error(format!(
                        "the site does not trust an agent whose measurement is {measurement}"
                    )));
                }
                (Attested { kind: Kind::Tdx, measurement }, carried.to_vec())
            }
        };
        match carried == binding {
            true => Ok(attested),
            false => Err(Error("the evidence is for another challenge, key or program".to_owned())),
        }
    }
}
