//! A site's folder, and publishing its files.

mod diff;
mod draft;
mod files;
mod folder;
mod follow;
mod history;
mod loss;
mod publish;
mod rejection;
pub(crate) mod tables;

pub use diff::{Access, Difference, Ending, Shift, TableShift};
pub use draft::Draft;
pub use files::Files;
pub(crate) use files::Kind;
pub use folder::Site;
pub use history::Published;
pub use publish::Applied;
pub(crate) use rejection::RejectedEdits;
