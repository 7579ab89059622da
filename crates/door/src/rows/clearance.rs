//! What is left of the policy for one principal on one table: a residual for each column.

use std::sync::{Arc, PoisonError};
use std::time::Duration;

use wardkey_policy::{Bound, Entity, EntityId, Needs, Open, Policy, Request};

use super::rights::{Class, Rights};
use super::{Cells, RowFacts, Shape, Table};
use crate::question::{ANY_OTHER, COLUMN, READ, TIMES};
use crate::reasoning::Derivation;
use crate::share::SHARE;
use crate::world::World;
use crate::{Duties, Error, Glass, Question, View};

const MOST_PREPARED: usize = 4096;

/// What is done to a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// The action `read`.
    Read,
    /// The action `write`.
    Write,
    /// The action `share`, in the view of a [share](crate::share).
    Share,
}

/// What the residual alone says of a column, outside an emergency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outlook {
    /// It is permitted in every row.
    Always,
    /// It depends on the row.
    Sometimes,
    /// It is permitted in none.
    Never,
}

/// One principal's rights on one table, at one moment.
pub struct Clearance {
    pub(super) view: View,
    /// With a stand-in for the row and the column.
    pub(super) request: Request,
    /// The entities that the token's claims describe.
    pub(super) supplied: Vec<Entity>,
    pub(super) rights: Arc<Rights>,
    /// What the policy and the glass read of a row, and through it.
    needs: Needs,
    pub(super) glass: Vec<Arc<Glass>>,
    /// If what is left reads `context.derived`.
    pub(super) derivation: Option<Derivation>,
}

impl View {
    /// The principal's rights on a table. The caller must be able to speak for the principal.
    pub async fn clearance(
        &self,
        principal: &EntityId,
        table: &Arc<Table>,
        access: Access,
    ) -> Result<Clearance, Error> {
        self.door.require_standing(&self.caller, principal).await?;
        let action = EntityId::action(match access {
            Access::Read => READ,
            Access::Write => "write",
            Access::Share => SHARE,
        });
        let mut question =
            Question::new(principal.clone(), action, EntityId::new(&table.entity_type, "")?);
        if let Some(loan) = self.caller.loan.as_ref().filter(|_| access == Access::Share) {
            question.context = loan.context.clone();
        }
        question.context.insert(COLUMN, ANY_OTHER.into());
        let world = World::new(self.clone());
        let case = world.open_case(&question).await?;
        let request = case.completed();

        let prepared =
            || self.snapshot.tables.prepared.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (principal.clone(), table.id, access);
        let known = prepared()
            .get(&key)
            .filter(|(facts, _)| *facts == request.entities)
            .map(|(_, rights)| rights.clone());
        let rights = match (&case.fit, known) {
            (Err(problem), _) => Arc::new(Rights {
                misfit: Some(problem.in_full()),
                ..self.rights(table, &request, None)?
            }),
            (Ok(()), Some(known)) if known.timeless.is_none() => known,
            (Ok(()), Some(known)) => {
                Arc::new(self.rights(table, &request, known.timeless.clone())?)
            }
            (Ok(()), None) => {
                let mut open = self.snapshot.leaving(&[Open::Resource, Open::Context(COLUMN)]);
                open.extend(TIMES.map(Open::Context));
                let timeless = case.residual(&open);
                let rights = Arc::new(self.rights(table, &request, Some(Arc::new(timeless)))?);
                let mut prepared = prepared();
                if prepared.len() >= MOST_PREPARED {
                    prepared.clear();
                }
                // Rights to share depend on the consumer too.
                if access != Access::Share {
                    prepared.insert(key, (request.entities.clone(), rights.clone()));
                }
                rights
            }
        };
        let glass: Vec<Arc<Glass>> = self.glass_of(principal).cloned().collect();
        let mut needs = rights.needs.clone();
        needs.groups |= !glass.is_empty();
        let supplied = case.supplied();
        let derivation = case.derivation.filter(|_| rights.reads_derived);
        Ok(Clearance { view: self.clone(), request, supplied, rights, needs, glass, derivation })
    }
}

impl Clearance {
    /// The site that it was worked out from.
    pub fn view(&self) -> &View {
        &self.view
    }

