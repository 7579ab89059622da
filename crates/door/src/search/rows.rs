//! Tries a search's residual on the rows of each table of the type.

use wardkey_policy::{Bound, Entity, EntityId, Open, Outcome, Problem, Residual};

use super::page::Page;
use crate::Error;
use crate::question::DERIVED;
use crate::world::{Case, Completion, Sample, Sifting, World};

impl World {
    pub(super) fn search_rows(
        &self,
        case: &Case<'_>,
        residual: &Residual,
        page: &mut Page<'_>,
    ) -> Result<(), Error> {
        let (snapshot, like) = (self.snapshot(), &case.request.resource);
        let held = snapshot.glass.held(&case.request.principal, self.view.now());
        let broken_on: Vec<EntityId> = held.map(|glass| glass.resource.clone()).collect();
        for shape in snapshot.shapes().iter().filter(|shape| like.is_of(&shape.table().entity_type))
        {
            let named = residual.named_entities().into_iter().chain(&broken_on);
            let named = named.chain(self.listed(like).map(Entity::id));
            let is_shared = snapshot.shapes_beside(shape.table()).next().is_some();
            let sifting = Sifting {
                shape,
                bound: match page.search.with_glass {
                    true => residual.permitted(),
                    false => self.permitted_now(case, residual, &broken_on),
                },
                columns: shape.columns_read_by(residual, !broken_on.is_empty()),
                by_name: is_shared
                    || residual.compares_resource()
                    || (snapshot.version.reads_derived() && residual.reads().context(DERIVED)),
                named: named.filter(|id| shape.could_have(id)).map(EntityId::id).collect(),
            };
            let mut needs = residual.reach().resource;
            needs.groups |= !broken_on.is_empty();
            let mut completion = Completion::new(case, needs);
            let mut outcome = |sample: &Sample| -> Result<Outcome, Problem> {
                let entity = sample.entity(self, shape)?;
                // An entity with rows in several tables is found once, in the first.
                if is_shared && self.first_table(entity.id())? != Some(shape.table().id) {
                    return Ok(Outcome::Deny);
                }
                completion.complete_with(self, entity)?;
                Ok(self.outcome_under_glass(residual, &mut completion.request))
            };
            let judge = |samples: &[Sample]| {
                self.resolve_blocking(|| {
                    samples.iter().map(|sample| outcome(sample).unwrap_or(Outcome::Deny)).collect()
                })
            };
            self.sift(&sifting, judge, |id, outcome| page.add_row(like, id, *outcome))?;
        }
        Ok(())
    }

    /// Takes in what is permitted outside an emergency, and under the glass that is open.
    fn permitted_now(&self, case: &Case<'_>, residual: &Residual, broken_on: &[EntityId]) -> Bound {
        let snapshot = self.snapshot();
        let open = snapshot.leaving(&[Open::Resource]);
        let calm = residual.narrow(&case.completed(), &open, &snapshot.directory).permitted();
        if broken_on.is_empty() {
            return calm;
        }
        Bound::any([calm, Bound::all([Bound::In(broken_on.to_vec()), residual.permitted()])])
    }
}
