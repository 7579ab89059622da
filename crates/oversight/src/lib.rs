//! Overseeing a site: reading and proving its log, reviewing the glass, detection, and notices.
//!
//! Programs use `wardkey-broker`; only what that exports is part of the stable interface.
//!
//! ```
//! use wardkey_oversight::Verdict;
//!
//! assert_eq!("misuse".parse::<Verdict>()?, Verdict::Misuse);
//! # Ok::<(), wardkey_policy::Problem>(())
//! ```

mod log;
mod notices;
mod oversight;
mod review;
mod vitals;
mod watch;

pub use log::{Accounting, Disclosure};
pub use notices::Webhook;
pub use oversight::Threshold;
pub use review::{Judgement, Review, Verdict};
#[doc(hidden)]
pub use {
    oversight::{Oversight, Settings},
    vitals::Vitals,
    watch::RepeatedGlass,
};
