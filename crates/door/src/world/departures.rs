//! Keeps the deletion of someone's row from lifting a forbid on them.
//!
//! Say that a patient exists only as a row, and a forbid reads its `suspended`. Without the row they
//! would be a stranger, whom that forbid does not stop. So the site remembers that they departed,
//! and denies them everything until a table or the directory has them again.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use wardkey_audit::{Detail, Event};
use wardkey_policy::{EntityId, Open, Problem, Request};
use wardkey_store::{Transaction, statements};

use super::{Cells, NOBODY, Shape, World};
use crate::Error;
use crate::rows::{RowFacts, Table};
use crate::state::{Snapshot, parse_column};

statements!("departures.sql": MARK = "mark", CHANGED = "changed");

/// Everything but the principal.
const ANY_REQUEST: [Open<'static>; 3] = [Open::AnyAction, Open::Resource, Open::ContextBut("")];

/// So many are recorded in one transaction, which the glass may have to wait for.
const BATCH: usize = 1000;

/// Everyone who has departed. Some may be back.
#[derive(Clone, Default)]
pub(crate) struct Departed(Arc<HashSet<EntityId>>);

/// Looks at rows that are about to be deleted, and gathers those by which a forbid holds someone.
pub struct Departures {
    shape: Shape,
    /// The columns that the policy reads of a principal.
    columns: Vec<usize>,
    /// Whether another table could say more of the same entity, so that no two rows are alike.
    is_shared: bool,
    /// The entities that the policy names, which are like no other.
    named: HashSet<EntityId>,
    /// By a row's cells in those columns, whether a forbid holds by it.
    verdicts: HashMap<Vec<u8>, bool>,
    held: Vec<EntityId>,
}

impl Departed {
    pub(crate) fn catch_up(&mut self, tx: &mut Transaction<'_>, since: u64) -> Result<(), Error> {
        for entity in tx.query(CHANGED, &[since.into()], |row| parse_column(row.take()?))? {
            Arc::make_mut(&mut self.0).insert(entity);
        }
        Ok(())
    }
}

impl World {
    /// `None` if no forbid could hold anyone by a row of this table.
    pub(crate) fn departures(&self, table: &Table) -> Option<Departures> {
        let snapshot = self.snapshot();
        let engine = &snapshot.version.engine;
        let shape = snapshot.shapes().iter().find(|shape| shape.table().id == table.id)?;
        let needs = &engine.reach().principal;
        let is_read = table.key.is_some()
            && shape.answers(needs)
            && engine.policies().any(|policy| policy.forbids())
            && snapshot.could_ask(&table.entity_type);
        is_read.then(|| Departures {
            shape: shape.clone(),
            columns: shape.columns_answering(needs),
            is_shared: snapshot.shapes_beside(table).next().is_some(),
            named: engine.named_entities().into_iter().cloned().collect(),
            verdicts: HashMap::default(),
            held: Vec::new(),
        })
    }

    /// Fails if the principal has departed, and is not back.
    pub(super) fn require_presence(&self, principal: &EntityId) -> Result<(), Problem> {
        let Snapshot { departed, asserted, .. } = self.snapshot();
        if !departed.0.contains(principal)
            || asserted.get(principal).is_some()
            || self.first_table(principal)?.is_some()
        {
            return Ok(());
        }
        Err(Problem::new("the principal's row was deleted while a forbid held them by it")
            .with_help("put the row back, or list them in the directory"))
    }

    /// Whether their own row forbids this principal anything that they could do without it.
    fn is_held_by_row(&self, principal: &EntityId) -> Result<bool, Problem> {
        let resource = principal.with_id(NOBODY);
        let mut request = Request::new(principal.clone(), EntityId::action(NOBODY), resource);
        let Some(own_row) = self.supply(&mut request, &ANY_REQUEST)? else { return Ok(false) };
        let Snapshot { version, directory, .. } = self.snapshot();
        let left = |request: &Request| version.engine.residual(request, &ANY_REQUEST, directory);
        let mut with_row = request.clone();
        with_row.entities.insert(0, own_row);
        let stranger = left(&request);
        Ok(stranger.may_permit() && stranger != left(&request).with_forbids_of(left(&with_row)))
    }
}

impl Departures {
    /// Looks at a row, which `facts` must still have.
    pub async fn note(
        &mut self,
        facts: &RowFacts,
        cells: &(dyn Cells + Sync),
    ) -> Result<(), Error> {
        let world = &facts.0;
        let id = self.shape.id(&cells.id());
        let Snapshot { departed, asserted, .. } = world.snapshot();
        if asserted.get(&id).is_some() || departed.0.contains(&id) {
            return Ok(());
        }
        let kind: Option<Vec<u8>> = (!self.is_shared && !self.named.contains(&id))
            .then(|| self.columns.iter().flat_map(|at| cells.bytes(*at)).copied().collect());
        let is_held = match kind.as_ref().and_then(|kind| self.verdicts.get(kind)) {
            Some(is_held) => *is_held,
            None => world.resolve(|| world.is_held_by_row(&id)).await?.unwrap_or(true),
        };
        self.verdicts.extend(kind.map(|kind| (kind, is_held)));
        if is_held {
            self.held.push(id);
        }
        Ok(())
    }

    /// Makes the departures known to every server. The rows must not go before that.
    pub async fn record(self, facts: &RowFacts) -> Result<(), Error> {
        let world = &facts.0;
        let (door, table) = (world.view.door(), self.shape.table());
        for batch in self.held.chunks(BATCH) {
            let names: Vec<String> = batch.iter().map(EntityId::to_string).collect();
            let table = Table::in_log(&table.name);
            let recorded = door.write(world.view.caller(), move |tx| {
                let revision = tx.revise();
                let rows = names.iter().map(|name| [name.into(), revision.into()]);
                tx.insert_all(MARK, &Vec::from_iter(rows))?;
                let mut entry = tx.entry(Event::TableChanged);
                entry.resource = Some(table);
                tx.log(&entry.with(Detail::Change, "departed").with(Detail::Count, names.len()));
                Ok(())
            });
            recorded.await?;
        }
        if !self.held.is_empty() {
            door.settle().await;
        }
        Ok(())
    }
}

impl Snapshot {
    /// Whether an entity of this type can be a principal.
    fn could_ask(&self, type_name: &str) -> bool {
        let engine = &self.version.engine;
        let Some(schema) = engine.schema() else { return true };
        let actions = engine.actions(&self.directory);
        actions
            .iter()
            .any(|action| schema.applies_to(action)[0].iter().any(|name| name == type_name))
    }
}
