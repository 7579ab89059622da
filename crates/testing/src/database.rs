//! An empty database that is removed afterwards.

use std::path::Path;

use postgres::{Client, NoTls};
use tempfile::TempDir;

/// An empty database, and an empty folder.
pub struct Database {
    folder: TempDir,
    /// The server's URL and the database's name.
    postgres: Option<(String, String)>,
}

impl Database {
    /// A SQLite file.
    pub fn sqlite() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), postgres: None }
    }

    /// A database on the server that `WARDKEY_TEST_POSTGRES` names, as `postgres://USER@HOST:PORT`.
    pub fn postgres() -> Self {
        let server = std::env::var("WARDKEY_TEST_POSTGRES").expect("WARDKEY_TEST_POSTGRES is set");
        let name = format!("wardkey_test_{:x}", fastrand::u64(..));
        run(&format!("{server}/postgres"), &format!("CREATE DATABASE {name}")).unwrap();
        Self { postgres: Some((server, name)), folder: tempfile::tempdir().unwrap() }
    }

    /// The folder.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The store's URL.
    pub fn url(&self) -> String {
        match &self.postgres {
            Some((server, name)) => format!("{server}/{name}"),
            None => format!("sqlite:{}", self.folder().join("store.db").display()),
        }
    }

    /// Runs statements behind Wardkey's back.
    pub fn tamper(&self, sql: &str) {
        match self.postgres {
            Some(_) => run(&self.url(), &format!("SET search_path = wardkey; {sql}")).unwrap(),
            None => {
                let file = rusqlite::Connection::open(self.folder().join("store.db")).unwrap();
                file.execute_batch(sql).unwrap();
            }
        }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if let Some((server, name)) = &self.postgres {
            _ = run(&format!("{server}/postgres"), &format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }
}

/// On a thread of its own, since the client cannot block inside an async test.
fn run(url: &str, sql: &str) -> Result<(), postgres::Error> {
    let work = || Client::connect(url, NoTls)?.batch_execute(sql);
    std::thread::scope(|scope| scope.spawn(work).join().unwrap())
}
