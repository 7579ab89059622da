//! The log, against RFC 6962's own definition of the tree.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod tree;

use jiff::Timestamp;
use wardkey_audit::{Entry, Event};
use wardkey_store::{Location, Store};
use wardkey_testing::Database;

async fn open(database: &Database) -> Store {
    Store::open(Location::parse(&database.url(), database.folder()).unwrap()).await.unwrap()
}

/// Appends so many entries in one commit.
async fn append(store: &Store, count: usize) {
    let entry = Entry::new(Event::Decision, Timestamp::UNIX_EPOCH, 1);
    let drafts: Vec<_> = (0..count).map(|n| entry.clone().with_detail("n", n).draft()).collect();
    store.write(move |tx| wardkey_audit::append(tx, &drafts)).await.unwrap();
}
