//! Encrypted records, through their public interface.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    reason = "a test fails by panicking"
)]

mod agreement;
mod audit;
mod browsing;
mod groups;
mod ids;
mod import;
mod lapses;
mod lifetimes;
mod limits;
mod masking;
mod narrowing;
mod ontology;
mod oracle;
mod random;
mod replacing;
mod site;
mod storage;
mod writes;
