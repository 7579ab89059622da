//! The store on PostgreSQL, in a schema named `wardkey`.

use std::collections::HashMap;
use std::time::Instant;

use postgres::types::{ToSql, Type};
use postgres::{Client, Config, Statement};

use crate::row::Cell;
use crate::transaction::{Connection, Transaction};
use crate::{Error, Param, Remote, Row, Sql, statements};

statements!("postgresql.sql":
    SESSION = "session", BEGIN_READ = "begin-read", BEGIN_WRITE = "begin-write", LOCK = "lock",
    HAS_SCHEMA = "has-schema", CREATE_SCHEMA = "create-schema",
);

const MOST_ROWS_IN_ONE_INSERT: usize = 64;

pub(crate) struct Postgres {
    pub(crate) client: Client,
    /// By text, and by how many rows of values the text was repeated for.
    prepared: HashMap<(&'static str, usize), Statement>,
    /// When the server was last known to be the primary. `None` once it is known not to be.
    was_primary: Option<Instant>,
}

pub(crate) fn connect(remote: &Remote) -> Result<Postgres, Error> {
    let mut client = Config::from(remote.config.clone()).connect(remote.tls.clone())?;
    client.batch_execute(SESSION.0)?;
    Ok(Postgres { client, prepared: HashMap::new(), was_primary: Some(Instant::now()) })
}

impl Postgres {
    fn insist_on_primary(&mut self) -> Result<(), Error> {
        if self.was_primary.is_some_and(|time| time.elapsed() < Remote::PRIMARY_LEASE) {
            return Ok(());
        }
        let statement = self.prepare(Remote::IS_PRIMARY, 1, 0)?;
        let is_primary: bool = self.client.query_one(&statement, &[])?.try_get(0)?;
        self.was_primary = is_primary.then(Instant::now);
        if is_primary { Ok(()) } else { Err(Error::Database(Remote::NOT_PRIMARY.to_owned())) }
    }

    fn prepare(&mut self, sql: Sql, rows: usize, width: usize) -> Result<Statement, Error> {
        if let Some(statement) = self.prepared.get(&(sql.0, rows)) {
            return Ok(statement.clone());
        }
        let mut text = sql.0.replace('?', "$");
        for row in 1..rows {
            let values: Vec<String> =
                (1..=width).map(|at| format!("${}", row * width + at)).collect();
            text += &format!(", ({})", values.join(", "));
        }
        let statement = self.client.prepare(&text)?;
        self.prepared.insert((sql.0, rows), statement.clone());
        Ok(statement)
    }

    fn run(&mut self, statement: &Statement, params: &[Param<'_>]) -> Result<u64, Error> {
        Ok(self.client.execute(statement, &bind(statement, params))?)
    }
}

impl Connection for Postgres {
    fn begin(&mut self, writing: bool) -> Result<(), Error> {
        self.insist_on_primary()?;
        if writing {
            return self.script(&format!("{};{}", BEGIN_WRITE.0, LOCK.0));
        }
        self.script(BEGIN_READ.0)
    }

    fn is_lost(&mut self) -> bool {
        self.was_primary.is_none() || self.script("ROLLBACK").is_err()
    }

    fn script(&mut self, sql: &str) -> Result<(), Error> {
        Ok(self.client.batch_execute(sql)?)
    }

    /// `IF NOT EXISTS` would need the right to create a schema even where one has been provided.
    fn define(&mut self, sql: &str) -> Result<(), Error> {
        if Transaction(self).value::<i64>(HAS_SCHEMA, &[])? == 0 {
            self.script(CREATE_SCHEMA.0)?;
        }
        self.script(sql)
    }

    fn execute(&mut self, sql: Sql, params: &[Param<'_>]) -> Result<u64, Error> {
        let statement = self.prepare(sql, 1, 0)?;
        self.run(&statement, params)
    }

    fn insert_all(&mut self, sql: Sql, params: &[Param<'_>], width: usize) -> Result<(), Error> {
        for rows in params.chunks(MOST_ROWS_IN_ONE_INSERT * width) {
            let statement = self.prepare(sql, rows.len() / width, width)?;
            self.run(&statement, rows)?;
        }
        Ok(())
    }

    fn query(&mut self, sql: Sql, params: &[Param<'_>]) -> Result<Vec<Row>, Error> {
        let statement = self.prepare(sql, 1, 0)?;
        let read = |row: &postgres::Row| {
            let cells: Result<Vec<Cell>, Error> = (0..row.len()).map(|at| cell(row, at)).collect();
            Ok(Row(cells?.into_iter()))
        };
        self.client.query(&statement, &bind(&statement, params))?.iter().map(read).collect()
    }
}

pub(crate) fn bind<'a>(
    statement: &Statement,
    params: &'a [Param<'a>],
) -> Vec<&'a (dyn ToSql + Sync)> {
    let bind = |(at, param): (usize, &'a Param<'a>)| -> &'a (dyn ToSql + Sync) {
        match (param, statement.params().get(at)) {
            (Param::Integer(value), _) => value,
            (Param::Text(text), _) => text,
            (Param::Bytes(bytes), _) => bytes,
            (Param::Null, Some(&Type::INT8)) => &None::<i64>,
            (Param::Null, Some(&Type::BYTEA)) => &None::<&[u8]>,
            (Param::Null, _) => &None::<&str>,
        }
    };
    params.iter().enumerate().map(bind).collect()
}

fn cell(row: &postgres::Row, at: usize) -> Result<Cell, Error> {
    let cell = match *row.columns()[at].type_() {
        Type::INT8 => row.try_get::<_, Option<i64>>(at)?.map(Cell::Integer),
        Type::BYTEA => row.try_get::<_, Option<Vec<u8>>>(at)?.map(Cell::Bytes),
        _ => row.try_get::<_, Option<String>>(at)?.map(|text| Cell::Bytes(text.into())),
    };
    Ok(cell.unwrap_or(Cell::Null))
}

/// Leaves out the server's `DETAIL`, which quotes rows.
impl From<postgres::Error> for Error {
    fn from(error: postgres::Error) -> Self {
        Self::Database(match (error.as_db_error(), std::error::Error::source(&error)) {
            (Some(refusal), _) => refusal.message().to_owned(),
            (None, Some(cause)) => format!("{error}: {cause}"),
            (None, None) => error.to_string(),
        })
    }
}
