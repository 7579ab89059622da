//! Reverse questions: who can, what can, and which actions. Each is one residual, tried on every
//! candidate.

use std::collections::{BTreeSet, BinaryHeap};

use wardkey_audit::Event;
use wardkey_policy::{
    EMERGENCY, Entity, EntityId, Open, Outcome, Record, Request, Residual, Value,
};

use crate::broker::blocking;
use crate::question::{COLUMN, Setting};
use crate::state::Snapshot;
use crate::{Broker, Caller, Error, Question};

/// An id that no one has, which stands in the place that is searched for.
pub(crate) const NOBODY: &str = "\0";

/// A question with one of its parts left open.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Search {
    /// The rest of the question, for its context and its properties.
    pub question: Question,
    /// Only principals or resources of this type. Otherwise, of every type that could apply.
    pub type_name: Option<String>,
    /// Also find those for which the glass would have to be broken.
    pub with_glass: bool,
    /// Only those whose names sort after this one.
    pub after: Option<EntityId>,
    /// How many at most.
    pub limit: usize,
    open: Open<'static>,
}

/// A page of a search's results.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Found {
    /// In the order of their names.
    pub matches: Vec<Match>,
    /// How many there are on all pages.
    pub total: usize,
    /// Whether more follow the last of these.
    pub has_more: bool,
    /// The types, or for actions `Action`, of which a name that is known nowhere would match too.
    /// For those, no list is complete.
    pub unlisted: Vec<String>,
    /// Why the question does not fit the schema, if that is why nothing was found.
    pub misfit: Option<String>,
    /// Whether a question that named a column could find others.
    pub depends_on_column: bool,
}

/// One result.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Match {
    /// The principal, the resource or the action.
    pub entity: EntityId,
    /// Whether it is denied until the glass is broken.
    pub needs_glass: bool,
}

impl Search {
    /// Who can do this action on this resource?
    pub fn who_can(action: EntityId, resource: EntityId) -> Self {
        Self::new(Open::Principal, Question::new(EntityId::action(NOBODY), action, resource))
    }

    /// On what can this principal do this action?
    pub fn what_can(principal: EntityId, action: EntityId) -> Self {
        Self::new(Open::Resource, Question::new(principal, action, EntityId::action(NOBODY)))
    }

    /// Which actions can this principal do on this resource?
    pub fn actions(principal: EntityId, resource: EntityId) -> Self {
        Self::new(Open::Action, Question::new(principal, EntityId::action(NOBODY), resource))
    }

    fn new(open: Open<'static>, question: Question) -> Self {
        Self { question, type_name: None, with_glass: false, after: None, limit: usize::MAX, open }
    }

    /// The question about one candidate, of which nothing is supplied.
    fn about(&self, candidate: &EntityId) -> Question {
        let mut question = self.question.clone();
        let (id, properties) = match self.open {
            Open::Principal => (&mut question.principal, &mut question.principal_properties),
            Open::Resource => (&mut question.resource, &mut question.resource_properties),
            _ => (&mut question.action, &mut question.action_properties),
        };
        (*id, *properties) = (candidate.clone(), Record::default());
        question
    }
}

