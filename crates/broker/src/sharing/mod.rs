//! The broker's side of sharing: who is party to a consent, whether the organisation agrees, and
//! the log.
//!
//! This is the door for `wardkey-sharing`. Applications use that crate, and this module is no part
//! of the stable interface.
#![doc(hidden)]
#![allow(missing_docs, reason = "it is internal, and an item that needs a word has one")]

mod errand;
mod registrar;

pub(crate) use errand::SHARE;
pub use errand::{Errand, Extent, Extract};
pub(crate) use registrar::seed_name;
pub use registrar::{Party, Registrar};
