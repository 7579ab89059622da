//! Rows as facts, within one transaction of whoever stores them.

use std::sync::Arc;

use wardkey_policy::Entity;

use super::{Cells, Departures, RowReader, RowSource, Table};
use crate::world::World;
use crate::{Door, Error, View};

/// The world as one statement has it, with its own changes to rows.
pub struct RowFacts(pub(crate) World);

impl Door {
    /// Says where rows are found. Until then, a decision that needs one is an error.
    pub fn find_rows_in(&self, source: Arc<dyn RowSource>) {
        _ = self.0.rows.set(source);
    }
}

impl RowFacts {
    /// Facts whose rows all come from this reader.
    pub fn new(view: View, reader: Arc<dyn RowReader>) -> Self {
        Self(World::read_by(view, reader))
    }

    /// A row's entity, and then the rows that it is in: what the log says of it.
    pub async fn lineage(
        &self,
        table: &Table,
        cells: &(dyn Cells + Sync),
    ) -> Result<Vec<Entity>, Error> {
        self.0.lineage(table.id, cells).await
    }

    /// What must look at this table's rows before they are deleted, if anything must.
    pub fn departures(&self, table: &Table) -> Option<Departures> {
        self.0.departures(table)
    }
}
