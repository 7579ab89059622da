//! What Wardkey's HTTP routes and its console share: reading a request within its limits, failures
//! as responses, and streaming. It is no part of the stable interface.
//!
//! ```
//! let failure = wardkey_web::failure::Failure::from(wardkey_broker::Error::Unauthenticated);
//! assert_eq!(failure.status(), 401);
//! ```
#![doc(hidden)]

pub mod download;
pub mod extract;
pub mod failure;
mod origin;
#[cfg(feature = "documents")]
pub mod transfer;

pub use origin::Origin;
