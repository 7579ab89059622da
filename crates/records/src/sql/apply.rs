//! Makes a change, if the policy permits `write` on each of its cells before and after.

use std::sync::Arc;

use wardkey_door::View;
use wardkey_door::rows::{Access, Clearance, Judge, Table, Tally};
use wardkey_policy::{Entity, EntityId};

use crate::error::code;
use crate::reader::Facts;
use crate::row::{self, Row};
use crate::scan::Run;
use crate::store::{Chunk, Wanted};
use crate::stored::Stored;
use crate::{Error, Value};

/// The values that a statement gives to some columns, row after row. They are all gathered before
/// any is written, so that a statement does not see its own changes.
pub(super) struct Values {
    pub(super) table: Arc<Table>,
    columns: Vec<usize>,
    /// With the number of the row that each is for, and NULL in the other columns.
    pub(super) rows: Chunk,
}

/// Asks the policy about each row of one statement.
struct Gate {
    clearance: Arc<Clearance>,
    columns: Vec<usize>,
    judge: Judge,
    tally: Tally,
    facts: Facts,
}

impl Values {
    pub(super) fn new(table: Arc<Table>, columns: Vec<usize>) -> Self {
        Self { table, columns, rows: Chunk::default() }
    }

    /// Fails, and logs that, if no row at all could be changed so. Then the lock need not be taken.
    pub(super) async fn check(&self, view: &View, principal: &EntityId) -> Result<(), Error> {
        let clearance = Arc::new(view.clearance(principal, &self.table, Access::Write).await?);
        let Some(column) = self.touched().into_iter().find(|at| !clearance.may_permit(*at)) else {
            return Ok(());
        };
        Tally::new(clearance.clone(), self.touched()).settle_refusal().await?;
        Err(refusal(&clearance, column))
    }

    /// A deletion gives no values, and touches every cell.
    pub(super) fn touched(&self) -> Vec<usize> {
        if self.columns.is_empty() {
            (0..self.table.columns.len()).collect()
        } else {
            self.columns.clone()
        }
    }

