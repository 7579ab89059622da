//! The broker's side of devices: what may go in a ticket, and the log of what was done with one.
//!
//! This is the door for `wardkey-devices`. Applications use that crate, and this module is no part
//! of the stable interface.
#![doc(hidden)]
#![allow(missing_docs, reason = "it is internal, and an item that needs a word has one")]

mod desk;
mod grounds;

pub use desk::Desk;
pub(crate) use desk::device_key_name;
pub use grounds::{Entitled, Grounds, Holder};
