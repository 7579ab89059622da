//! Tries a search's residual on the directory's entities, and on those that are only named.

use std::collections::BTreeSet;

use wardkey_policy::{EMERGENCY, Entity, EntityId, Open, Outcome, Request, Residual, Value};

use super::page::Page;
use super::{Found, Search};
use crate::Error;
use crate::question::{COLUMN, replace};
use crate::state::Snapshot;
use crate::world::{Case, NOBODY, World};

/// So many candidates' rows are fetched together.
const BATCH: usize = 1024;

impl World {
    pub(super) fn search(&self, search: &Search) -> Result<Found, Error> {
        let Snapshot { version, directory, .. } = self.snapshot();
        let mut page = Page::new(search);
        if search.open == Open::Action {
            self.ask_about(&Vec::from_iter(&version.engine.actions(directory)), &mut page)?;
            page.add_unlisted("Action", self.outcome(search, &EntityId::action(NOBODY))?);
            return Ok(page.finish());
        }
        let side = usize::from(search.open == Open::Resource);
        let types = match &search.type_name {
            Some(name) => BTreeSet::from([name.clone()]),
            None => self.snapshot().types_for(&search.question.action, side),
        };
        if types.is_empty() && version.engine.schema().is_some() {
            page.found.misfit =
                Some(format!("the schema applies {} to nothing", search.question.action));
        }
        for name in types {
            self.search_type(&EntityId::new(&name, NOBODY)?, &mut page)?;
        }
        Ok(page.finish())
    }

    fn search_type(&self, nobody: &EntityId, page: &mut Page<'_>) -> Result<(), Error> {
        let (search, snapshot) = (page.search, self.snapshot());
        let mut case = self.case_blocking(&search.about(nobody), &[search.open])?;
        // An enumerated type has no id to spare.
        if case.fit.is_err()
            && let Some(listed) = self.listed(nobody).next()
        {
            case = self.case_blocking(&search.about(listed.id()), &[search.open])?;
        }
        if let Err(problem) = &case.fit {
            page.found.misfit = Some(problem.in_full());
            return Ok(());
        }
        if case.request.context.get(COLUMN).is_none() {
            let any_column =
                case.residual(&snapshot.leaving(&[search.open, Open::Context(COLUMN)]));
            page.found.depends_on_column |=
                any_column.may_permit() && any_column.sample_texts(COLUMN).is_some();
        }
        let residual = case.residual(&snapshot.leaving(&[search.open]));
        if !residual.may_permit() {
            return Ok(());
        }
        page.add_unlisted(nobody.type_name(), self.outcome(search, nobody)?);
        if search.open == Open::Resource {
            self.search_rows(&case, &residual, page)?;
        }
        self.ask_about(&Vec::from_iter(&self.only_named(&case, &residual, nobody)), page)?;
        self.search_directory(&case, &residual, nobody, page)
    }

    /// The entities of `nobody`'s type that the question leads to, and that the directory lacks.
    fn only_named(
        &self,
        case: &Case<'_>,
        residual: &Residual,
        nobody: &EntityId,
    ) -> BTreeSet<EntityId> {
        let Snapshot { version, directory, inference, .. } = self.snapshot();
        let Request { principal, resource, entities, .. } = &case.request;
        let supplied = entities.iter().filter(|_| version.reads_derived());
        let named = (residual.named_entities().into_iter())
            .chain(supplied.flat_map(Entity::references))
            .chain([principal, resource]);
        let reasoned = inference
            .iter()
            .flat_map(|inference| inference.derivation.entities(nobody.type_name()));
        let is_unlisted = |id: &EntityId| {
            id.is_of(nobody.type_name()) && id != nobody && directory.get(id).is_none()
        };
        named.cloned().chain(reasoned).filter(is_unlisted).collect()
    }

    /// The residual decides those whose facts are all in memory. The others are asked about.
    fn search_directory(
        &self,
        case: &Case<'_>,
        residual: &Residual,
        nobody: &EntityId,
        page: &mut Page<'_>,
    ) -> Result<(), Error> {
        let (open, template) = (page.search.open, case.completed());
        let reach = residual.reach();
        let mut needs = if open == Open::Principal { reach.principal } else { reach.resource };
        needs.groups |= open == Open::Resource && self.holds_glass(&template.principal);
        let needs_rows = |id: &EntityId| self.has_tables() && self.may_lead_to_rows(id, &needs);
        let mut asked: Vec<&EntityId> = Vec::new();
        if self.has_tables() {
            asked.extend(self.listed(nobody).map(Entity::id).filter(|id| needs_rows(id)));
        }

        let is_supposed = self.snapshot().inference.is_some() && !template.entities.is_empty();
        let mut request = template.clone();
        let candidates = residual.candidates(&template, open, &self.snapshot().directory);
        for id in candidates.into_iter().map(Entity::id).filter(|id| !needs_rows(id)) {
            if is_supposed {
                asked.push(id);
                continue;
            }
            match open {
                Open::Principal => request.principal = id.clone(),
                _ => request.resource = id.clone(),
            }
            if self.snapshot().derive(&mut request).is_ok() {
                page.add(id, self.outcome_under_glass(residual, &mut request));
            }
        }
        self.ask_about(&asked, page)
    }

    /// Decides the whole question for each candidate. A resource that has a row is left to the
    /// search of its table.
    fn ask_about(&self, candidates: &[&EntityId], page: &mut Page<'_>) -> Result<(), Error> {
        let search = page.search;
        let outcome = |id: &&EntityId| match search.open {
            Open::Resource if !matches!(self.first_table(id), Ok(None)) => Outcome::Deny,
            _ => self.prepare(search.about(id), &[]).under_glass().outcome(),
        };
        for batch in candidates.chunks(BATCH) {
            let outcomes = self.resolve_blocking(|| Vec::from_iter(batch.iter().map(outcome)))?;
            batch.iter().zip(outcomes).for_each(|(id, outcome)| page.add(id, outcome));
        }
        Ok(())
    }

    pub(super) fn outcome_under_glass(
        &self,
        residual: &Residual,
        request: &mut Request,
    ) -> Outcome {
        let snapshot = self.snapshot();
        let held = snapshot.glass.held(&request.principal, self.view.now());
        let is_emergency =
            snapshot.glass_over(held, &request.resource, &request.entities).is_some();
        if !is_emergency {
            return residual.decide(request, &snapshot.directory).outcome();
        }
        replace(request, EMERGENCY, Value::Bool(true));
        let outcome = residual.decide(request, &snapshot.directory).outcome();
        replace(request, EMERGENCY, Value::Bool(false));
        outcome
    }

    fn outcome(&self, search: &Search, candidate: &EntityId) -> Result<Outcome, Error> {
        Ok(self.case_blocking(&search.about(candidate), &[])?.under_glass().outcome())
    }

    fn holds_glass(&self, principal: &EntityId) -> bool {
        self.snapshot().glass.held(principal, self.view.now()).next().is_some()
    }

    /// The directory's entities of this one's type.
    pub(crate) fn listed<'a>(&'a self, like: &'a EntityId) -> impl Iterator<Item = &'a Entity> {
        let type_name = like.type_name();
        self.snapshot().directory.iter().filter(move |entity| entity.id().is_of(type_name))
    }
}
