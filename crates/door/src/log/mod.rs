//! Writing the audit log, and the notices that go with its entries.

mod entries;
mod notices;
mod recorder;

pub(crate) use entries::{by, clipped, note_patients, note_recipient, note_supplied};
pub use notices::Notice;
pub(crate) use recorder::{Batch, Recorder};
