//! One end of a copy: any table, read and written without knowing what it is for.

use postgres::fallible_iterator::FallibleIterator;
use postgres::types::Type;
use rusqlite::types::ValueRef;

use super::Part;
use crate::postgresql::Postgres;
use crate::transaction::{Connection, Transaction};
use crate::{Address, Error, Location, Param, Row, Sql, postgresql, sqlite, statements};

statements!("copy.sql":
    SQLITE_TABLES = "sqlite-tables", SQLITE_SETTLE = "sqlite-settle", POSTGRES_TABLES = "postgres-tables",
    POSTGRES_SESSION = "postgres-session", ALL = "all", ANY = "any", CLEAR = "clear", DROP = "drop",
    INSERT = "insert",
);

pub(super) enum End {
    Sqlite(rusqlite::Connection),
    Postgres(Box<Postgres>),
}

pub(super) enum Value {
    Null,
    Integer(i64),
    Text(String),
    Bytes(Vec<u8>),
}

impl End {
    pub(super) fn open(location: &Location, part: Part, is_frozen: bool) -> Result<Self, Error> {
        Ok(match location.address() {
            Address::Sqlite(path) if is_frozen => Self::Sqlite(sqlite::connect_frozen(path)?),
            Address::Sqlite(path) => Self::Sqlite(sqlite::connect(path)?),
            Address::Postgres(remote) => {
                let mut own = postgresql::connect(remote)?;
                own.client.execute(
                    POSTGRES_SESSION.0,
                    &[&if part == Part::Site { "wardkey" } else { "wardkey_records" }],
                )?;
                Self::Postgres(Box::new(own))
            }
        })
    }

    pub(super) fn connection(&mut self) -> &mut dyn Connection {
        match self {
            Self::Sqlite(own) => own,
            Self::Postgres(own) => &mut **own,
        }
    }

    pub(super) fn tables(&mut self) -> Result<Vec<String>, Error> {
        let statement =
            if matches!(self, Self::Sqlite(_)) { SQLITE_TABLES } else { POSTGRES_TABLES };
        Transaction(self.connection()).query(statement, &[], Row::take)
    }

    pub(super) fn has_rows(&mut self, table: &str) -> Result<bool, Error> {
        let sql = about(ANY, table)?;
        Ok(match self {
            Self::Sqlite(own) => own.prepare(&sql)?.exists([])?,
            Self::Postgres(own) => own.client.query_opt(&sql, &[])?.is_some(),
        })
    }

    pub(super) fn clear(&mut self, table: &str) -> Result<(), Error> {
        self.connection().script(&about(CLEAR, table)?)
    }

    pub(super) fn remove(&mut self, table: &str) -> Result<(), Error> {
        self.connection().script(&about(DROP, table)?)
    }

    /// One row at a time is in memory.
    pub(super) fn scan(
        &mut self,
        table: &str,
        take: &mut dyn FnMut(Vec<Value>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let sql = about(ALL, table)?;
        match self {
            Self::Sqlite(own) => {
                let mut statement = own.prepare(&sql)?;
                let (width, mut rows) = (statement.column_count(), statement.query([])?);
                while let Some(row) = rows.next()? {
                    take(
                        (0..width)
                            .map(|at| Value::of_sqlite(row.get_ref(at)?))
                            .collect::<Result<_, _>>()?,
                    )?;
                }
            }
            Self::Postgres(own) => {
                let mut rows = own.client.query_raw(&sql, [0_i64; 0])?;
                while let Some(row) = rows.next()? {
                    take(
                        (0..row.len())
                            .map(|at| Value::of_postgres(&row, at))
                            .collect::<Result<_, _>>()?,
                    )?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn insert(&mut self, table: &str, rows: &[Vec<Value>]) -> Result<(), Error> {
        let Some(width) = rows.first().map(Vec::len) else { return Ok(()) };
        let tuple = |row: usize| {
            format!(
                "({})",
                Vec::from_iter((1..=width).map(|at| format!("?{}", row * width + at))).join(",")
            )
        };
        let sql = format!(
            "{} {}",
            about(INSERT, table)?,
            Vec::from_iter((0..rows.len()).map(tuple)).join(",")
        );
        let params: Vec<Param<'_>> = rows.iter().flatten().map(Value::param).collect();
        match self {
            Self::Sqlite(own) => _ = own.prepare_cached(&sql)?.execute(sqlite::bind(&params))?,
            Self::Postgres(own) => {
                let statement = own.client.prepare(&sql.replace('?', "$"))?;
                own.client.execute(&statement, &postgresql::bind(&statement, &params))?;
            }
        }
        Ok(())
    }

    /// A SQLite file is then whole by itself.
    pub(super) fn commit(mut self) -> Result<(), Error> {
        self.connection().script("COMMIT")?;
        if matches!(self, Self::Sqlite(_)) {
            self.connection().script(SQLITE_SETTLE.0)
        } else {
            Ok(())
        }
    }
}

impl Value {
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Null | Self::Integer(_) => 8,
            Self::Text(text) => text.len(),
            Self::Bytes(bytes) => bytes.len(),
        }
    }

    fn param(&self) -> Param<'_> {
        match self {
            Self::Null => Param::Null,
            Self::Integer(number) => Param::Integer(*number),
            Self::Text(text) => Param::Text(text),
            Self::Bytes(bytes) => Param::Bytes(bytes),
        }
    }

    fn of_sqlite(value: ValueRef<'_>) -> Result<Self, Error> {
        Ok(match value {
            ValueRef::Null => Self::Null,
            ValueRef::Integer(number) => Self::Integer(number),
            ValueRef::Text(bytes) => Self::Text(
                String::from_utf8(bytes.to_vec())
                    .map_err(|_| Error::Damaged("text is not UTF-8"))?,
            ),
            ValueRef::Blob(bytes) => Self::Bytes(bytes.to_vec()),
            ValueRef::Real(_) => return Err(Error::Damaged("a column holds a fraction")),
        })
    }

    fn of_postgres(row: &postgres::Row, at: usize) -> Result<Self, Error> {
        let value = match *row.columns()[at].type_() {
            Type::INT8 => row.try_get::<_, Option<i64>>(at)?.map(Self::Integer),
            Type::BYTEA => row.try_get::<_, Option<Vec<u8>>>(at)?.map(Self::Bytes),
            _ => row.try_get::<_, Option<String>>(at)?.map(Self::Text),
        };
        Ok(value.unwrap_or(Self::Null))
    }
}

/// The records' store is not trusted, and neither are the names that it gives.
fn about(sql: Sql, table: &str) -> Result<String, Error> {
    let is_plain = table.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    is_plain.then(|| sql.0.replace('#', table)).ok_or(Error::Damaged("a table is not Wardkey's"))
}
