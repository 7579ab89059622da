//! A site's files: reading its folder, publishing versions, and what a change would do.
//!
//! Programs use `wardkey-broker`; only what that exports is part of the stable interface.
//!
//! ```
//! use wardkey_policy::Source;
//!
//! let files = wardkey_site::Files::new([Source::new("policy/all.cedar", "permit (principal, action, resource);")])?;
//! assert_eq!(files.iter().count(), 1);
//! # Ok::<(), wardkey_policy::Problem>(())
//! ```

mod administration;
mod diff;
mod draft;
mod entities;
mod files;
mod folder;
mod follow;
mod history;
mod loss;
mod publish;
mod rejection;
mod removal;
mod tables;
#[doc(hidden)]
mod trial;

pub use diff::{Access, Difference, Ending, Shift, TableShift};
pub use draft::Draft;
pub use files::Files;
pub use folder::Site;
pub use history::Published;
pub use publish::Applied;
#[doc(hidden)]
pub use {
    administration::Administration,
    tables::{members, read_rows, typed_value},
    trial::{Quotation, Trial},
};
