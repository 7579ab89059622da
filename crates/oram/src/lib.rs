//! Path ORAM over a folder or S3. The provider sees equal objects on random paths of a tree.
//!
//! It stores *segments* of up to [`BATCH`] blocks, each written once, and one access moves one
//! segment. What must stay inside the organisation goes to a [`Journal`].
//!
//! This crate serves `wardkey-documents`, and its items are no part of the stable interface.
//!
//! ```
//! use std::sync::Arc;
//! use wardkey_oram::{Cloud, Content, Key, Oram, Settings};
//!
//! # mod journal { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/oram/journal.rs")); }
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let journal = Arc::new(journal::Memory::default());
//! let cloud = Cloud::new(Arc::new(object_store::memory::InMemory::new()));
//! let mut oram = Oram::open(cloud, journal, Key::random()?.into(), Settings::default()).await?;
//!
//! let segment = Content::random()?.segment(0);
//! oram.write(segment, b"a letter".to_vec(), 1).await?;
//! assert_eq!(oram.read(segment, 1).await?, b"a letter");
//! # Ok(()) }
//! ```

mod access;
mod bucket;
mod checkpoint;
mod cloud;
mod error;
mod folder;
mod journal;
mod oram;
mod provider;
mod repair;
mod seal;
mod segment;
mod state;
mod tree;

pub use checkpoint::Restored;
pub use cloud::Cloud;
pub use error::Error;
pub use journal::{Appendix, Change, Journal, Next, Record};
pub use oram::{Oram, Settings, Status};
pub use provider::{Credentials, Provider};
pub use seal::{Key, Ring};
pub use segment::{BATCH, Content, SegmentId};
