//! The built program, as its users run it.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod accountability;
mod authzen;
mod check;
mod commands;
mod crash;
mod demo;
mod http;
mod limits;
mod peers;
mod people;
mod program;
mod serving;
mod suites;
mod table_one;
mod tools;
