//! What decisions are made from, held in memory and kept in step with the store.

mod file_kind;
mod live;
mod snapshot;
mod version;

use std::str::FromStr;

pub use file_kind::FileKind;
pub(crate) use live::{LEASE, Live};
pub use snapshot::Snapshot;
#[cfg(feature = "ontology")]
pub(crate) use version::about;
pub use version::{Listed, Manifest, Version};
use wardkey_store::{Error, Sql, Transaction, statements};

statements!("state.sql": LATEST_VERSION = "latest-version");

pub(crate) const REVISION: Sql = Sql::named(include_str!("state.sql"), "revision");

pub fn latest_version(tx: &mut Transaction<'_>) -> Result<u64, Error> {
    tx.value(LATEST_VERSION, &[])
}

pub fn parse_column<T: FromStr>(text: String) -> Result<T, Error> {
    text.parse().map_err(|_| Error::Damaged("a name cannot be read"))
}
