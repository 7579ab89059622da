//! The residual, for an enforcement point that keeps tables.
//!
//! A [`Clearance`] is one principal's residual on one table, for each column. A [`Judge`] applies it
//! to rows, and a [`Tally`] does their obligations and gives the [`RowPermit`] that releases them.
//!
//! Rows are also facts for every other decision. The door fetches those through a [`RowSource`].

pub(crate) mod catalogue;
mod clearance;
mod facts;
mod fit;
mod groups;
mod judge;
mod permit;
mod references;
mod renewal;
mod rights;
mod table;
mod tally;

pub(crate) use catalogue::Tables;
pub use clearance::{Access, Clearance, Outlook};
pub use facts::RowFacts;
pub use groups::{Assignment, Group, Grouping};
pub use judge::{Judge, Ruling};
pub use permit::{JudgedRows, RowPermit};
pub use table::{Column, Kind, Table};
pub use tally::Tally;

pub use crate::world::{
    Cells, Cursor, Departures, EachRow, Fetch, RowReader, RowSource, Shape, Stay,
};
