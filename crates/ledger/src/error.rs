//! What can go wrong with terms, or with a ledger.

/// Whatever the variant, nothing may be released.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The terms are not XACML, or cannot be put on the ledger.
    #[error("{0}")]
    Terms(String),
    /// A setting or a key is wrong.
    #[error("{0}")]
    Setup(String),
    /// The contract turned the transaction down, and recorded nothing.
    #[error("the contract refused: {0}")]
    Reverted(String),
    /// The ledger did not answer. A transaction may still take effect.
    #[error("the ledger is unavailable: {0}")]
    Unavailable(String),
    /// The ledger is not what was written, or holds another contract.
    #[error("the ledger cannot be trusted: {0}")]
    Damaged(String),
}
