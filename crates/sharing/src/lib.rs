//! Sharing: the owner's terms follow the data to a third party, down to "delete after use".
//!
//! A consumer asks, and the owner approves on terms that go on a ledger. Each use then needs two
//! yeses, the contract's and the organisation's, and the data leaves sealed to an attested agent.
//!
//! ```
//! use wardkey_sharing::{Data, Request};
//!
//! let data: Data = "records:readings(taken, pulse)".parse()?;
//! let request = Request::new(data, "A yearly health report", &"ab".repeat(32));
//! assert_eq!(request.data.to_string(), "records:readings(taken,pulse)");
//! assert_eq!(request.uses, 1);
//! # Ok::<(), wardkey_policy::Problem>(())
//! ```

mod agreement;
mod check;
mod choices;
mod connection;
mod consent;
mod error;
mod follow;
mod journal;
mod mirror;
mod ongoing;
mod owner;
mod party;
mod reading;
mod release;
mod request;
mod secrets;
mod sharing;
mod stored;
mod words;

// The name that release 0.1.0 gave it.
pub use ConsentSession as Session;
pub use check::Verdict;
pub use choices::{Choices, Offer, Summary};
pub use connection::LedgerStatus;
pub use consent::{Consent, Happening, State, Step, Use};
pub use error::Error;
pub use reading::Dossier;
pub use request::{Data, Request};
#[doc(hidden)]
pub use sharing::Source;
pub use sharing::{ConsentSession, Options, Sharing};
