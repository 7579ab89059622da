//! A series of statements by one principal, and its transactions.

use wardkey_door::{Caller, View};
use wardkey_policy::EntityId;

use super::apply::Values;
use super::change::{Verb, target};
use super::failures::guarded;
use super::settings::Settings;
use super::statement::Command;
use super::{Prepared, Reply, Statement, catalogue, explain};
use crate::recheck::Changes;
use crate::store::Shared;
use crate::{Error, Kind, Records, Value};

/// Statements by one principal. Each is decided afresh, and sees the records at one moment.
///
/// Changes are kept only by [`SqlSession::commit`], or by `COMMIT` after `BEGIN`. From its first change
/// until then, a session holds the lock that every writer needs.
pub struct SqlSession {
    pub(super) records: Records,
    pub(super) principal: EntityId,
    pub(super) block: Block,
    /// For the session, and for the transaction if that says otherwise.
    pub(super) read_only: (bool, Option<bool>),
    pub(super) writing: Option<Shared>,
    /// While it is writing.
    pub(super) changes: Option<Changes>,
    pub(super) settings: Settings,
}

/// Whether a session is between `BEGIN` and its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Block {
    /// It is not.
    Outside,
    /// It is.
    Open,
    /// It is, and a statement has failed: its changes are undone, and only its end is accepted.
    Failed,
}

impl SqlSession {
    pub(crate) fn new(records: Records, principal: EntityId) -> Self {
        let settings = Settings::new(&records.planner.zone.1);
        Self {
            records,
            principal,
            block: Block::Outside,
            read_only: (false, None),
            writing: None,
            changes: None,
            settings,
        }
    }

    /// Whether it is between `BEGIN` and its end.
    pub fn block(&self) -> Block {
        self.block
    }

    /// Whether it holds the write lock.
    pub fn is_writing(&self) -> bool {
        self.writing.is_some()
    }

