//! The broker's side of encrypted records: what tables there are, and who may have which cells.
//!
//! This is the door for `wardkey-records`, which stores the rows. Applications use that crate, and
//! this module is no part of the stable interface.
#![doc(hidden)]

mod account;
mod catalogue;
mod clearance;
mod fit;
mod groups;
mod judge;
mod references;
mod renewal;
mod rights;
mod table;
mod view;

pub use account::{Account, Release};
pub(crate) use catalogue::Tables;
pub(crate) use catalogue::rewrap_tables;
pub use clearance::{Access, Clearance, Outlook};
pub use groups::{Assignment, Group, Grouping};
pub use judge::{Judge, Ruling};
pub use table::{Column, Kind, Table};
pub use view::View;

pub use crate::world::{
    Cells, Cursor, Departures, EachRow, Fetch, RowReader, RowSource, Shape, Stay, World,
};