    /// `values` are in the order of the columns that were named.
    pub(super) fn push<'a>(
        &mut self,
        id: u64,
        values: impl Iterator<Item = Value<'a>>,
        run: &Run,
    ) -> Result<(), Error> {
        let mut whole = vec![Value::Null; self.table.columns.len()];
        for (at, value) in self.columns.iter().zip(values) {
            let column = &self.table.columns[*at];
            value.check_id(&self.table, *at, &run.opened.view)?;
            whole[*at] = value
                .stored_as(column.kind, run.zone())
                .map_err(|error| Error::new(error.code(), format!("{}: {error}", column.name)))?;
        }
        let start = self.rows.bytes.len();
        whole.iter().for_each(|value| row::push(&mut self.rows.bytes, value));
        self.rows.close(id, 0, start);
        if self.rows.bytes.len() + 32 * self.rows.rows.len() > run.limits.memory {
            return Err(Error::new(
                code::MEMORY,
                "the statement changes more than one may hold in memory",
            ));
        }
        Ok(())
    }

    pub(super) async fn insert(self, run: &Run) -> Result<u64, Error> {
        let (mut stored, mut gate) = self.begin(run).await?;
        for some in self.rows.rows.chunks(stored.rows_in_a_chunk()) {
            let mut chunk = Chunk::default();
            for (entry, id) in some.iter().zip(stored.head.next_id..) {
                let bytes = &self.rows.bytes[entry.span.clone()];
                let row = Row::whole(&self.table, id, bytes);
                if let Some(key) = self.table.key.filter(|key| row.value(*key) == Value::Null) {
                    return Err(Error::new(
                        "23502",
                        format!("the key, {}, cannot be NULL", self.table.columns[key].name),
                    ));
                }
                gate.pass(&[row]).await?;
                chunk.push(id, 0, bytes);
            }
            if stored.insert(&mut chunk).await?.is_some() {
                return Err(Error::new(
                    "23505",
                    format!("{} has a row with this key already", self.table.name),
                ));
            }
            run.check_time()?;
        }
        self.end(&stored, gate).await
    }

    /// With no columns, it deletes.
    pub(super) async fn update(mut self, run: &Run) -> Result<u64, Error> {
        let is_delete = self.columns.is_empty();
        let (mut stored, mut gate) = self.begin(run).await?;
        let mut departures = is_delete.then(|| gate.facts.departures(&self.table)).flatten();
        self.rows.rows.sort_by_key(|entry| entry.id);
        self.rows.rows.dedup_by_key(|entry| entry.id);
        for some in self.rows.rows.chunks(stored.rows_in_a_chunk()) {
            let ids: Vec<u64> = some.iter().map(|entry| entry.id).collect();
            let (old, mut new) = (stored.fetch(Wanted::Numbered(&ids)).await?, Chunk::default());
            if old.rows.len() != some.len() {
                return Err(Error::Tampered(self.table.name.clone()));
            }
            for (before, entry) in stored.rows(&old).zip(some) {
                if is_delete {
                    if let Some(departures) = &mut departures {
                        gate.facts.note(departures, &before).await?;
                    }
                    gate.pass(&[before]).await?;
                    continue;
                }
                let (given, start) = (
                    Row::whole(&self.table, entry.id, &self.rows.bytes[entry.span.clone()]),
                    new.bytes.len(),
                );
                for at in 0..self.table.columns.len() {
                    new.bytes.extend_from_slice(
                        if self.columns.contains(&at) { &given } else { &before }.cell(at),
                    );
                }
                new.close(entry.id, 0, start);
                let after = Row::whole(&self.table, entry.id, &new.bytes[start..]);
                let keeps_key = before.key() == after.key();
                gate.pass(&[before, after]).await?;
                if !keeps_key {
                    return Err(Error::new(
                        code::UNSUPPORTED,
                        "a row's key is its name to the policy, and cannot be changed",
                    ));
                }
            }
            if is_delete {
                stored.delete(&old).await?
            } else {
                stored.update(&old, &new).await?
            }
            run.check_time()?;
        }
        if let Some(departures) = departures {
            gate.facts.record(departures).await?;
        }
        self.end(&stored, gate).await
    }

    async fn begin(&self, run: &Run) -> Result<(Stored, Gate), Error> {
        let (view, columns) = (&run.opened.view, self.touched());
        let clearance = Arc::new(view.clearance(&run.principal, &self.table, Access::Write).await?);
        let gate = Gate {
            judge: Judge::new(clearance.clone()),
            tally: Tally::new(clearance.clone(), columns.clone()),
            facts: Facts::new(&run.opened),
            clearance,
            columns,
        };
        Ok(((*run.opened.table(&self.table).await?).clone(), gate))
    }

    /// The log has a change before the store does.
    async fn end(&self, stored: &Stored, mut gate: Gate) -> Result<u64, Error> {
        gate.tally.settle().await?;
        stored.save_head().await.map(|()| self.rows.rows.len() as u64)
    }
}

impl Gate {
    /// Fails, and logs that, unless every cell may be written in each of a row's states.
    async fn pass(&mut self, states: &[Row<'_>]) -> Result<(), Error> {
        let mut noted: Option<(Arc<_>, Vec<Entity>)> = None;
        for row in states {
            let rows = self.facts.to_judge(&self.clearance, row).await?;
            let ruling = self.judge.rule(&rows);
            let denied = self.columns.iter().copied().find(|at| !ruling.permits(*at));
            if denied.is_none() && !self.tally.owes_for_release(&ruling) {
                continue;
            }
            let named = self.facts.to_log(self.clearance.table(), row).await?;
            if let Some(column) = denied {
                let mut tally = self.tally.branch();
                tally.denied(&ruling, &named);
                return tally.settle().await.map_or_else(
                    |error| Err(error.into()),
                    |()| Err(refusal(&self.clearance, column)),
                );
            }
            if noted
                .as_ref()
                .is_none_or(|(before, rows)| !Arc::ptr_eq(before, &ruling) || *rows != named)
            {
                self.tally.released(&ruling, &named);
            }
            noted = Some((ruling, named));
        }
        Ok(())
    }
}

fn refusal(clearance: &Clearance, column: usize) -> Error {
    let table = clearance.table();
    let more = match clearance.misfit() {
        Some(why) => format!(": {why}"),
        None if clearance.glass_could_help(column) => "; breaking the glass could help".to_owned(),
        None => String::new(),
    };
    let why = format!(
        "the policy does not permit you to write {}.{} here{more}",
        table.name, table.columns[column].name
    );
    wardkey_door::Error::Refused(why).into()
}