    /// The settings that PostgreSQL reports when a connection opens.
    pub fn settings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.settings.reported()
    }

    /// Checks a statement, and finds the types of its result and of the parameters that are not
    /// `declared`. The caller must be the principal, or an enforcer.
    pub async fn prepare(
        &mut self,
        caller: &Caller,
        statement: Statement,
        declared: &[Option<Kind>],
    ) -> Result<Prepared, Error> {
        let prepared = guarded(async {
            self.describe(&self.view(caller, &statement).await?, statement, declared)
        })
        .await;
        self.unless_failed(prepared)
    }

    /// Runs a statement. If reading its rows then fails, call [`SqlSession::fail`].
    pub async fn execute(
        &mut self,
        caller: &Caller,
        prepared: &Prepared,
        values: Vec<Value<'_>>,
    ) -> Result<Reply, Error> {
        let reply = guarded(async {
            let view = self.view(caller, &prepared.statement).await?;
            let revision = view.revision();
            let mut reply = self.run(view, prepared, values).await?;
            reply.revision = revision;
            Ok(reply)
        });
        let reply = reply.await;
        self.unless_failed(reply)
    }

    /// Adds rows to a table, as `INSERT` does. Each has a value for each of the `columns`.
    pub async fn insert(
        &mut self,
        caller: &Caller,
        table: &str,
        columns: &[String],
        rows: Vec<Vec<Value<'_>>>,
    ) -> Result<u64, Error> {
        let inserted = guarded(async {
            let view = self.records.door().view(caller).await?;
            view.door().require_standing(caller, &self.principal).await?;
            let (table, columns) = target(&view, table, columns)?;
            if columns.is_empty() && !rows.is_empty() {
                return Err(Error::invalid("a row needs a value for at least one column"));
            }
            if rows.is_empty() {
                return Ok(0);
            }
            let mut values = Values::new(table, columns);
            let run = self.begin_writing(view, &values).await?;
            rows.into_iter().try_for_each(|row| values.push(0, row.into_iter(), &run))?;
            self.write(&run, values, Verb::Insert).await
        });
        let inserted = inserted.await;
        self.unless_failed(inserted)
    }

    /// Keeps the changes that were made outside `BEGIN`. They are durable when it returns. It fails,
    /// and undoes them, if the token, the glass or the policy that permitted one no longer does.
    pub async fn commit(&mut self) -> Result<(), Error> {
        if self.block != Block::Outside {
            return Ok(());
        }
        self.read_only.1 = None;
        if let (Some(changes), Some(store)) = (&self.changes, &self.writing) {
            let confirmed =
                guarded(changes.confirm(&self.records.vault, store, &self.principal)).await;
            self.unless_failed(confirmed)?;
        }
        self.changes = None;
        match self.writing.take() {
            Some(store) => store.lock().await.commit().await,
            None => Ok(()),
        }
    }

    /// Undoes the changes that have not been kept, as an error does.
    pub fn fail(&mut self) {
        self.changes = None;
        // A result that is still open shares the transaction, and must not keep the lock.
        if let Some(store) = self.writing.take() {
            match store.clone().try_lock_owned() {
                Ok(mut store) => store.end(),
                Err(_) => _ = tokio::spawn(async move { store.lock().await.end() }),
            }
        }
        if self.block == Block::Open {
            self.block = Block::Failed;
        }
    }

    fn unless_failed<T>(&mut self, result: Result<T, Error>) -> Result<T, Error> {
        result.inspect_err(|_| self.fail())
    }

    async fn view(&self, caller: &Caller, statement: &Statement) -> Result<View, Error> {
        if self.block == Block::Failed
            && !matches!(statement.0.command, Command::Commit | Command::Rollback | Command::Empty)
        {
            return Err(Error::new(
                "25P02",
                "the transaction has failed, and accepts nothing but ROLLBACK",
            ));
        }
        let view = self.records.door().view(caller).await?;
        view.door().require_standing(caller, &self.principal).await?;
        Ok(view)
    }

    async fn run(
        &mut self,
        view: View,
        prepared: &Prepared,
        values: Vec<Value<'_>>,
    ) -> Result<Reply, Error> {
        let listing = |verb: &'static str, rows: Vec<Vec<Value<'_>>>| {
            Reply::listing(verb, prepared.fields.clone().unwrap_or_default(), &rows)
        };
        let verb = match &prepared.statement.0.command {
            Command::Query(_) => return self.query(view, prepared, values).await,
            Command::Change(change) => {
                return Box::pin(self.change(view, change, prepared, values)).await;
            }
            Command::Explain(_) => {
                let (_, bound) = self.bind(&view, prepared, values)?;
                let lines = Box::pin(explain::explain(&bound, &self.reading(view))).await?;
                return Ok(listing(
                    "EXPLAIN",
                    lines.into_iter().map(|line| vec![Value::Text(line.into())]).collect(),
                ));
            }
            Command::Catalogue(query) => {
                return Ok(listing(
                    "SELECT",
                    catalogue::ask(&view, self.names(), query, Some(&values))?.1,
                ));
            }
            Command::Show(name) => {
                return Ok(listing(
                    "SHOW",
                    vec![vec![Value::Text(self.settings.show(name)?.into())]],
                ));
            }
            Command::Refused(error) => return Err(error.clone()),
            Command::Empty => "",
            Command::Deallocate(_) => "DEALLOCATE",
            Command::Set(name, value) => {
                self.settings.set(name, value.as_deref()).map(|()| "SET")?
            }
            Command::SetTransaction { is_read_only, is_for_session } => {
                match is_for_session {
                    true => self.read_only.0 = is_read_only.unwrap_or(self.read_only.0),
                    false => self.read_only.1 = is_read_only.or(self.read_only.1),
                }
                "SET"
            }
            Command::Begin(is_read_only) => {
                (self.block, self.read_only.1) = (Block::Open, is_read_only.or(self.read_only.1));
                "BEGIN"
            }
            end @ (Command::Commit | Command::Rollback) => {
                let keeps = matches!(end, Command::Commit) && self.block != Block::Failed;
                self.block = Block::Outside;
                if !keeps {
                    self.fail();
                }
                self.commit().await?;
                if keeps { "COMMIT" } else { "ROLLBACK" }
            }
        };
        Ok(Reply::done(verb, None))
    }

    pub(super) fn names(&self) -> [&str; 2] {
        [self.principal.id(), &self.records.planner.zone.1]
    }
}

impl Drop for SqlSession {
    fn drop(&mut self) {
        self.fail();
    }
}
