//! The owner's terms on a ledger: their translation from XACML, the contract that holds them, and
//! the two places where it can run.
//!
//! [`Terms`] and [`Draft`] are for applications. The rest serves `wardkey-sharing` and
//! `wardkey-agent`, and is no part of the stable interface.
//!
//! ```
//! use wardkey_ledger::{Draft, Terms};
//!
//! let mut draft = Draft::new(r#"Institute::"heart-lab""#, "records:readings", "health report", &"ab".repeat(32));
//! draft.uses = 3;
//! let terms = Terms::read(draft.to_xacml()?.as_bytes())?;
//! assert!(terms.deletes_after_use());
//! # Ok::<(), wardkey_ledger::Error>(())
//! ```

#[doc(hidden)]
pub mod contract;
#[cfg(feature = "embedded")]
mod embedded;
mod error;
mod key;
mod ledger;
#[cfg(feature = "embedded")]
mod machine;
mod rpc;
mod terms;
mod words;

#[doc(hidden)]
pub use alloy_primitives::{Address, B256, Bytes, keccak256};
pub use error::Error;
pub use terms::{Draft, Terms};
#[cfg(feature = "embedded")]
#[doc(hidden)]
pub use {embedded::Journal, machine::Machine};
#[doc(hidden)]
pub use {
    key::{Deployment, Key, Seed},
    ledger::{Cursor, Ledger, Page},
    rpc::Chain,
    terms::{Particulars, Salt},
};
