//! An empty database that is removed afterwards.

use std::path::Path;

use postgres::{Client, NoTls, SimpleQueryMessage};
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
        Self::on(std::env::var("WARDKEY_TEST_POSTGRES").expect("WARDKEY_TEST_POSTGRES is set"))
    }

    /// A database on this PostgreSQL server.
    pub fn on(server: String) -> Self {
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
            Some(_) => {
                run(&self.url(), &format!("SET search_path = wardkey, wardkey_records; {sql}"))
                    .unwrap()
            }
            None => {
                let file = rusqlite::Connection::open(self.folder().join("store.db")).unwrap();
                file.execute_batch(sql).unwrap();
            }
        }
    }

    /// The names of the tables that hold records, as `rows_N`.
    pub fn row_tables(&self) -> Vec<String> {
        let catalogue = if self.postgres.is_some() {
            "pg_tables"
        } else {
            "(SELECT name AS tablename FROM sqlite_schema)"
        };
        self.texts(&format!("SELECT tablename FROM {catalogue} WHERE tablename LIKE 'rows%'"))
    }

    /// All that someone who took the records' store would have: its files, or every cell.
    pub fn contents(&self) -> Vec<u8> {
        if self.postgres.is_none() {
            let read = |name: &str| std::fs::read(self.folder().join(name)).unwrap_or_default();
            return ["store.db", "store.db-wal"].map(read).concat();
        }
        let tables =
            self.texts("SELECT tablename FROM pg_tables WHERE schemaname = 'wardkey_records'");
        let rows = |table: &String| {
            self.texts(&format!(
                "SET bytea_output = escape; SELECT t::text FROM wardkey_records.{table} t"
            ))
        };
        tables.iter().flat_map(rows).chain(tables.clone()).flat_map(String::into_bytes).collect()
    }

    fn texts(&self, sql: &str) -> Vec<String> {
        if self.postgres.is_none() {
            let file = rusqlite::Connection::open(self.folder().join("store.db")).unwrap();
            return file
                .prepare(sql)
                .unwrap()
                .query_map([], |row| row.get(0))
                .unwrap()
                .map(Result::unwrap)
                .collect();
        }
        let messages = apart(|| Client::connect(&self.url(), NoTls)?.simple_query(sql)).unwrap();
        let first = |message: &SimpleQueryMessage| {
            if let SimpleQueryMessage::Row(row) = message {
                row.get(0).map(str::to_owned)
            } else {
                None
            }
        };
        messages.iter().filter_map(first).collect()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if let Some((server, name)) = &self.postgres {
            _ = run(&format!("{server}/postgres"), &format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }
}

fn run(url: &str, sql: &str) -> Result<(), postgres::Error> {
    apart(|| Client::connect(url, NoTls)?.batch_execute(sql))
}

/// On a thread of its own, since the client cannot block inside an async test.
fn apart<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| scope.spawn(work).join().unwrap())
}
