//! What follows from the ontologies and one state of the directory.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use wardkey_ontology::site::{Knowledge, Name};
use wardkey_policy::{Directory, Entity, EntityId, Problem, Request, Value};

use super::entities::{id, name};
use super::{DERIVED, Reasoning};

/// A listing asks many questions with the same token's claims.
const SUPPOSITIONS_KEPT: usize = 16;

/// A request's entities are looked through one by one.
const MOST_CHANGED: usize = 1000;

pub(crate) struct Inference {
    pub(crate) reasoning: Arc<Reasoning>,
    pub(crate) derivation: Derivation,
    recent: Mutex<VecDeque<Arc<Supposition>>>,
}

/// Answers `context.derived`. Clones are cheap.
#[derive(Clone)]
pub(crate) struct Derivation {
    knowledge: Arc<Knowledge>,
    is_read: bool,
}

/// What one of a request's own entities is to the rules.
#[derive(PartialEq)]
pub(crate) enum Standing {
    /// Its facts replace the directory's.
    Believed,
    /// It gains what is inferred, but states nothing, not even that it exists.
    Hearsay,
    /// It is left as it is, since no policy reads what could be inferred from a row.
    Row,
}

/// What follows if some entities are not as the directory has them.
struct Supposition {
    stand_ins: Vec<Entity>,
    derivation: Derivation,
    /// The other entities that then have other classes or attributes.
    others: Vec<Entity>,
}

impl Inference {
    /// Reasons over a whole directory, and gives that with what was inferred.
    pub(crate) fn new(
        reasoning: &Arc<Reasoning>,
        asserted: &Directory,
    ) -> Result<(Self, Directory), Problem> {
        let describe = |name: &Name| Some(reasoning.describe(asserted.get(&id(name)?)?));
        let names = asserted.iter().map(|entity| name(entity.id()));
        let knowledge = reasoning.reasoner.load(names, describe).map_err(Problem::from)?;
        let own = reasoning.reasoner.individuals().filter_map(|name| reasoning.individual(name));
        let all = asserted
            .iter()
            .cloned()
            .chain(own.filter(|entity| asserted.get(entity.id()).is_none()));
        let enriched: Result<Vec<Entity>, _> =
            all.map(|entity| reasoning.enriched(entity, &knowledge)).collect();
        Ok((Self::knowing(reasoning, knowledge), Directory::new(enriched?)?))
    }

    /// The same from the last state, in which only these entities were asserted otherwise.
    pub(crate) fn edited(
        &self,
        last: &Directory,
        asserted: &Directory,
        edited: &[&EntityId],
    ) -> Result<(Self, Directory), Problem> {
        let (knowledge, mut touched) = self.revised(edited, |id| asserted.get(id))?;
        touched.extend(edited.iter().copied().cloned());
        touched.sort_unstable();
        touched.dedup();
        let put = self.enriched(&touched, asserted, &knowledge)?;
        Ok((Self::knowing(&self.reasoning, knowledge), last.edited(&touched, &put)?))
    }

    /// Reasons over a request's entities in place of the directory's. They gain what is inferred,
    /// and are joined by any of the directory's that this changes.
    pub(crate) fn suppose(
        &self,
        entities: &mut Vec<Entity>,
        [asserted, directory]: [&Directory; 2],
        standing: impl Fn(&Entity) -> Standing,
    ) -> Result<Derivation, Problem> {
        let describe = |entity| self.reasoning.describe(entity);
        let differs = |entity: &&Entity| {
            standing(entity) == Standing::Believed
                && asserted.get(entity.id()).map(describe) != Some(self.reasoning.describe(entity))
        };
        let stand_ins: Vec<Entity> = entities.iter().filter(differs).cloned().collect();
        let supposition =
            (!stand_ins.is_empty()).then(|| self.supposition(stand_ins, asserted, directory));
        let supposition = supposition.transpose()?;
        let derivation =
            supposition.as_ref().map_or(&self.derivation, |supposed| &supposed.derivation);
        for entity in entities.iter_mut().filter(|entity| standing(entity) != Standing::Row) {
            *entity = self.reasoning.enriched(entity.clone(), &derivation.knowledge)?;
        }
        let others = supposition.iter().flat_map(|supposed| &supposed.others);
        let others = others.filter(|other| entities.iter().all(|entity| entity.id() != other.id()));
        entities.extend(others.cloned().collect::<Vec<_>>());
        Ok(derivation.clone())
    }

