//! Running statements, whichever the database.

use crate::{Column, Error, Param, Row, Sql};

/// What SQLite and PostgreSQL each provide.
pub(crate) trait Connection {
    /// A write waits until no other process is writing. A read sees one moment of the store.
    fn begin(&mut self, writing: bool) -> Result<(), Error>;
    /// After a failure, whether the other end has gone, so that a new connection might do better.
    fn is_lost(&mut self) -> bool;
    /// Runs statements that have no parameters.
    fn script(&mut self, sql: &str) -> Result<(), Error>;
    /// Runs a script of definitions written for PostgreSQL.
    fn define(&mut self, sql: &str) -> Result<(), Error>;
    fn execute(&mut self, sql: Sql, params: &[Param<'_>]) -> Result<u64, Error>;
    fn insert_all(&mut self, sql: Sql, params: &[Param<'_>], width: usize) -> Result<(), Error>;
    fn query(&mut self, sql: Sql, params: &[Param<'_>]) -> Result<Vec<Row>, Error>;
}

/// An open transaction. An error from any statement must end it.
pub struct Transaction<'a>(pub(crate) &'a mut dyn Connection);

impl Transaction<'_> {
    /// The same transaction, for a shorter time.
    #[doc(hidden)]
    pub fn reborrow(&mut self) -> Transaction<'_> {
        Transaction(&mut *self.0)
    }

    /// Runs a statement, and says how many rows it changed.
    pub fn execute(&mut self, sql: Sql, params: &[Param<'_>]) -> Result<u64, Error> {
        self.0.execute(sql, params)
    }

    /// Inserts many rows in few round trips. The statement must end in `VALUES (?1, ?2, ...)`.
    pub fn insert_all<const N: usize>(
        &mut self,
        sql: Sql,
        rows: &[[Param<'_>; N]],
    ) -> Result<(), Error> {
        self.0.insert_all(sql, rows.as_flattened(), N)
    }

    /// Runs a query, and reads each row.
    pub fn query<T>(
        &mut self,
        sql: Sql,
        params: &[Param<'_>],
        mut read: impl FnMut(&mut Row) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        self.0.query(sql, params)?.into_iter().map(|mut row| read(&mut row)).collect()
    }

    /// Runs a query that gives one value.
    pub fn value<T: Column>(&mut self, sql: Sql, params: &[Param<'_>]) -> Result<T, Error> {
        self.query(sql, params, Row::take)?.pop().ok_or(Error::Damaged("a row is missing"))
    }
}
