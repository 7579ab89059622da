//! Wardkey's door: who is asking, the directory, decisions, obligations and the glass.
//!
//! An [`Answer`] can be made only here, and only once its obligations are done.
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

mod accounts;
mod broker;
mod caller;
mod clock;
mod config;
pub mod console;
mod credential;
mod directory;
pub mod documents;
mod entries;
mod error;
mod evaluate;
mod glass;
mod keys;
mod log;
mod notices;
mod oidc;
mod outbound;
mod question;
mod reasoning;
mod recheck;
mod recorder;
mod removal;
pub mod rows;
mod search;
mod secret;
pub mod sharing;
mod site;
mod state;
mod throttle;
pub mod tickets;
mod tokens;
mod vitals;
mod watch;
mod world;

pub use broker::Broker;
pub use caller::{Caller, Role};
pub use clock::Clock;
pub use config::{Config, Threshold};
pub use error::Error;
pub use evaluate::Answer;
pub use glass::{Emergency, Glass, Judgement, Offer, Opening, Review, Verdict};
#[doc(hidden)]
pub use keys::MasterKeys;
pub use log::{Accounting, Disclosure};
pub use notices::{Notice, Webhook};
pub use oidc::Issuer;
pub use question::Question;
#[doc(hidden)]
pub use recheck::Recheck;
pub use search::{Found, Match, Search};
pub use secret::Secret;
pub use site::{
    Access, Applied, Difference, Draft, Ending, Files, Published, Shift, Site, TableShift,
};
pub use tokens::Token;
#[doc(hidden)]
pub use vitals::Vitals;
