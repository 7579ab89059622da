//! Why the door did not do what was asked.

use std::time::Duration;

use wardkey_policy::Problem;

/// A call that was not carried out. Whatever the variant, nothing was granted.
#[derive(Clone, Debug, thiserror::Error, miette::Diagnostic)]
#[non_exhaustive]
pub enum Error {
    /// The token is missing, unknown, expired or revoked.
    #[error("the token is missing, unknown, expired or revoked")]
    Unauthenticated,
    /// The identity provider signed the token, but left out a claim that decisions rest on.
    #[error("the token is refused: {0}")]
    Incomplete(&'static str),
    /// Too many sign-ins from this address have failed.
    #[error("too many failed sign-ins; try again in {} s", retry_after.as_secs())]
    Throttled {
        /// When the count starts again.
        retry_after: Duration,
    },
    /// The caller's role, or the policy, does not allow it.
    #[error("{0}")]
    Refused(String),
    /// There is no such thing.
    #[error("{0}")]
    NotFound(String),
    /// It cannot be done in the site's present state.
    #[error("{0}")]
    Conflict(String),
    /// A file or an argument is wrong.
    #[error(transparent)]
    #[diagnostic(transparent)]
    Invalid(#[from] Problem),
    /// The store cannot be read or written.
    #[error(transparent)]
    Store(#[from] wardkey_store::Error),
    /// The audit log is not what was written.
    #[error(transparent)]
    Tampered(#[from] wardkey_audit::Tampering),
    /// Something else that Wardkey relies on has failed.
    #[error("{0}")]
    Unavailable(String),
}

impl Error {
    /// An [`Error::Invalid`] with this cause.
    pub fn invalid(cause: impl std::fmt::Display) -> Self {
        Self::Invalid(Problem::new(cause))
    }
}

impl From<wardkey_audit::Error> for Error {
    fn from(error: wardkey_audit::Error) -> Self {
        match error {
            wardkey_audit::Error::Tampered(tampering) => tampering.into(),
            wardkey_audit::Error::Store(error) => error.into(),
            other => Self::invalid(other),
        }
    }
}
