//! Why a call on the documents did nothing.

use wardkey_oram::Error as Oram;
use wardkey_policy::Problem;

/// A call that was not carried out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The door refused, or failed. A document that is missing and one that the caller may not
    /// know of are both [`wardkey_door::Error::NotFound`].
    #[error(transparent)]
    Broker(#[from] wardkey_door::Error),
    /// The document is not as the call's [`Condition`](crate::Condition) requires.
    #[error("{0}")]
    Changed(String),
    /// There is no room.
    #[error("{0}")]
    Full(String),
    /// The provider did not give back what was stored.
    #[error("{0}")]
    Tampered(String),
    /// The provider or the store's own state cannot be used.
    #[error("{0}")]
    Unavailable(String),
    /// What was to be stored could not be read to its end.
    #[error("the content could not be read, so nothing was stored: {0}")]
    Source(std::io::Error),
}

impl From<Oram> for Error {
    fn from(error: Oram) -> Self {
        let with = |help: &str| format!("{error}; {help}");
        match &error {
            Oram::Full(_) => {
                Self::Full(with("delete documents, or raise `limit_megabytes` under [documents]"))
            }
            Oram::Tampered(_) => Self::Tampered(with(
                "nothing can be read or written until it is put back, or given up with `wardkey docs repair`",
            )),
            Oram::Lost => Self::Tampered(with("write the document again, or delete it")),
            Oram::Elsewhere(_) => Self::Tampered(with(
                "check the documents' URL; if the site's store is from a backup, run \
                 `wardkey docs restore --replace`, and if the provider lost it, `wardkey docs repair`",
            )),
            Oram::Occupied => {
                Self::Unavailable(with("name another place, or run `wardkey docs restore`"))
            }
            Oram::Forgotten => Self::Changed(
                "the document was replaced or deleted while it was being read".to_owned(),
            ),
            Oram::Invalid(why) => Problem::new(why).into(),
            _ => Self::Unavailable(error.to_string()),
        }
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::Broker(problem.into())
    }
}

impl From<wardkey_store::Error> for Error {
    fn from(error: wardkey_store::Error) -> Self {
        Self::Broker(error.into())
    }
}
