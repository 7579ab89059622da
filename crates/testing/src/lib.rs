//! What the tests of several crates share: a fresh database of either kind, the public suites,
//! a small HTTP server, a watched store of objects, an EVM chain, a network that fails, and an OIDC issuer's keys.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a test fails by panicking")]

mod anvil;
mod cluster;
mod database;
mod issuer;
mod link;
mod provider;
mod receiver;

use std::path::PathBuf;
use std::time::{Duration, Instant};

pub use anvil::{Anvil, node_modules};
pub use cluster::Cluster;
pub use database::Database;
pub use issuer::SigningKey;
pub use link::{Link, Weather};
pub use provider::{Fuse, Seen, Verb, Watched};
pub use receiver::{Delivery, Receiver};

/// Declares `async fn name(database: Database)` as two tests, one on each kind of store.
#[macro_export]
macro_rules! on_both_stores {
    ($($name:ident),+ $(,)?) => {$(
        mod $name {
            #[tokio::test(flavor = "multi_thread")]
            async fn on_sqlite() {
                super::$name($crate::Database::sqlite()).await;
            }

            #[tokio::test(flavor = "multi_thread")]
            #[ignore = "needs PostgreSQL at WARDKEY_TEST_POSTGRES"]
            async fn on_postgres() {
                super::$name($crate::Database::postgres()).await;
            }
        }
    )+};
}

/// A file or a folder of the public suites.
pub fn suite(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("WARDKEY_SUITES").expect("WARDKEY_SUITES is set")).join(path)
}

/// Waits for something that another thread or process does. The limit only ends a failing test.
#[track_caller]
pub fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}
