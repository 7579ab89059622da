//! Why a use did not finish.

use std::path::Path;

/// No variant holds any of the owner's data.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument, a file or this machine will not do.
    #[error("{0}")]
    Invalid(String),
    /// The site, the contract or the owner said no.
    #[error("{0}")]
    Refused(String),
    /// The program trapped, or went past a limit.
    #[error("the program was stopped: {0}")]
    Failed(&'static str),
    /// The site or the ledger did not answer.
    #[error("{0}")]
    Unavailable(String),
}

impl Error {
    pub(crate) fn at(path: &Path, why: impl std::fmt::Display) -> Self {
        Self::Invalid(format!("{}: {why}", path.display()))
    }
}

impl From<wardkey_ledger::Error> for Error {
    fn from(error: wardkey_ledger::Error) -> Self {
        use wardkey_ledger::Error::{Setup, Unavailable};
        match error {
            Setup(why) => Self::Invalid(why),
            Unavailable(_) => Self::Unavailable(error.to_string()),
            _ => Self::Refused(error.to_string()),
        }
    }
}

impl From<wardkey_enclave::Error> for Error {
    fn from(error: wardkey_enclave::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}
