//! SQL, in PostgreSQL's dialect. DataFusion plans and runs queries, over tables that are masked
//! before it sees them.

mod alike;
mod apply;
mod browse;
mod catalogue;
mod change;
mod comparisons;
mod describe;
mod dialect;
mod effort;
mod execute;
mod explain;
mod extract;
mod failures;
mod forms;
mod functions;
mod growth;
mod lineage;
mod mend;
mod names;
mod operators;
mod paced;
mod planner;
mod prepared;
mod provider;
mod query;
mod reply;
mod session;
mod settings;
mod statement;
mod time;
mod weight;

pub use browse::{Browse, Order, Pick, Sheet};
pub(crate) use planner::Planner;
pub use prepared::{Parameter, Prepared};
pub use reply::{Batch, Field, Reply};
pub use session::{Block, SqlSession};
pub use statement::Statement;
