//! Runs a session's queries and changes.

use std::sync::Arc;
use std::time::Instant;

use wardkey_door::rows::{Access, Table};
use wardkey_door::{Recheck, View};

use super::apply::Values;
use super::change::{Change, Verb};
use super::lineage::Lineage;
use super::prepared::{Body, Plan};
use super::query::Bound;
use super::reply::Running;
use super::{Field, Prepared, Reply, SqlSession, effort, explain};
use crate::error::code;
use crate::recheck::{Changes, Reading, RowNumbers};
use crate::scan::Run;
use crate::store::Purpose;
use crate::vault::Opened;
use crate::{Error, Value};

impl SqlSession {
    pub(super) async fn query(
        &self,
        view: View,
        prepared: &Prepared,
        values: Vec<Value<'_>>,
    ) -> Result<Reply, Error> {
        let recheck = Recheck::start();
        let (plan, bound) = self.bind(&view, prepared, values)?;
        let kinds = |fields: &[Field]| {
            fields.iter().map(|field| std::mem::discriminant(&field.kind)).collect::<Vec<_>>()
        };
        if prepared.fields.as_deref().map(kinds) != Some(kinds(&plan.fields)) {
            return Err(Error::new(code::UNSUPPORTED, "cached plan must not change result type"));
        }
        let run = Arc::new(self.reading(view));
        if plan.is_volatile || self.is_writing() {
            run.never_cache();
        }
        let notices = if self.settings.wants_notices() {
            explain::notices(&bound.scans()?, &run).await?
        } else {
            Vec::new()
        };
        let mut reply = Reply::running(plan.fields.clone(), self.start(bound, run, recheck).await?);
        reply.notices = notices;
        Ok(reply)
    }

    pub(super) async fn change(
        &mut self,
        view: View,
        change: &Change,
        prepared: &Prepared,
        values: Vec<Value<'_>>,
    ) -> Result<Reply, Error> {
        let (table, mut columns) = change.target(&view)?;
        change.check_ids(&view, &values)?;
        let (plan, bound) = self.bind(&view, prepared, values)?;
        let numbered = usize::from(change.verb != Verb::Insert);
        if change.columns.is_empty() {
            columns.truncate(plan.fields.len() - numbered);
        }
        if plan.fields.len() - numbered != columns.len() || plan.fields.is_empty() {
            return Err(Error::new(
                code::SYNTAX,
                format!("INSERT has {} values for {} columns", plan.fields.len(), columns.len()),
            ));
        }
        let mut values = Values::new(table, columns);
        let run = Arc::new(self.begin_writing(view, &values).await?);
        let recheck = Recheck::start();
        let notices = if self.settings.wants_notices() {
            explain::notices(&bound.scans()?, &run).await?
        } else {
            Vec::new()
        };
        let mut rows = self.start(bound, run.clone(), recheck).await?;
        while let Some(batch) = rows.next(&plan.fields).await? {
            for row in 0..batch.rows() {
                let id = if let (1, Value::Integer(id)) = (numbered, batch.value(row, 0)) {
                    id as u64
                } else {
                    0
                };
                values.push(id, batch.row(row).skip(numbered), &run)?;
            }
        }
        let count = self.write(&run, values, change.verb).await?;
        let mut reply = Reply::done(change.verb.tag(), Some(count));
        reply.notices = notices;
        Ok(reply)
    }

    /// Makes a change, and notes the rights that it used, which must still hold when it commits.
    pub(super) async fn write(
        &mut self,
        run: &Run,
        values: Values,
        verb: Verb,
    ) -> Result<u64, Error> {
        let (view, table, columns) = (&run.opened.view, values.table.clone(), values.touched());
        let clearance = Arc::new(view.clearance(&self.principal, &table, Access::Write).await?);
        let confirm = || confirm_writing(run, &table, &columns);
        let mut numbers = RowNumbers::default();
        let count = if verb == Verb::Insert {
            let first = run.opened.table(&table).await?.head.next_id;
            let count = Recheck::start().during(values.insert(run), confirm).await?;
            numbers.extend(first..first + count);
            count
        } else {
            numbers.extend(values.rows.rows.iter().map(|row| row.id));
            Recheck::start().during(values.update(run), confirm).await?
        };
        let changes = self.changes.get_or_insert_with(Changes::new);
        changes.note_read(&run.used);
        changes.note(&clearance, Access::Write, &columns, numbers.iter());
        Ok(count)
    }

    pub(super) fn bind(
        &self,
        view: &View,
        prepared: &Prepared,
        values: Vec<Value<'_>>,
    ) -> Result<(Arc<Plan>, Bound), Error> {
        let planner = &self.records.planner;
        let (values, signature) = planner.arguments(&prepared.parameters, values, view.now())?;
        let plan = planner.plan(view, &self.principal, &prepared.statement, signature)?;
        let length = if let Body::Open(_) = plan.body {
            prepared.statement.0.source.0.len() + 8 * values.len()
        } else {
            0
        };
        let bound = effort::aside(length, || Bound::new(planner.engine()?, &plan.body, values))?;
        Ok((plan, bound))
    }

    async fn start(&self, bound: Bound, run: Arc<Run>, recheck: Recheck) -> Result<Running, Error> {
        let is_direct = matches!(bound, Bound::Direct(_));
        let (planner, lineage) = (&self.records.planner, Lineage::of(&bound));
        let batches = Some(bound.start(planner.engine()?, run.clone()).await?);
        Ok(Running {
            batches,
            reading: Reading::new(run.clone(), self.writing.clone(), recheck),
            is_direct,
            run,
            lineage,
            zone: planner.zone.1.clone(),
            started: Instant::now(),
            paused: Instant::now(),
            has_failed: false,
        })
    }

    pub(super) fn reading(&self, view: View) -> Run {
        let opened =
            Opened::new(self.records.vault.clone(), view, Purpose::Query, self.writing.clone());
        let mut limits = self.records.limits;
        limits.time = self.settings.timeout.map_or(limits.time, |timeout| timeout.min(limits.time));
        Run::new(opened, self.principal.clone(), limits)
    }

    /// The wait for the lock may be long, so the policy is taken as it is after that.
    pub(super) async fn begin_writing(
        &mut self,
        view: View,
        values: &Values,
    ) -> Result<Run, Error> {
        if self.read_only.1.unwrap_or(self.read_only.0) {
            return Err(Error::new("25006", "the transaction is read-only"));
        }
        values.check(&view, &self.principal).await?;
        if self.writing.is_none() {
            self.writing = Some(self.records.vault.store.begin(Purpose::Write).await?);
            self.changes = Some(Changes::new());
        }
        Ok(self.reading(self.records.door().view(view.caller()).await?))
    }
}

/// Fails if the token has ended, or no row at all could be changed so any more. Each row is judged
/// again only before the commit.
async fn confirm_writing(run: &Run, table: &Arc<Table>, columns: &[usize]) -> Result<(), Error> {
    let view = run.opened.view.renewed().await?;
    let clearance = view.clearance(&run.principal, table, Access::Write).await?;
    if columns.iter().all(|column| clearance.may_permit(*column)) {
        return Ok(());
    }
    Err(clearance.lapsed().await.into())
}
