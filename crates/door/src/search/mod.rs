//! Reverse questions: who can, what can, and which actions. Each is one residual, tried on every
//! candidate.

mod candidates;
mod page;
mod rows;

use std::collections::BTreeSet;

use wardkey_audit::{Detail, Event};
use wardkey_policy::{Entity, EntityId, Open, Record};

use crate::inside::blocking;
use crate::state::Snapshot;
use crate::world::{NOBODY, World};
use crate::{Caller, Door, Error, Question, Recheck, Refusal, Role};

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

impl Door {
    /// Finds everything that [`Door::evaluate`] would permit now, among the directory's entities,
    /// those that the policy, the ontology's facts or the question's own entities name, and, for
    /// resources, the tables' rows.
    ///
    /// A user searches for itself; any other role, for anyone. A search is logged, but grants
    /// nothing and does no obligation.
    pub async fn search(&self, caller: &Caller, search: Search) -> Result<Found, Error> {
        if !caller.oversees()
            && (search.open == Open::Principal
                || caller.speaks_for(&search.question.principal).is_err())
        {
            return Err(self
                .refuse(
                    caller,
                    Refusal::NeedsRole {
                        role: Role::Enforcer,
                        to: "search for what others can do",
                    },
                )
                .await
                .into());
        }
        let view = self.view(caller).await?;
        let work = blocking(move || {
            let found = World::for_long_work(view.clone()).search(&search)?;
            let known =
                |part: Open<'_>, id: &EntityId| (part != search.open).then(|| id.to_string());
            let Question { principal, action, resource, .. } = &search.question;
            let caller = view.caller();
            let mut entry = view.snapshot.entry(Event::Search, view.now(), caller, caller.entity());
            (entry.action, entry.resource) =
                (known(Open::Action, action), known(Open::Resource, resource));
            let entry = entry
                .with_some(Detail::For, known(Open::Principal, principal))
                .with(Detail::Found, found.total);
            Ok((found, entry))
        });
        let (found, entry) = Recheck::start().during(work, || self.confirm(caller)).await?;
        self.record(&entry).await?;
        Ok(found)
    }

    /// The actions that the schema declares, or else that the policy or the directory names.
    pub async fn actions(&self, caller: &Caller) -> Result<Vec<EntityId>, Error> {
        if !caller.oversees() {
            return Err(self
                .refuse(caller, Refusal::NeedsRole { role: Role::Enforcer, to: "list the actions" })
                .await
                .into());
        }
        let snapshot = self.snapshot().await?;
        Ok(snapshot.version.engine.actions(&snapshot.directory).into_iter().collect())
    }
}

impl Snapshot {
    /// The types of principal (side 0) or resource (side 1) that could meet this action.
    pub fn types_for(&self, action: &EntityId, side: usize) -> BTreeSet<String> {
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
        let rows = self.tables.all.iter().filter(|_| side == 1).map(|table| &*table.entity_type);
        names.into_iter().chain(rows).map(str::to_owned).collect()
    }
}
