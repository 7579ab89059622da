//! Wardkey's trusted state, on SQLite or PostgreSQL.
//!
//! Statements are written once, in the SQL that both understand. Writes are serial across every
//! process that shares the store, and durable before they return.
//!
//! ```
//! use wardkey_store::{Error, Location, Sql, Store};
//!
//! const COUNT: Sql = Sql::named("-- count\nSELECT COUNT(*) FROM audit;", "count");
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let store = Store::open(Location::parse("sqlite:store.db", folder.path())?).await?;
//! let count: i64 = store.read(|tx| tx.value(COUNT, &[])).await?;
//! assert_eq!(count, 0);
//! # Ok(()) }
//! ```

#[doc(hidden)]
pub mod copy;
mod error;
mod location;
mod migrations;
mod postgresql;
mod remote;
mod row;
mod sql;
mod sqlite;
mod store;
mod transaction;

pub use error::Error;
pub use location::{Address, Location};
#[doc(hidden)]
pub use remote::Remote;
pub use row::{Column, Param, Row};
pub use sql::Sql;
#[doc(hidden)]
pub use sqlite::create_private;
pub use store::Store;
pub use transaction::Transaction;
