//! A compiled set of policies.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use crate::compile::{Compiled, compile};
use crate::eval::Facts;
use crate::expr::named_entities;
use crate::index::Index;
use crate::limits::on_large_stack;
use crate::{
    Decision, Directory, EMERGENCY, Entity, EntityId, Explanation, Open, Policy, Problem, Reach,
    Request, Residual, Schema, Source,
};

/// Policies, compiled and indexed.
#[derive(Default)]
pub struct Engine {
    policies: Vec<Arc<Policy>>,
    index: Index,
    schema: Option<Schema>,
    /// The schema's actions, with their groups.
    actions: Directory,
    warnings: Vec<Problem>,
    reach: OnceLock<Reach>,
}

impl Engine {
    /// Compiles Cedar files, links their templates, and validates them if there is a schema.
    pub fn compile(
        files: &[Source],
        links: Option<&Source>,
        schema: Option<&Schema>,
    ) -> Result<Self, Problem> {
        on_large_stack(|| {
            let Compiled { policies, warnings } = compile(files, links, schema)?;
            let actions = schema.map(Schema::actions).cloned().unwrap_or_default();
            let index = Index::new(&policies);
            let reach = OnceLock::new();
            Ok(Self { policies, index, schema: schema.cloned(), actions, warnings, reach })
        })
    }

    /// Decides as Cedar does, except that a forbid that fails denies.
    ///
    /// The request is taken as it is; [`Schema::conform_request`] checks one against a schema.
    pub fn decide(&self, request: &Request, directory: &Directory) -> Decision<'_> {
        let facts = self.facts(&request.entities, directory);
        Decision::reach(request, facts, |evaluator, tally| self.index.search(evaluator, tally))
    }

    /// The condition that is left when parts of the request are not known.
    ///
    /// `context.emergency` is always left open, so that the residual can offer the glass.
    pub fn residual(
        &self,
        request: &Request,
        open: &[Open<'_>],
        directory: &Directory,
    ) -> Residual {
        let open = [open, &[Open::Context(EMERGENCY)]].concat();
        let whole = self.policies.iter().map(|policy| (policy, policy.clauses.as_slice()));
        Residual::new(whole, request, &open, self.facts(&request.entities, directory))
    }

    /// Decides, and finds the clause at which each other policy stopped.
    pub fn explain(&self, request: &Request, directory: &Directory) -> Explanation<'_> {
        let facts = self.facts(&request.entities, directory);
        Explanation::new(self.decide(request, directory), &self.policies, request, facts)
    }

    /// Every policy, in the order of the files and then of the links.
    pub fn policies(&self) -> impl ExactSizeIterator<Item = &Policy> {
        self.policies.iter().map(|policy| &**policy)
    }

    /// The schema's actions. Without a schema, those that a policy or the directory names.
    pub fn actions(&self, directory: &Directory) -> BTreeSet<EntityId> {
        let listed = if self.schema.is_some() { &self.actions } else { directory };
        let listed = listed.iter().map(Entity::id).chain(self.named_entities());
        listed.filter(|id| id.is_action()).cloned().collect()
    }

    /// The entities that the policies name, whether or not the directory has them.
    pub fn named_entities(&self) -> BTreeSet<&EntityId> {
        named_entities(self.policies().flat_map(|policy| &policy.clauses))
    }

    /// The entities that any decision can look at.
    #[doc(hidden)]
    pub fn reach(&self) -> &Reach {
        self.reach.get_or_init(|| Reach::of(self.policies().flat_map(|policy| &policy.clauses)))
    }

    /// The schema that the policies were validated against.
    pub fn schema(&self) -> Option<&Schema> {
        self.schema.as_ref()
    }

    /// What is allowed, but probably not meant.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    fn facts<'a>(&'a self, supplied: &'a [Entity], directory: &'a Directory) -> Facts<'a> {
        Facts { supplied, directory, actions: &self.actions }
    }
}
