//! A site's folder, and publishing its files.

mod files;
mod folder;
mod follow;
mod publish;

pub use files::Files;
pub(crate) use files::Kind;
pub use folder::Site;
pub use publish::Applied;
