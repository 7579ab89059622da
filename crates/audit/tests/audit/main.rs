//! The log, against RFC 6962's own definition of the tree.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod export;
mod proofs;
mod search;
mod suites;
mod tampering;
mod traffic;
mod tree;

use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use wardkey_audit::{Appender, Entry, Event};
use wardkey_store::{Error, Location, Store};
use wardkey_testing::Database;

async fn open(database: &Database) -> Store {
    Store::open(Location::parse(&database.url(), database.folder()).unwrap()).await.unwrap()
}

/// Appends so many entries in one transaction, which is then committed or not.
async fn append(store: &Store, appender: &Arc<Mutex<Appender>>, count: usize, commit: bool) {
    let entry = Entry::new(Event::Decision, Timestamp::UNIX_EPOCH, u64::from(commit));
    let drafts: Vec<_> = (0..count).map(|n| entry.clone().with_detail("n", n).draft()).collect();
    let appender = appender.clone();
    let result = store.write(move |tx| {
        appender.lock().unwrap().append(tx, &drafts).unwrap();
        if commit { Ok(()) } else { Err(Error::BadUrl) }
    });
    assert_eq!(result.await.is_ok(), commit);
}
