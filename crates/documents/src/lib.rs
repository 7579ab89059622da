//! Documents with a provider that learns no content, no name, no user, and not which document was
//! touched, nor whether it was read or written.
//!
//! A document is an entity of the directory, and the actions on it are `read`, `write`, `delete`
//! and `relabel`. Every call goes through the door.
//!
//! ```
//! use wardkey_broker::{Broker, Config, Files, Site};
//! use wardkey_documents::{Documents, Name, Options, WriteOptions};
//! use wardkey_policy::Source;
//! use wardkey_store::{Location, Store};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let database = wardkey_testing::Database::sqlite();
//! # let folder = database.folder();
//! let mut config = Config::default();
//! config.master_key = Some(Site::open(folder)?.master_key()?);
//! let broker = Broker::open(Store::open(Location::parse("sqlite:store.db", folder)?).await?, config).await?;
//! let policy = "permit (principal, action, resource is Document) when { resource.owner == principal };";
//! broker.apply(&broker.operator(), Files::new([Source::new("policy/own.cedar", policy)])?).await?;
//!
//! let documents = Documents::new(&broker, Options::new("file:cloud", folder)?);
//! let ana = documents.session(&broker.operator(), "User:ana".parse()?).await?;
//! let name: Name = "letters/to Zoë.txt".parse()?;
//! ana.put(&name, futures::stream::iter([Ok("Hello".into())]), WriteOptions::default()).await?;
//! assert_eq!(ana.get(&name).await?.next().await?.unwrap(), "Hello");
//!
//! let ben = documents.session(&broker.operator(), "User:ben".parse()?).await?;
//! assert!(ben.get(&name).await.is_err());
//! # Ok(()) }
//! ```

mod arrival;
mod backup;
mod catalogue;
mod documents;
mod edit;
mod error;
mod journal;
mod labels;
mod listing;
mod name;
mod options;
mod padding;
mod reading;
mod session;
mod transaction;
mod upkeep;
mod upload;
mod vacancy;
mod vault;
mod writing;

pub use catalogue::Document;
pub use documents::Documents;
pub use error::Error;
pub use labels::Labels;
pub use listing::{Item, Listing};
pub use name::Name;
pub use options::Options;
#[doc(hidden)]
pub use reading::ReadPermit;
pub use reading::Reading;
pub use session::DocumentSession;
pub use upkeep::Status;
pub use writing::{Condition, WriteOptions, Written};
// The names that release 0.1.0 gave them.
pub use {DocumentSession as Session, WriteOptions as Terms};
