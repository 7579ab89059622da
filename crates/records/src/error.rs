//! Why a statement or a command was not carried out.

use std::fmt::Display;

/// Something that was not done. No cell was released by it, and nothing was changed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The door refused, or could not log what it must.
    #[error(transparent)]
    Broker(#[from] wardkey_door::Error),
    /// The statement or the file is at fault. The message may quote what the caller may read.
    #[error("{message}")]
    Statement {
        /// PostgreSQL's SQLSTATE for it.
        code: &'static str,
        /// What is wrong.
        message: String,
    },
    /// What the records' store returned is not what was written.
    #[error("the stored rows of {0} have been altered, or belong to another site")]
    Tampered(String),
    /// One stored row is not as it was sealed. The store knows it by this number.
    #[error("the stored row {1} of {0} has been altered")]
    AlteredRow(String, u64),
    /// The records' store refused, or cannot be reached.
    #[error("the records' store failed: {0}")]
    Store(String),
}

/// The SQLSTATE codes that are used in more than one place.
pub(crate) mod code {
    pub(crate) const UNSUPPORTED: &str = "0A000";
    pub(crate) const OUT_OF_RANGE: &str = "22003";
    pub(crate) const DIVISION_BY_ZERO: &str = "22012";
    pub(crate) const BAD_VALUE: &str = "22023";
    pub(crate) const BAD_TEXT: &str = "22P02";
    pub(crate) const CONFLICT: &str = "40001";
    pub(crate) const SYNTAX: &str = "42601";
    pub(crate) const NO_COLUMN: &str = "42703";
    pub(crate) const MISMATCH: &str = "42804";
    pub(crate) const NO_FUNCTION: &str = "42883";
    pub(crate) const NO_TABLE: &str = "42P01";
    pub(crate) const MEMORY: &str = "53200";
    pub(crate) const TOO_LARGE: &str = "54000";
    pub(crate) const TOO_COMPLEX: &str = "54001";
    pub(crate) const CANCELLED: &str = "57014";
    pub(crate) const INTERNAL: &str = "XX000";
}

impl Error {
    /// An error with this SQLSTATE.
    pub fn new(code: &'static str, message: impl Display) -> Self {
        Self::Statement { code, message: message.to_string() }
    }

    /// PostgreSQL's SQLSTATE for it.
    pub fn code(&self) -> &'static str {
        use wardkey_door::Error as Broker;
        match self {
            Self::Statement { code, .. } => code,
            Self::Tampered(_) | Self::AlteredRow(..) | Self::Broker(Broker::Tampered(_)) => "XX001",
            Self::Broker(
                Broker::Unauthenticated | Broker::Incomplete(_) | Broker::Throttled { .. },
            ) => "28P01",
            Self::Broker(Broker::Refused(_)) => "42501",
            Self::Broker(Broker::Conflict(_)) => code::CONFLICT,
            Self::Broker(Broker::Invalid(_) | Broker::NotFound(_)) => code::BAD_VALUE,
            Self::Broker(_) | Self::Store(_) => "58000",
        }
    }

    pub(crate) fn unsupported(what: impl Display) -> Self {
        Self::new(code::UNSUPPORTED, format!("{what} is not supported"))
    }

    pub(crate) fn out_of_time(time: std::time::Duration) -> Self {
        Self::new(code::CANCELLED, format!("the statement has had its {time:?}"))
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(code::BAD_VALUE, message)
    }

    pub(crate) fn no_table(name: &str) -> Self {
        Self::new(code::NO_TABLE, format!("relation {name:?} does not exist"))
    }

    pub(crate) fn no_column(table: &str, name: &str) -> Self {
        Self::new(code::NO_COLUMN, format!("column {name:?} of relation {table:?} does not exist"))
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(code::INTERNAL, "the work was interrupted")
    }
}

impl From<wardkey_tabular::Error> for Error {
    fn from(error: wardkey_tabular::Error) -> Self {
        Self::invalid(error)
    }
}
