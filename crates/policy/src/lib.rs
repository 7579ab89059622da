//! Wardkey's engine: Cedar policies, compiled to an index.
//!
//! Given a whole request it gives a [`Decision`]. Given part of one it gives a [`Residual`], the
//! condition that is left. It does no I/O and knows no site.
//!
//! ```
//! use wardkey_policy::{Directory, Engine, Entity, Outcome, Request, Source};
//!
//! let policy = Source::new("ward.cedar", r#"
//!     permit (principal, action == Action::"read", resource is Patient)
//!     when { principal.role == "nurse" && context.emergency };"#);
//! let people = Source::new("people.json", r#"
//!     [{"uid": {"type": "User", "id": "ana"}, "attrs": {"role": "nurse"}}]"#);
//!
//! let engine = Engine::compile(&[policy], None, None)?;
//! let directory = Directory::new(Entity::read_file(&people, None)?)?;
//! let request = Request::new("User:ana".parse()?, "Action:read".parse()?, "Patient:7".parse()?);
//! assert_eq!(engine.decide(&request, &directory).outcome(), Outcome::BreakGlass);
//! # Ok::<(), wardkey_policy::Problem>(())
//! ```

mod compile;
mod decision;
mod directory;
mod engine;
mod entity;
mod entity_id;
mod eval;
mod explain;
mod expr;
mod index;
mod limits;
mod mentions;
mod operators;
mod policy;
mod print;
mod problem;
mod reach;
mod request;
mod residual;
mod schema;
mod source;
mod value;

pub use decision::{Decision, Failure, Outcome};
pub use directory::Directory;
pub use engine::Engine;
pub use entity::Entity;
pub use entity_id::EntityId;
pub use explain::{Explanation, Miss};
#[doc(hidden)]
pub use policy::Duty;
pub use policy::{Obligation, Policy};
pub use problem::Problem;
#[doc(hidden)]
pub use reach::{Lookup, Needs, Reach};
pub use request::{Open, Request};
pub use residual::{Alternative, Bound, Members, Offline, Read, Reads, Residual};
pub use schema::{Declared, Schema};
pub use source::{Place, Source};
pub use value::time::duration;
pub use value::{Ip, Record, Set, Value};

/// The context key that is true while the glass is broken.
pub const EMERGENCY: &str = "emergency";
