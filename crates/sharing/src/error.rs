//! Why a consent was not acted on.

use wardkey_ledger::contract::Reason;
use wardkey_policy::Problem;

/// Whatever the variant, no data has left.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// As the door's: bad input, a refusal, no such consent, or a store that has failed.
    #[error(transparent)]
    Broker(#[from] wardkey_door::Error),
    /// The ledger cannot be reached, or cannot be trusted.
    #[error(transparent)]
    Ledger(wardkey_ledger::Error),
}

impl Error {
    pub(crate) fn invalid(why: impl std::fmt::Display) -> Self {
        Problem::new(why).into()
    }

    pub(crate) fn conflict(why: impl ToString) -> Self {
        wardkey_door::Error::Conflict(why.to_string()).into()
    }

    pub(crate) fn refused(reason: Reason, detail: &str) -> Self {
        let joint = if detail.is_empty() { "" } else { ": " };
        wardkey_door::Error::Refused(format!("the use is refused: {reason}{joint}{detail}")).into()
    }
}

impl From<wardkey_ledger::Error> for Error {
    fn from(error: wardkey_ledger::Error) -> Self {
        match error {
            wardkey_ledger::Error::Terms(why) => Self::invalid(why),
            wardkey_ledger::Error::Reverted(_) => Self::conflict(error),
            other => Self::Ledger(other),
        }
    }
}

impl From<wardkey_store::Error> for Error {
    fn from(error: wardkey_store::Error) -> Self {
        Self::Broker(error.into())
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::Broker(problem.into())
    }
}
