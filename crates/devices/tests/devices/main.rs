//! The server's side of devices, with the `ticket` crate playing the devices.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod agreement;
mod enrolment;
mod import;
mod obligations;
mod ontology;
mod removal;
mod revocation;
mod site;
mod suites;
mod tables_as_saved;
mod tickets;
