//! Judges rows that were judged before. Nothing is released, so nothing is logged.

use std::sync::Arc;

use foldhash::HashMap;
use wardkey_door::View;
use wardkey_door::rows::{Access, Clearance, Judge, Ruling};
use wardkey_policy::EntityId;

use crate::Error;
use crate::error::code;
use crate::reader::Facts;
use crate::row::Row;
use crate::vault::Opened;

const MOST_REMEMBERED: usize = 100_000;

/// One clearance, with the facts of one moment of the records.
pub(super) struct Rejudge {
    clearance: Arc<Clearance>,
    judge: Judge,
    facts: Facts,
    /// The columns that the clearance can read, unless each row must be judged by itself.
    deciding: Option<Vec<usize>>,
    /// By the deciding cells.
    remembered: HashMap<Vec<u8>, Arc<Ruling>>,
}

impl Rejudge {
    pub(super) fn new(clearance: &Arc<Clearance>, facts: &Arc<Opened>) -> Self {
        let columns = &clearance.table().columns;
        let parents = (0..columns.len()).filter(|at| columns[*at].parent.is_some());
        let attributes = clearance.shape().attributes().iter().map(|(at, _)| *at);
        Self {
            clearance: clearance.clone(),
            judge: Judge::new(clearance.clone()),
            facts: Facts::new(facts),
            deciding: (!clearance.needs_identity()).then(|| attributes.chain(parents).collect()),
            remembered: HashMap::default(),
        }
    }

    pub(super) async fn rule(&mut self, row: &Row<'_>) -> Result<Arc<Ruling>, Error> {
        let cells = self.deciding.as_ref().map(|columns| {
            columns.iter().flat_map(|column| row.cell(*column)).copied().collect::<Vec<u8>>()
        });
        if let Some(ruling) = cells.as_ref().and_then(|cells| self.remembered.get(cells)) {
            return Ok(ruling.clone());
        }
        let rows = self.facts.to_judge(&self.clearance, row).await?;
        let ruling = self.judge.rule(&rows);
        if let Some(cells) = cells.filter(|_| self.remembered.len() < MOST_REMEMBERED) {
            self.remembered.insert(cells, ruling.clone());
        }
        Ok(ruling)
    }
}

/// The rights that take the place of a clearance in a later view.
pub(super) async fn renew(
    earlier: &Clearance,
    view: &View,
    principal: &EntityId,
    access: Access,
) -> Result<Arc<Clearance>, Error> {
    let name = &earlier.table().name;
    let table =
        view.table(name).filter(|table| table.id == earlier.table().id).ok_or_else(|| {
            Error::new(code::CONFLICT, format!("{name} has just been dropped or replaced"))
        })?;
    Ok(Arc::new(view.clearance(principal, table, access).await?))
}
