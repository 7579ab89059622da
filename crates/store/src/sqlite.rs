//! The embedded store.

use std::fs::OpenOptions;
use std::io::ErrorKind;
use std::path::Path;
use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{ErrorCode, OpenFlags, Params, params_from_iter};

use crate::row::Cell;
use crate::transaction::Connection;
use crate::{Error, Param, Row, Sql};

pub(crate) fn connect(path: &Path) -> Result<rusqlite::Connection, Error> {
    create_private(path)?;
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let mut connection = rusqlite::Connection::open_with_flags(path, flags)?;
    connection.busy_handler(Some(wait))?;
    connection.set_prepared_statement_cache_capacity(128);
    // SQLite does not call the handler when two processes turn a new file to WAL at once.
    for attempt in 0.. {
        match connection.execute_batch(include_str!("sqlite.sql")) {
            Err(e) if e.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) && wait(attempt) => {}
            result => {
                result?;
                break;
            }
        }
    }
    Ok(connection)
}

/// For reading a file that nobody writes. It takes no lock, and makes no file beside it.
pub(crate) fn connect_frozen(path: &Path) -> Result<rusqlite::Connection, Error> {
    let name: String =
        path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY
        | OpenFlags::SQLITE_OPEN_URI
        | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    Ok(rusqlite::Connection::open_with_flags(format!("file:{name}?immutable=1"), flags)?)
}

/// Waits about ten seconds in all. SQLite's own back-off grows to 100 ms, which seldom finds the
/// gap between a busy server's commits.
fn wait(attempt: i32) -> bool {
    std::thread::sleep(Duration::from_millis(1));
    attempt < 9000
}

/// SQLite gives its journal files the mode of the database file.
///
/// An existing file is never opened here: closing it would drop this process's POSIX locks on it.
pub fn create_private(path: &Path) -> Result<(), Error> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    match options.write(true).create_new(true).open(path) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => {
            Err(Error::Database(format!("cannot create {}: {error}", path.display())))
        }
        _ => Ok(()),
    }
}

impl Connection for rusqlite::Connection {
    fn begin(&mut self, writing: bool) -> Result<(), Error> {
        self.script(if writing { "BEGIN IMMEDIATE" } else { "BEGIN" })
    }

    fn is_lost(&mut self) -> bool {
        false
    }

    fn script(&mut self, sql: &str) -> Result<(), Error> {
        Ok(self.execute_batch(sql)?)
    }

    /// Only `INTEGER PRIMARY KEY` makes a column the row's own key; text already sorts by bytes.
    fn define(&mut self, sql: &str) -> Result<(), Error> {
        let respelt = sql.replace("BIGINT", "INTEGER").replace("BYTEA", "BLOB");
        self.script(&respelt.replace(" COLLATE \"C\"", ""))
    }

    fn execute(&mut self, sql: Sql, params: &[Param<'_>]) -> Result<u64, Error> {
        Ok(self.prepare_cached(sql.0)?.execute(bind(params))? as u64)
    }

    fn insert_all(&mut self, sql: Sql, params: &[Param<'_>], width: usize) -> Result<(), Error> {
        let mut statement = self.prepare_cached(sql.0)?;
        for row in params.chunks(width) {
            statement.execute(bind(row))?;
        }
        Ok(())
    }

    fn query(&mut self, sql: Sql, params: &[Param<'_>]) -> Result<Vec<Row>, Error> {
        let mut statement = self.prepare_cached(sql.0)?;
        let width = statement.column_count();
        let read = |row: &rusqlite::Row<'_>| {
            let cells = (0..width).map(|at| match row.get_ref(at)? {
                ValueRef::Null => Ok(Cell::Null),
                ValueRef::Integer(value) => Ok(Cell::Integer(value)),
                ValueRef::Text(bytes) | ValueRef::Blob(bytes) => Ok(Cell::Bytes(bytes.to_vec())),
                ValueRef::Real(_) => Err(Error::Damaged("a column holds a fraction")),
            });
            Ok(Row(cells.collect::<Result<Vec<Cell>, Error>>()?.into_iter()))
        };
        statement.query_and_then(bind(params), read)?.collect()
    }
}

pub(crate) fn bind(params: &[Param<'_>]) -> impl Params {
    params_from_iter(params.iter().map(|param| match *param {
        Param::Null => ValueRef::Null,
        Param::Integer(value) => ValueRef::Integer(value),
        Param::Text(text) => ValueRef::Text(text.as_bytes()),
        Param::Bytes(bytes) => ValueRef::Blob(bytes),
    }))
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Database(error.to_string())
    }
}
