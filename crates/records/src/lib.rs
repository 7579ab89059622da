//! Encrypted records: ordinary SQL, with the policy on every cell.
//!
//! Rows are sealed before they reach a store that is not trusted. A statement sees each table as
//! its principal may: a cell that the policy withholds is NULL before any expression reads it, and
//! a row with no readable cell does not exist.
//!
//! ```
//! use std::io::Cursor;
//! use wardkey_broker::{Broker, Config, Files, Site};
//! use wardkey_policy::Source;
//! use wardkey_records::{Import, Limits, Records, Statement, Value};
//! use wardkey_store::{Location, Store};
//! use wardkey_tabular::{Options, Table};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let at = |url: &str| Location::parse(url, folder.path());
//! let mut config = Config::default();
//! config.master_key = Some(Site::open(folder.path())?.master_key()?);
//! let broker = Broker::open(Store::open(at("sqlite:store.db")?).await?, config).await?;
//! let (records, operator) = (Records::new(&broker, at("sqlite:records.db")?, Limits::default()), broker.operator());
//!
//! let policy = r#"permit (principal, action, resource) when { context.column == "ward" };"#;
//! broker.apply(&operator, Files::new([Source::new("policy/wards.cedar", policy)])?).await?;
//! let file = Table::open("patients.csv", Cursor::new("name,ward\nAlice,cardiology\n"), Options::default())?;
//! records.import(&operator, Import::new("patients", "Patient"), file).await?;
//!
//! let mut session = records.session("User:ana".parse()?);
//! let query = session.prepare(&operator, Statement::parse_one("SELECT * FROM patients")?, &[]).await?;
//! let batch = session.execute(&operator, &query, Vec::new()).await?.next().await?.ok_or("no rows")?;
//! assert_eq!([batch.value(0, 0), batch.value(0, 1)], [Value::Null, Value::Text("cardiology".into())]);
//! # Ok(()) }
//! ```

mod catalogue;
mod cipher;
mod error;
mod import;
mod index;
mod reader;
mod recheck;
mod records;
mod row;
mod runtime;
mod scan;
mod sql;
mod store;
mod stored;
mod upkeep;
mod value;
mod vault;
mod write;

// The name that release 0.1.0 gave it.
pub use SqlSession as Session;
pub use error::Error;
pub use import::{Existing, Import, Key};
pub use index::Search;
pub use records::{ColumnSummary, Limits, Records, TableSummary};
pub use runtime::spawn;
pub use sql::{Batch, Block, Field, Parameter, Prepared, Reply, SqlSession, Statement};
#[doc(hidden)]
pub use sql::{Browse, Order, Pick, Sheet};
pub use value::Value;
pub use wardkey_door::rows::{Assignment, Group, Grouping, Kind};
