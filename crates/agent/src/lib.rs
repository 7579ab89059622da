//! Wardkey at a data consumer: it runs the program that the owner approved, sends the owner the
//! result, and deletes the data.
//!
//! The agent is used as a program, `wardkey-agent`. [`Program`] lets an author try theirs on data of
//! their own, exactly as the agent will run it.
//!
//! ```
//! use wardkey_agent::{HEALTH_REPORT, Limits, Program};
//!
//! let program = Program::load(HEALTH_REPORT.as_bytes())?;
//! let report = program.run(b"taken,pulse\nmonday,60\ntuesday,80\n", Limits::default())?;
//! assert!(String::from_utf8_lossy(&report).contains("Mean pulse: 70"));
//! # Ok::<(), wardkey_agent::Error>(())
//! ```

#[doc(hidden)]
pub mod cli;
mod error;
mod leave;
mod memory;
mod program;
mod site;
mod text;
mod usage;

pub use error::Error;
pub use program::{Limits, Program};

/// An example program, as WebAssembly text. It sums up the column `pulse` of a table.
pub const HEALTH_REPORT: &str = include_str!("../programs/health-report.wat");
