//! Evidence of where an agent runs, data sealed to it, and the messages that carry both.
//!
//! It serves `wardkey-sharing` and `wardkey-agent`, and is no part of the stable interface. The
//! messages themselves are: each has a version.
//!
//! ```
//! use wardkey_enclave::{Recipient, seal};
//! use wardkey_ledger::Seed;
//!
//! let agent = Recipient::new(&Seed::random()?);
//! let sealed = seal(agent.public(), b"use 1", b"pulse 72")?;
//! assert_eq!(**agent.open(b"use 1", &sealed)?, *b"pulse 72");
//! assert!(agent.open(b"use 2", &sealed).is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod evidence;
pub mod messages;
mod parcel;
mod sealing;
mod tdx;
mod tsm;

pub use evidence::{Appraisal, Attested, Evidence, Platform};
pub use parcel::Parcel;
pub use sealing::{Recipient, seal};
pub use tdx::Leeway;

/// Evidence that cannot be made or is not acceptable, or a message that does not open.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// The SHA-256 of a program, as terms name it.
pub fn hash(program: &[u8]) -> String {
    use sha2::Digest;
    format!("{:x}", wardkey_ledger::B256::from_slice(&sha2::Sha256::digest(program)))
}
