//! A request with all the facts that it needs, and deciding it.
//!
//! One rule bends the merging of facts: the principal's own row can take a right away, but never
//! give one, since people are often allowed to edit their own row. So permits see the principal
//! without that row, and a forbid applies if it does either with the row or without.

use std::ops::Range;
use std::sync::Arc;

use wardkey_policy::{
    Decision, EMERGENCY, Entity, EntityId, Needs, Open, Problem, Request, Residual, Value,
};

use super::{World, above};
use crate::question::replace;
use crate::reasoning::Derivation;
use crate::state::Snapshot;
use crate::{Error, Glass, Question};

/// A question, made ready for the engine.
#[derive(Clone)]
pub struct Case<'w> {
    pub(crate) world: &'w World,
    pub request: Request,
    /// A request that is not fit to be decided must be denied.
    pub fit: Result<(), Problem>,
    /// What gave `context.derived`, if the site has an ontology.
    pub(crate) derivation: Option<Derivation>,
    /// The principal with their own row, if they have one.
    pub(crate) own_row: Option<Entity>,
    /// Which of the request's entities are the site's own, and not the caller's word.
    pub(crate) rows: Range<usize>,
    /// The glass that makes it an emergency.
    pub(crate) glass: Option<Arc<Glass>>,
}

/// Puts one resource after another into a request that left the resource open.
#[derive(Clone)]
pub struct Completion {
    pub request: Request,
    /// The request's entities before any resource was put in.
    given: Vec<Entity>,
    needs: Needs,
}

impl World {
    /// The whole question, outside an emergency.
    pub async fn case(&self, question: &Question) -> Result<Case<'_>, Error> {
        self.resolve(|| self.prepare(question.clone(), &[])).await
    }

    /// The question with these parts left open, on a thread that may wait.
    pub fn case_blocking(&self, question: &Question, open: &[Open<'_>]) -> Result<Case<'_>, Error> {
        self.resolve_blocking(|| self.prepare(question.clone(), open))
    }

    /// The question about any resource of the type.
    pub(crate) async fn open_case(&self, question: &Question) -> Result<Case<'_>, Error> {
        self.resolve(|| self.prepare(question.clone(), &[Open::Resource])).await
    }
}

impl Case<'_> {
    /// An emergency if the principal has glass open on the resource, or on anything that it is in.
    pub fn under_glass(mut self) -> Self {
        let (snapshot, request) = (self.world.snapshot(), &self.request);
        let held = self.world.view.glass_of(&request.principal);
        self.glass = self.with_own_row(|entities| {
            snapshot.glass_over(held, &request.resource, entities).cloned()
        });
        let is_emergency = self.glass.is_some();
        if is_emergency { self.in_emergency(true) } else { self }
    }

    pub fn in_emergency(mut self, is_emergency: bool) -> Self {
        replace(&mut self.request, EMERGENCY, Value::Bool(is_emergency));
        self
    }

    /// Decides, and gives what `read` makes of the decision. The case must be fit.
    pub(crate) fn decide<T>(&self, read: impl FnOnce(&Decision<'_>) -> T) -> T {
        let Snapshot { version, directory, .. } = self.world.snapshot();
        if self.own_row.is_none() {
            return read(&version.engine.decide(&self.request, directory));
        }
        read(&self.residual(&[Open::Resource]).decide(&self.completed(), directory))
    }

    /// What is left when these parts of the request are open.
    pub fn residual(&self, open: &[Open<'_>]) -> Residual {
        residual(self.world.snapshot(), &self.request, self.own_row.as_ref(), open)
    }

    /// The request on which a residual that left the resource open is decided. The principal's part
    /// is settled by then, so their own row is a row like any other.
    pub(crate) fn completed(&self) -> Request {
        let mut request = self.request.clone();
        request.entities.splice(0..0, self.own_row.clone());
        request
    }

    /// Whether the directory or a table has the resource.
    pub(crate) fn has_resource(&self) -> bool {
        let resource = &self.request.resource;
        self.world.snapshot().directory.get(resource).is_some()
            || self.request.entities[self.rows.clone()].iter().any(|row| row.id() == resource)
            || self.own_row.as_ref().is_some_and(|row| row.id() == resource)
    }

    /// Everything that the resource is in, as the log writes it.
    pub(crate) fn within(&self) -> Vec<String> {
        let (resource, directory) = (&self.request.resource, &self.world.snapshot().directory);
        self.with_own_row(|rows| {
            above(resource, rows, directory).map(ToString::to_string).collect()
        })
    }

    /// The entities as the caller described them, where that differs from the site's facts.
    pub(crate) fn supplied(&self) -> Vec<Entity> {
        let entities = &self.request.entities;
        [&entities[..self.rows.start], &entities[self.rows.end..]].concat()
    }

    fn with_own_row<T>(&self, read: impl FnOnce(&[Entity]) -> T) -> T {
        match self.own_row {
            Some(_) => read(&self.completed().entities),
            None => read(&self.request.entities),
        }
    }
}

impl Completion {
    /// For resources of which these things are read.
    pub fn new(case: &Case<'_>, needs: Needs) -> Self {
        let request = case.completed();
        Self { given: request.entities.clone(), request, needs }
    }

    /// Puts in a resource, with the rows that it leads to.
    pub fn complete(&mut self, world: &World, id: &EntityId) -> Result<(), Problem> {
        let rows = world.gather(&self.given, |lookup| self.needs.follow_id(id, lookup))?;
        self.put(world, id, &rows)
    }

    /// The same, where the resource's entity is at hand.
    pub(crate) fn complete_with(&mut self, world: &World, entity: Entity) -> Result<(), Problem> {
        let rows = world.led_to(entity, &self.needs, &self.given)?;
        self.put(world, rows[0].id(), &rows)
    }

    /// The same, where all its rows are at hand.
    pub fn put(&mut self, world: &World, id: &EntityId, rows: &[Entity]) -> Result<(), Problem> {
        self.request.resource = id.clone();
        let last = self.request.entities.len() - self.given.len();
        self.request.entities.splice(..last, rows.iter().cloned());
        world.snapshot().derive(&mut self.request)
    }
}

impl Snapshot {
    /// The newest of this glass that is broken on the resource, or on something that it is in.
    pub(crate) fn glass_over<'g>(
        &self,
        open: impl Iterator<Item = &'g Arc<Glass>>,
        resource: &EntityId,
        rows: &[Entity],
    ) -> Option<&'g Arc<Glass>> {
        let covers = |glass: &&Arc<Glass>| {
            glass.resource == *resource
                || above(resource, rows, &self.directory).any(|id| *id == glass.resource)
        };
        open.filter(covers).max_by_key(|glass| glass.id)
    }
}

/// What is left of the policy for a request whose principal may have a row of their own.
pub(crate) fn residual(
    snapshot: &Snapshot,
    request: &Request,
    own_row: Option<&Entity>,
    open: &[Open<'_>],
) -> Residual {
    let Snapshot { version, directory, .. } = snapshot;
    let Some(own_row) = own_row else { return version.engine.residual(request, open, directory) };
    let mut with_row = request.clone();
    with_row.entities.insert(0, own_row.clone());
    let wider = [open, &[Open::Resource]].concat();
    let [without, with] =
        [request, &with_row].map(|request| version.engine.residual(request, &wider, directory));
    let open = [open, &[Open::Context(EMERGENCY)]].concat();
    without.with_forbids_of(with).narrow(&with_row, &open, directory)
}
