//! What the console asks of the broker besides what any caller can.
//!
//! It is no part of the stable interface.
#![doc(hidden)]
#![allow(missing_docs, reason = "it is internal, and an item that needs a word has one")]

mod person;
mod trial;

pub use person::Person;
pub use trial::{Quotation, Trial};

pub use crate::accounts::{Account, Browser, SHORTEST_PASSWORD, Session};
pub use crate::oidc::Login;
