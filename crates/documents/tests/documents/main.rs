//! The documents through their public items, with a provider in memory.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod agreement;
mod contents;
mod folders;
mod lapses;
mod recovery;
mod rights;
mod saving;
mod site;
