//! Where a store is.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::{Error, Remote};

/// A store's address. Printing it shows no password.
#[derive(Clone)]
pub struct Location(pub(crate) Address);

#[doc(hidden)]
#[derive(Clone)]
pub enum Address {
    Sqlite(PathBuf),
    Postgres(Box<Remote>),
}

impl Location {
    /// Reads `sqlite:PATH`, where the path is relative to `base`, or a `postgres://` URL.
    pub fn parse(url: &str, base: &Path) -> Result<Self, Error> {
        match url.split_once(':') {
            Some(("sqlite", path)) => match path.strip_prefix("//").unwrap_or(path) {
                "" | ":memory:" => Err(Error::BadUrl),
                path => Ok(Self(Address::Sqlite(base.join(path)))),
            },
            Some(("postgres" | "postgresql", _)) => {
                Ok(Self(Address::Postgres(Box::new(Remote::parse(url, base)?))))
            }
            _ => Err(Error::BadUrl),
        }
    }

    /// A SQLite file, whatever its name.
    pub fn file(path: PathBuf) -> Self {
        Self(Address::Sqlite(path))
    }

    /// Where it is, for the crate that keeps the encrypted records in a store of its own.
    #[doc(hidden)]
    pub fn address(&self) -> &Address {
        &self.0
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Address::Sqlite(path) => write!(f, "sqlite:{}", path.display()),
            Address::Postgres(remote) => {
                write!(f, "postgres:{}", remote.config.get_dbname().unwrap_or(""))
            }
        }
    }
}
