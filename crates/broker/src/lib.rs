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

mod broker;
mod caller;
mod clock;
mod config;
mod directory;
mod entries;
mod error;
mod evaluate;
mod glass;
mod log;
mod notices;
mod question;
mod recorder;
mod secret;
mod site;
mod state;
mod throttle;
mod tokens;

pub use broker::Broker;
pub use caller::{Caller, Role};
pub use clock::Clock;
pub use config::Config;
pub use error::Error;
pub use evaluate::Answer;
pub use glass::{Emergency, Glass, Offer, Opening};
pub use notices::{Notice, Webhook};
pub use question::Question;
pub use secret::Secret;
pub use site::{Applied, Files, Site};
pub use tokens::Token;