impl Broker {
    /// Finds everything that [`Broker::evaluate`] would permit now, among the directory's entities
    /// and those that the policy, the ontology's facts or the question's own entities name.
    ///
    /// A user searches for itself; any other role, for anyone. A search is logged, but grants
    /// nothing and does no obligation.
    pub async fn search(&self, caller: &Caller, mut search: Search) -> Result<Found, Error> {
        if !caller.oversees()
            && (search.open == Open::Principal || !caller.speaks_for(&search.question.principal))
        {
            return Err(self
                .refuse(caller, "a user may search only for what it can do".to_owned())
                .await);
        }
        let (snapshot, broker, caller) =
            (self.snapshot_for(caller).await?, self.clone(), caller.clone());
        if search.open != Open::Resource {
            self.look_up_row(&snapshot, &caller, &mut search.question).await?;
        }
        let (found, entry) = blocking(move || {
            let setting = broker.setting(&snapshot, &caller);
            let found = setting.search(&search)?;
            let known =
                |part: Open<'_>, id: &EntityId| (part != search.open).then(|| id.to_string());
            let Question { principal, action, resource, .. } = &search.question;
            let mut entry = snapshot.entry(Event::Search, setting.now, &caller, caller.entity());
            (entry.action, entry.resource) =
                (known(Open::Action, action), known(Open::Resource, resource));
            entry
                .details
                .extend(known(Open::Principal, principal).map(|id| ("for".to_owned(), id)));
            let entry = entry.with_detail("found", found.total);
            Ok((found, entry))
        })
        .await?;
        self.record(&entry).await?;
        Ok(found)
    }

    /// The actions that the schema declares, or else that the policy or the directory names.
    pub async fn actions(&self, caller: &Caller) -> Result<Vec<EntityId>, Error> {
        if !caller.oversees() {
            return Err(self.refuse(caller, "a user may not list the actions".to_owned()).await);
        }
        let snapshot = self.snapshot().await?;
        Ok(snapshot.version.engine.actions(&snapshot.directory).into_iter().collect())
    }
}

impl Setting<'_> {
    fn search(&self, search: &Search) -> Result<Found, Error> {
        let mut page = Collector { search, first: BinaryHeap::new(), found: Found::default() };
        if search.open == Open::Action {
            let Snapshot { version, directory, .. } = self.snapshot;
            for action in version.engine.actions(directory) {
                page.add(&action, self.outcome(search.about(&action)));
            }
            page.add_unlisted("Action", self.outcome(search.about(&EntityId::action(NOBODY))));
            return Ok(page.finish());
        }
        let side = usize::from(search.open == Open::Resource);
        let types = match &search.type_name {
            Some(name) => BTreeSet::from([name.clone()]),
            None => self.snapshot.types_for(&search.question.action, side),
        };
        if types.is_empty() && self.snapshot.version.engine.schema().is_some() {
            page.found.misfit =
                Some(format!("the schema applies {} to nothing", search.question.action));
        }
        for name in types {
            self.search_type(&EntityId::new(&name, NOBODY)?, &mut page);
        }
        Ok(page.finish())
    }

    fn search_type(&self, nobody: &EntityId, page: &mut Collector<'_>) {
        let (search, Snapshot { version, directory, .. }) = (page.search, self.snapshot);
        let listed = || directory.iter().filter(|entity| entity.id().is_of(nobody.type_name()));
        // An enumerated type has no id to spare.
        let fit = |id: &EntityId| {
            let (request, fit) = self.request(search.about(id), false);
            fit.map(|()| request)
        };
        let mut request = match fit(nobody)
            .or_else(|problem| listed().next().map_or(Err(problem), |e| fit(e.id())))
        {
            Ok(request) => request,
            Err(problem) => return page.found.misfit = Some(problem.in_full()),
        };
        if request.context.get(COLUMN).is_none() {
            let any_column = version.engine.residual(
                &request,
                &self.snapshot.leaving(&[search.open, Open::Context(COLUMN)]),
                directory,
            );
            page.found.depends_on_column |=
                any_column.may_permit() && any_column.sample_texts(COLUMN).is_some();
        }
        let residual =
            version.engine.residual(&request, &self.snapshot.leaving(&[search.open]), directory);
        if !residual.may_permit() {
            return;
        }
        let known = self
            .snapshot
            .inference
            .iter()
            .flat_map(|own| own.derivation.entities(nobody.type_name()));
        let unlisted = known.filter(|id| directory.get(id).is_none());
        let supplied = request
            .entities
            .iter()
            .filter(|_| version.reads_derived())
            .flat_map(Entity::references);
        let referred_to: Vec<EntityId> = unlisted.chain(supplied.cloned()).collect();
        let mut named: BTreeSet<&EntityId> = residual.named_entities();
        named.extend(&referred_to);
        named.extend([&search.question.principal, &search.question.resource]);
        for id in named
            .into_iter()
            .filter(|id| id.is_of(nobody.type_name()) && directory.get(id).is_none())
        {
            if id.id() != NOBODY {
                page.add(id, self.outcome(search.about(id)));
            }
        }
        page.add_unlisted(nobody.type_name(), self.outcome(search.about(nobody)));
        let template = request.clone();
        let is_supposed = self.snapshot.inference.is_some() && !template.entities.is_empty();
        for entity in residual.candidates(&template, search.open, directory) {
            let outcome = match search.question.rows.is_empty() && !is_supposed {
                true => self.complete(&residual, &mut request, search.open, entity),
                false => self.outcome(search.about(entity.id())),
            };
            page.add(entity.id(), outcome);
        }
    }

    fn complete(
        &self,
        residual: &Residual,
        request: &mut Request,
        open: Open<'_>,
        entity: &Entity,
    ) -> Outcome {
        let Snapshot { directory, glass, .. } = self.snapshot;
        let place =
            if open == Open::Principal { &mut request.principal } else { &mut request.resource };
        *place = entity.id().clone();
        if self.snapshot.derive(request).is_err() {
            return Outcome::Deny;
        }
        let is_emergency =
            glass.covering(&request.principal, &request.resource, directory, self.now).is_some();
        if is_emergency && request.context.get(EMERGENCY).is_some() {
            let mut under_glass = request.clone();
            under_glass.context.insert(EMERGENCY, Value::Bool(true));
            return residual.decide(&under_glass, directory).outcome();
        }
        residual.decide(request, directory).outcome()
    }

    fn outcome(&self, question: Question) -> Outcome {
        let emergency = self.glass(&question).is_some();
        self.decide(question, emergency, None).1.outcome
    }
}

