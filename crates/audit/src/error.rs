//! Why a log does not verify, or cannot be used.

/// A failure to sign or verify.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The log is not what was written.
    #[error(transparent)]
    Tampered(#[from] Tampering),
    /// The text is not a key.
    #[error("not a log's key, which looks like `wardkey/0123+89abcdef+AQID...`")]
    BadKey,
    /// The store failed.
    #[error(transparent)]
    Store(#[from] wardkey_store::Error),
}

/// The first place at which a log is not what was written. Entries are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Tampering {
    /// This entry's bytes differ.
    #[error("entry {0} was changed")]
    Changed(u64),
    /// The last entry does not follow from this one, and nothing tells which of the two differs.
    #[error("entry {0} was changed, or else the last entry, which follows it")]
    ChangedOrNext(u64),
    /// This entry is gone.
    #[error("entry {0} was removed")]
    Removed(u64),
    /// This entry stands later than it should.
    #[error("entry {0} was reordered")]
    Reordered(u64),
    /// An entry of this number appears a second time.
    #[error("entry {0} appears twice: one was inserted or repeated")]
    Repeated(u64),
    /// The log is shorter than a checkpoint.
    #[error(
        "the log was truncated: entry {found} is missing, and a checkpoint covers {signed} entries"
    )]
    Truncated {
        /// How many entries it has.
        found: u64,
        /// How many it had.
        signed: u64,
    },
    /// The log agrees with itself, but not with a checkpoint.
    #[error(
        "the log does not match the checkpoint of {signed} entries: entry {} was changed, or the \
         log was rewritten from there or earlier", signed.saturating_sub(1)
    )]
    Rewritten {
        /// The checkpoint's size.
        signed: u64,
    },
    /// A checkpoint is malformed, altered, or signed with another key.
    #[error("a checkpoint is not signed by this log's key, or was altered")]
    Unsigned,
    /// What the store keeps to find or prove this entry is wrong, though the entry is not.
    #[error("the hashes or the search index stored with entry {0} were changed")]
    Index(u64),
}
