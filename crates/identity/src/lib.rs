//! Who is asking: the site's tokens, the console's accounts and sessions, and OIDC.
//!
//! It turns what someone presents into the door's `Caller`. Programs use `wardkey-broker`; only what
//! that exports is part of the stable interface.
//!
//! ```
//! let keys = "https://login.example.org/keys";
//! let issuer = wardkey_identity::Issuer::new("https://login.example.org", "wardkey", keys, ".".as_ref())?;
//! assert_eq!(issuer.entity_type, "User");
//! # Ok::<(), wardkey_policy::Problem>(())
//! ```

#[doc(hidden)]
mod accounts;
mod authenticator;
mod oidc;
#[doc(hidden)]
mod person;
mod removal;
mod throttle;
mod tokens;

pub use oidc::Issuer;
pub use tokens::Token;
#[doc(hidden)]
pub use {
    accounts::{Account, Browser, SHORTEST_PASSWORD, Session},
    authenticator::{Authenticator, Settings},
    oidc::Login,
    person::Person,
    tokens::Tokens,
};
