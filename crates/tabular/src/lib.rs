//! Reads CSV and xlsx tables as people save them, to the same result as a clean file.
//!
//! Opening a table reads it once, to learn its encoding, its layout and each column's type. The
//! rows are then streamed. Where a file can be read in two ways, the error names the flag that
//! settles it.
//!
//! ```
//! use std::io::Cursor;
//! use wardkey_tabular::{Error, Kind, Options, Table, Value};
//!
//! let saved = "Ward list\r\n\r\n Zip Code ;WEIGHT\r\n02472;1.234,5\r\n";
//! let mut table = Table::open("ward.csv", Cursor::new(saved), Options::default())?;
//! assert_eq!((table.columns()[0].name(), table.columns()[0].kind()), ("zip_code", Kind::Text));
//! table.rows(|row| {
//!     assert_eq!(row.value(1, Kind::Decimal)?, Some(Value::Decimal("1234.5".into())));
//!     Ok::<(), Error>(())
//! })?;
//! # Ok::<(), Error>(())
//! ```

mod column;
mod dates;
mod delimited;
mod encoding;
mod error;
mod file;
mod flags;
mod formulas;
mod ids;
mod layout;
mod missing;
mod numbers;
mod options;
mod record;
mod sheet;
mod survey;
mod table;
mod totals;

pub use column::{Column, Kind, Value};
pub use error::Error;
pub use formulas::defused;
pub use layout::column_name;
pub use options::{DateOrder, DecimalMark, Options, Totals};
pub use table::{Row, Table};