    /// The table.
    pub fn table(&self) -> &Arc<Table> {
        self.rights.shape.table()
    }

    /// How rows become entities, with no more attributes than are needed.
    pub fn shape(&self) -> &Shape {
        &self.rights.shape
    }

    /// Why nothing is permitted, if that is because the request does not fit the schema.
    pub fn misfit(&self) -> Option<&str> {
        self.rights.misfit.as_deref()
    }

    /// Whether it is for a share that is only [proposed](crate::share::ProposedShare), and so can
    /// release no row.
    pub fn is_rehearsal(&self) -> bool {
        self.view.caller.is_rehearsing()
    }

    /// Whether the principal has any glass open.
    pub fn has_glass(&self) -> bool {
        !self.glass.is_empty()
    }

    /// Whether two rows with the same attributes and parents could be judged differently.
    pub fn needs_identity(&self) -> bool {
        self.rights.needs_identity
            || self.glass.iter().any(|glass| glass.resource.is_of(&self.table().entity_type))
    }

    /// Whether it matters what a row is in.
    pub fn needs_parents(&self) -> bool {
        self.rights.asks_groups || self.needs_identity() || self.has_glass()
    }

    /// What a [`Judge`](super::Judge) needs of a row: its entity, then the rows that it leads to.
    pub async fn facts(
        &self,
        facts: &RowFacts,
        cells: &(dyn Cells + Sync),
    ) -> Result<Vec<Entity>, Error> {
        facts.0.rows_from(self.shape(), cells, &self.needs, &self.request.entities).await
    }

    /// What can be said of a column without seeing any row.
    pub fn outlook(&self, column: usize) -> Outlook {
        self.class(column).outlook
    }

    /// Whether the column may be permitted in some row, with the glass that is open.
    pub fn may_permit(&self, column: usize) -> bool {
        self.outlook(column) != Outlook::Never
            || (self.has_glass() && self.glass_could_help(column))
    }

    /// Whether an emergency might permit the column where it is otherwise withheld.
    pub fn glass_could_help(&self, column: usize) -> bool {
        let class = self.class(column);
        class.outlook != Outlook::Always
            && class.urgent.as_ref().is_some_and(|urgent| urgent.permitted() != Bound::NOTHING)
    }

    /// Takes in every row in which the column is permitted.
    pub fn bound(&self, column: usize) -> Bound {
        self.bound_of(self.class(column))
    }

    /// Takes in every row in which any column is permitted.
    pub fn row_bound(&self) -> Bound {
        Bound::any(self.rights.classes.iter().map(|class| self.bound_of(class)))
    }

    /// Takes in every row on which a forbid has obligations.
    pub fn watched(&self) -> Bound {
        Bound::any(self.rights.classes.iter().map(|class| class.residual.watched()))
    }

    /// How long a column may be cached, whichever of its permits applies. `None` if none can.
    pub fn lifetime(&self, column: usize) -> Option<Duration> {
        let permits = self.class(column).calm.policies().filter(|(policy, _)| !policy.forbids());
        let shortest = permits
            .map(|(policy, _)| lifetime(policy))
            .min()
            .filter(|_| self.outlook(column) != Outlook::Never);
        shortest.map(|shortest| {
            if self.has_glass() || self.logs_everything() { Duration::ZERO } else { shortest }
        })
    }

    pub(super) fn logs_everything(&self) -> bool {
        self.view.door.0.settings.log_every_decision
    }

    pub(super) fn class(&self, column: usize) -> &Class {
        &self.rights.classes[self.rights.class_of[column]]
    }

    fn bound_of(&self, class: &Class) -> Bound {
        let Some(urgent) = class.urgent.as_ref().filter(|_| self.has_glass()) else {
            return class.permitted.clone();
        };
        let covered = Bound::In(self.glass.iter().map(|glass| glass.resource.clone()).collect());
        Bound::any([class.permitted.clone(), Bound::all([covered, urgent.permitted()])])
    }
}

/// What is read under an obligation must be asked for each time.
pub(super) fn lifetime(policy: &Policy) -> Duration {
    policy.max_age().filter(|_| policy.obligations().is_empty()).unwrap_or_default()
}

pub(super) fn has_custom(policy: &Policy) -> bool {
    !Duties::of(policy.obligations()).custom().is_empty()
}
