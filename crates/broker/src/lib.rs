//! A Wardkey site, put together: who is asking, the directory, decisions, the glass and the log.
//!
//! An application that enforces for itself asks the [`Broker`], which has done Wardkey's share of the
//! obligations by the time it answers. To build an enforcement point, use its [`Door`].
//!
//! ```
//! use wardkey_broker::{Broker, Config, Files, Question};
//! use wardkey_policy::{Outcome, Source};
//! use wardkey_store::{Location, Store};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let store = Store::open(Location::parse("sqlite:store.db", folder.path())?).await?;
//! let broker = Broker::open(store, Config::default()).await?;
//! let operator = broker.operator();
//!
//! let policy = r#"@obligations("audit") permit (principal, action, resource is Menu);"#;
//! broker.apply(&operator, Files::new([Source::new("policy/menu.cedar", policy)])?).await?;
//!
//! let question = Question::new("User:ana".parse()?, "Action:read".parse()?, "Menu:lunch".parse()?);
//! assert_eq!(broker.evaluate(&operator, question).await?.outcome, Outcome::Permit);
//! # Ok(()) }
//! ```

mod broker;
mod config;
mod decisions;
mod log;
mod reviews;
mod tokens;
mod versions;

pub use broker::Broker;
pub use config::Config;
pub use wardkey_door::{
    Answer, Caller, Clock, Door, Emergency, Error, Found, Glass, Match, Notice, Offer, Opening,
    Question, Role, Search,
};
pub use wardkey_identity::{Issuer, Token};
pub use wardkey_keys::Secret;
pub use wardkey_oversight::{
    Accounting, Disclosure, Judgement, Review, Threshold, Verdict, Webhook,
};
pub use wardkey_site::{
    Access, Applied, Difference, Draft, Ending, Files, Published, Shift, Site, TableShift,
};