    fn supposition(
        &self,
        stand_ins: Vec<Entity>,
        asserted: &Directory,
        directory: &Directory,
    ) -> Result<Arc<Supposition>, Problem> {
        let recent = || self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = recent().iter().find(|known| known.stand_ins == stand_ins) {
            return Ok(known.clone());
        }
        let ids: Vec<&EntityId> = stand_ins.iter().map(Entity::id).collect();
        let entity = |id: &EntityId| {
            stand_ins.iter().find(|stand_in| stand_in.id() == id).or_else(|| asserted.get(id))
        };
        // The caller may not be one who can read the facts that the help lists.
        let (knowledge, mut touched) = self.revised(&ids, entity).map_err(Problem::new)?;
        touched.retain(|id| !ids.contains(&id));
        let mut others = self.enriched(&touched, asserted, &knowledge).map_err(Problem::new)?;
        others.retain(|other| directory.get(other.id()) != Some(other));
        if others.len() > MOST_CHANGED {
            return Err(Problem::new(
                "the request's attributes change what is inferred of over 1,000 other entities",
            )
            .with_help("put them in the directory instead"));
        }
        let derivation = Derivation { knowledge: Arc::new(knowledge), ..self.derivation };
        let new = Arc::new(Supposition { stand_ins, derivation, others });
        let mut recent = recent();
        recent.truncate(SUPPOSITIONS_KEPT - 1);
        recent.push_front(new.clone());
        Ok(new)
    }

    fn revised<'a>(
        &self,
        edited: &[&EntityId],
        entity: impl Fn(&EntityId) -> Option<&'a Entity>,
    ) -> Result<(Knowledge, Vec<EntityId>), Problem> {
        let describe = |name: &Name| Some(self.reasoning.describe(entity(&id(name)?)?));
        let names = edited.iter().copied().map(name);
        let (knowledge, touched) =
            self.derivation.knowledge.edited(names, describe).map_err(Problem::from)?;
        Ok((knowledge, touched.iter().filter_map(id).collect()))
    }

    /// Those of them that exist. One that is only referred to does not, so that a person who was
    /// deleted gains no class from the documents that still name them.
    fn enriched(
        &self,
        ids: &[EntityId],
        asserted: &Directory,
        knowledge: &Knowledge,
    ) -> Result<Vec<Entity>, Problem> {
        let entity = |id: &EntityId| {
            asserted.get(id).cloned().or_else(|| self.reasoning.individual(&name(id)))
        };
        ids.iter()
            .filter_map(entity)
            .map(|entity| self.reasoning.enriched(entity, knowledge))
            .collect()
    }

    fn knowing(reasoning: &Arc<Reasoning>, knowledge: Knowledge) -> Self {
        let derivation = Derivation { knowledge: Arc::new(knowledge), is_read: reasoning.is_read };
        Self { reasoning: reasoning.clone(), derivation, recent: Mutex::default() }
    }
}

impl Derivation {
    /// Sets `context.derived` for the request's principal and resource, if the context has the key
    /// and a policy reads it. After an error the request must be denied.
    pub(crate) fn answer(&self, request: &mut Request) -> Result<(), Problem> {
        if self.is_read && request.context.get(DERIVED).is_some() {
            let mut names = Vec::new();
            let (from, to) = (name(&request.principal), name(&request.resource));
            self.knowledge
                .between(from, to, |name| names.push(Value::from(name)))
                .map_err(Problem::new)?;
            request.context.insert(DERIVED, Value::Set(names.into_iter().collect()));
        }
        Ok(())
    }

    /// What `context.derived` holds and why, a line for each property.
    pub(crate) fn reasons(&self, request: &Request) -> String {
        if !self.is_read || request.context.get(DERIVED).is_none() {
            return String::new();
        }
        match self.knowledge.reasons(name(&request.principal), name(&request.resource)) {
            Ok(lines) if lines.is_empty() => {
                "the ontology derives nothing between them\n".to_owned()
            }
            Ok(lines) => lines.iter().map(|line| format!("derived: {line}\n")).collect(),
            Err(problem) => format!("derived: {problem}\n"),
        }
    }

    /// Every entity of a type that the rules know of, even if only because another names it.
    pub(crate) fn entities<'a>(&'a self, kind: &'a str) -> impl Iterator<Item = EntityId> {
        let known = self.is_read.then(|| self.knowledge.entities()).into_iter().flatten();
        known.filter(move |name| name.kind() == kind).filter_map(id)
    }
}
