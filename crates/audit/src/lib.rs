//! Wardkey's audit log: an RFC 6962 Merkle tree whose leaves are lines of JSON.
//!
//! Entries are appended inside the caller's transaction, so that a change and its record are
//! committed together or not at all.
//!
//! ```
//! use wardkey_audit::{Appender, Entry, Event};
//! use wardkey_store::{Error, Location, Store};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let store = Store::open(Location::parse("sqlite:store.db", folder.path())?).await?;
//! let entry = Entry::new(Event::PolicyApplied, jiff::Timestamp::now(), 1);
//! store.write(move |tx| Appender::default().append(tx, &[entry.draft()])).await?;
//! let leaves = store.read(|tx| wardkey_audit::leaves(tx, 0, 10)).await?;
//! assert!(leaves[0].bytes.starts_with(br#"{"v":1,"seq":0,"#));
//! # Ok(()) }
//! ```

mod appender;
mod checkpoint;
mod detail;
mod edge;
mod entry;
mod error;
mod export;
mod fhir;
mod log;
mod proof;
mod search;
mod summary;
mod traffic;
mod tree;
mod verify;

pub use appender::Appender;
pub use checkpoint::{Checkpoint, LogKey};
pub use detail::{Alert, Detail};
pub use entry::{Caller, Draft, Entry, Event, Glass};
pub use error::{Error, Tampering};
pub use export::{Export, Format};
pub use log::{Leaf, leaves, root, size};
pub use proof::{ConsistencyProof, InclusionProof, Prover};
pub use search::{Filter, Page};
pub use summary::Summary;
#[doc(hidden)]
pub use traffic::{Counts, Traffic};
pub use verify::{Verified, Verifier};
