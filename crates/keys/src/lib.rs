//! A site's keys, kept in its store under the master key.
//!
//! Each part reaches its own through a [`PartKeys`], which opens no other's. Programs use
//! `wardkey-broker`; only what that exports is part of the stable interface.
//!
//! ```
//! let secret = wardkey_keys::Secret::new("hunter2".to_owned());
//! assert_eq!(format!("{secret:?}"), "Secret(..)");
//! ```

mod master;
mod part;
mod rewrap;
mod secret;
mod wrapping;

pub use secret::Secret;
#[doc(hidden)]
pub use {
    master::{Key, MasterKeys},
    part::PartKeys,
    secret::digest,
    wrapping::Keys,
};
