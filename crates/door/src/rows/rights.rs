//! Works out what is left of the policy for each column, once for many statements.

use std::sync::Arc;

use foldhash::HashMap;
use wardkey_policy::{Bound, EMERGENCY, Entity, EntityId, Needs, Open, Request, Residual, Value};

use super::clearance::has_custom;
use super::{Access, Outlook, Shape, Table};
use crate::question::{COLUMN, DERIVED, TIMES, replace};
use crate::{Error, View};

/// Rights that were worked out under one snapshot, with the claims and the rows that they rest on.
pub(super) type Prepared = HashMap<(EntityId, i64, Access), (Vec<Entity>, Arc<Rights>)>;

pub(super) struct Rights {
    pub(super) shape: Shape,
    pub(super) classes: Vec<Class>,
    pub(super) class_of: Vec<usize>,
    /// Why nothing can be decided, if the schema does not allow the request.
    pub(super) misfit: Option<String>,
    pub(super) asks_groups: bool,
    pub(super) needs_identity: bool,
    /// What is read of a row, and through it.
    pub(super) needs: Needs,
    pub(super) reads_derived: bool,
    /// With the column and the time open, if it reads the time.
    pub(super) timeless: Option<Arc<Residual>>,
}

/// The columns of which the same is left.
pub(super) struct Class {
    /// The name of one of them.
    pub(super) column: Value,
    pub(super) residual: Residual,
    pub(super) calm: Residual,
    /// In an emergency, if that is any different.
    pub(super) urgent: Option<Residual>,
    pub(super) permitted: Bound,
    pub(super) outlook: Outlook,
}

impl View {
    /// With no residual, nothing is permitted.
    pub(super) fn rights(
        &self,
        table: &Arc<Table>,
        request: &Request,
        left: Option<Arc<Residual>>,
    ) -> Result<Rights, Error> {
        let directory = &self.snapshot.directory;
        let left = left.unwrap_or_else(|| {
            Arc::new(wardkey_policy::Engine::default().residual(request, &[], directory))
        });
        let reads = left.reads();
        self.snapshot.check(table, &reads)?;
        let (mut classes, mut class_of): (Vec<Class>, Vec<usize>) = Default::default();
        let mut request = request.clone();
        let open = self.snapshot.leaving(&[Open::Resource, Open::Context(EMERGENCY)]);
        for column in &table.columns {
            if !reads.context(COLUMN) && !classes.is_empty() {
                class_of.push(0);
                continue;
            }
            let name = Value::from(column.name.as_str());
            replace(&mut request, COLUMN, name.clone());
            let residual = left.narrow(&request, &open, directory);
            let same =
                |class: &Class| class.residual == residual && !residual.reads().context(COLUMN);
            class_of.push(classes.iter().position(same).unwrap_or(classes.len()));
            if class_of.last() == Some(&classes.len()) {
                classes.push(self.class(name, residual, &mut request));
            }
        }
        let has_other_facts =
            self.listed(table).is_some() || self.shapes_beside(table).next().is_some();
        let is_named = left.named_entities().iter().any(|id| id.is_of(&table.entity_type));
        let reads_row = reads.groups || !reads.attributes.is_empty() || reads.context(EMERGENCY);
        let reads_derived = self.snapshot.version.reads_derived() && reads.context(DERIVED);
        Ok(Rights {
            shape: self
                .snapshot
                .shape(table, |name, _| reads.attributes.iter().any(|read| read.name == name))?,
            classes,
            class_of,
            misfit: None,
            asks_groups: reads.groups,
            reads_derived,
            needs_identity: reads.identity
                || reads_derived
                || (reads.groups && is_named)
                || (reads_row && has_other_facts),
            needs: left.reach().resource,
            timeless: TIMES.iter().any(|key| reads.context(key)).then_some(left),
        })
    }

    fn class(&self, column: Value, residual: Residual, request: &mut Request) -> Class {
        let [urgent, calm] = [true, false].map(|emergency| {
            replace(request, EMERGENCY, Value::Bool(emergency));
            residual.narrow(
                request,
                &self.snapshot.leaving(&[Open::Resource]),
                &self.snapshot.directory,
            )
        });
        let permitted = calm.permitted();
        let outlook = if permitted == Bound::NOTHING {
            Outlook::Never
        } else if calm.policies().any(|(policy, _)| policy.forbids() || has_custom(policy)) {
            Outlook::Sometimes
        } else if calm.policies().any(|(_, is_certain)| is_certain) {
            Outlook::Always
        } else {
            Outlook::Sometimes
        };
        let urgent = (urgent != calm || urgent.reads().context(EMERGENCY)).then_some(urgent);
        Class { column, residual, calm, urgent, permitted, outlook }
    }
}
