//! What can go wrong with the store.

/// A failure of the store. No message holds a stored value or a password.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The URL names no kind of store.
    #[error("the store's URL must be `sqlite:PATH` or `postgres://USER@HOST/DATABASE`")]
    BadUrl,
    /// The URL asks for TLS that cannot be set up.
    #[error("TLS to PostgreSQL: {0}")]
    Tls(String),
    /// A copy was to go to a store that holds something.
    #[error("{0} is in use; a restore needs an empty one")]
    InUse(String),
    /// A later version of Wardkey has migrated the store.
    #[error(
        "the store was written by a newer Wardkey (its format is {found}, and this program knows \
         up to {known}); upgrade this program"
    )]
    Newer {
        /// The last migration applied to the store.
        found: i64,
        /// The last one that this program has.
        known: i64,
    },
    /// The database refused, or cannot be reached.
    #[error("the store failed: {0}")]
    Database(String),
    /// A stored value is not what Wardkey wrote.
    #[error("the store is damaged: {0}")]
    Damaged(&'static str),
}