impl Snapshot {
    /// The types of principal (side 0) or resource (side 1) that could meet this action.
    pub(crate) fn types_for(&self, action: &EntityId, side: usize) -> BTreeSet<String> {
        let engine = &self.version.engine;
        if let Some(schema) = engine.schema() {
            return schema.applies_to(schema.resolve_action(action))[side]
                .iter()
                .cloned()
                .collect();
        }
        let known = self.directory.iter().map(Entity::id).chain(engine.named_entities());
        let names: BTreeSet<&str> =
            known.filter(|id| !id.is_action()).map(EntityId::type_name).collect();
        names.into_iter().map(str::to_owned).collect()
    }
}

/// Keeps the first page of results that come in any order.
struct Collector<'a> {
    search: &'a Search,
    first: BinaryHeap<Match>,
    found: Found,
}

impl Collector<'_> {
    fn takes(&self, outcome: Outcome) -> bool {
        outcome == Outcome::Permit || (outcome == Outcome::BreakGlass && self.search.with_glass)
    }

    fn add(&mut self, entity: &EntityId, outcome: Outcome) {
        if !self.takes(outcome) {
            return;
        }
        self.found.total += 1;
        if Some(entity) > self.search.after.as_ref() {
            self.first
                .push(Match { entity: entity.clone(), needs_glass: outcome != Outcome::Permit });
            if self.first.len() > self.search.limit {
                self.found.has_more = self.first.pop().is_some();
            }
        }
    }

    fn add_unlisted(&mut self, type_name: &str, outcome: Outcome) {
        self.found.unlisted.extend(self.takes(outcome).then(|| type_name.to_owned()));
    }

    fn finish(self) -> Found {
        let mut matches = self.first.into_vec();
        matches.sort_unstable();
        let misfit = self.found.misfit.filter(|_| self.found.total == 0);
        Found { matches, misfit, ..self.found }
    }
}
