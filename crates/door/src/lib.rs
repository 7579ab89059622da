//! Wardkey's kernel, and the API on which every enforcement point is built.
//!
//! An enforcement point keeps some data, and lets it out only as the policy says. The [`Door`] gives
//! it three things:
//!
//! | To | Call | Which gives |
//! |---|---|---|
//! | Release one thing | [`Door::authorize`] | A [`Permit`] that names it, once the obligations are done |
//! | Deal with many | [`View::residual`] | The condition that is left. [`rows`] and [`offline`] translate it for tables and for devices |
//! | Change its own data | [`Door::write`] | A [`LoggedTransaction`], in which the change, its decisions and its entries commit together |
//!
//! A site's door comes from `wardkey_broker::Broker::door`. That crate's example `cabinet` is a whole
//! enforcement point. On a site that has tables, make a `wardkey_records::Records` from the same broker
//! first, since their rows are facts for the policy. To keep tables of your own in the site's store,
//! make them in a [`Door::write`], with statements from [`wardkey_store::statements!`].
//!
//! ```
//! use wardkey_door::{Caller, Door, Error, Permit, Question};
//! use wardkey_policy::EntityId;
//!
//! /// It takes no name, so it can fetch only what was permitted.
//! fn fetch(permit: &Permit) -> String {
//!     format!("the content of {}", permit.resource())
//! }
//!
//! async fn read(door: &Door, caller: &Caller, menu: EntityId) -> Result<String, Error> {
//!     let reader = caller.entity().ok_or(Error::Unauthenticated)?.clone();
//!     let permit = door.authorize(caller, Question::new(reader, EntityId::action("read"), menu)).await?;
//!     Ok(fetch(&permit))
//! }
//! ```

mod answer;
mod caller;
mod clock;
mod credential;
mod directory;
mod door;
mod error;
mod glass;
#[doc(hidden)]
pub mod inside;
mod log;
mod obligations;
pub mod offline;
mod permit;
mod question;
#[doc(hidden)]
#[cfg_attr(not(feature = "ontology"), path = "reasoning/left_out.rs")]
mod reasoning;
mod recheck;
mod refusal;
mod removal;
pub mod rows;
mod search;
pub mod share;
#[doc(hidden)]
mod state;
mod transaction;
mod view;
#[doc(hidden)]
mod world;

pub use answer::Answer;
pub use caller::{Caller, Role};
pub use clock::Clock;
pub use directory::{CLASS, DirectoryEdit};
pub use door::Door;
pub use error::Error;
pub use glass::{Emergency, Glass, Offer, Opening};
pub use log::Notice;
pub use obligations::Duties;
pub use permit::Permit;
pub use question::Question;
pub use recheck::Recheck;
pub use refusal::{Denial, Refusal};
pub use removal::{Holding, Holdings};
pub use search::{Found, Match, Search};
pub use transaction::{LoggedTransaction, Mode};
pub use view::View;
