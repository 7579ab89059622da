//! Keeps a statement within the rights that its principal has now, and not only when it began.
//!
//! A statement judges its rows at one moment of the site and of the records, and notes which rows it
//! used. While it lasts, and before its changes commit, it looks whether anything that those rulings
//! rest on has changed. If so it judges those rows again, and stops only if one of them is lost. A
//! change that takes nothing from it therefore never stops it.

mod changes;
mod reading;
mod rejudge;
mod used;

pub(crate) use changes::Changes;
pub(crate) use reading::Reading;
pub(crate) use used::{RowNumbers, Used, UsedRows};
