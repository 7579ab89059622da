//! The built program, as its users run it.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod accountability;
mod authzen;
mod browser;
mod check;
mod client;
mod commands;
mod console;
mod crash;
mod demo;
mod documents;
mod doors;
mod drivers;
mod http;
mod limits;
mod network;
mod ontology;
mod peers;
mod people;
mod program;
mod protocol;
mod records;
mod relays;
mod serving;
mod sharing;
mod sign_in;
mod suites;
mod table_one;
mod things;
mod tools;
mod visitor;
mod walks;
mod webdav;
mod xacml;
