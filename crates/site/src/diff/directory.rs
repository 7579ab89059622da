//! Compares the decisions on every entity that the directory or the policy names.
//!
//! Principals whose residuals read alike, before and after, are one class, and each class is tried
//! on the resources once. Where its residual is unchanged, only resources that a change of the
//! directory could reach are tried. A principal whose residual reads `context.derived` is a class
//! alone.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use wardkey_door::inside::{ANY_OTHER, COLUMN, Completion, NOBODY, World};
use wardkey_door::{Error, Question};
use wardkey_policy::{Entity, EntityId, Open, Record};

use super::certainty::Causes;
use super::half::{Half, Halves, fingerprints, reads_derived};
use super::rows::{Class, compare_tables};
use super::{Access, Change, Difference, Shift};

/// So many resources' rows are fetched together.
const BATCH: usize = 1024;

pub(super) struct Comparison<'a> {
    sides: [&'a World; 2],
    causes: Causes<'a>,
    context: Record,
    /// Every entity that either side has or names, by type.
    known: BTreeMap<&'a str, BTreeSet<&'a EntityId>>,
    changed: usize,
    /// The entities that changed, or that lead to one that did. `None` means any might.
    touched: Option<HashSet<&'a EntityId>>,
}

/// For each change on some resources, the principals.
type Found = BTreeMap<(Change, Vec<EntityId>), Vec<EntityId>>;

impl<'a> Comparison<'a> {
    /// `holders` are people who are only rows, and have something to ask with.
    pub(super) fn new(sides: [&'a World; 2], holders: &'a [EntityId], context: Record) -> Self {
        let [old, new] = sides.map(World::snapshot);
        let entities = || old.directory.iter().chain(new.directory.iter());
        let named = || [old, new].into_iter().flat_map(|s| s.version.engine.named_entities());
        let mut known: BTreeMap<&str, BTreeSet<&EntityId>> = BTreeMap::new();
        let mut referrers: HashMap<&EntityId, Vec<&EntityId>> = HashMap::default();
        for entity in entities() {
            entity
                .references()
                .into_iter()
                .for_each(|to| referrers.entry(to).or_default().push(entity.id()));
        }
        for id in entities()
            .map(Entity::id)
            .chain(named())
            .chain(referrers.keys().copied())
            .chain(holders)
        {
            known.entry(id.type_name()).or_default().insert(id);
        }
        let differs = |id: &&EntityId| old.directory.get(id) != new.directory.get(id);
        let mut touched: HashSet<&EntityId> = entities().map(Entity::id).filter(differs).collect();
        let changed =
            touched.iter().filter(|id| old.asserted.get(id) != new.asserted.get(id)).count();
        if !touched.is_empty() {
            // A row may lead to anything.
            let types =
                sides[1].view.tables().iter().filter_map(|table| known.get(&*table.entity_type));
            touched.extend(types.flatten());
        }
        let mut queue = Vec::from_iter(touched.iter().copied());
        while let Some(id) = queue.pop() {
            queue.extend(
                referrers.get(id).into_iter().flatten().filter(|from| touched.insert(from)),
            );
        }
        let derives = old.version.reads_derived() || new.version.reads_derived();
        let reaches_all = old.version.manifest.schema() != new.version.manifest.schema()
            || !old.version.manifest.has_ontology_of(&new.version.manifest)
            || [old, new].iter().any(|side| side.reasons_over_rows())
            || (!touched.is_empty() && (derives || !context.is_empty()))
            || named().any(|id| touched.contains(id))
            || touched.iter().any(|id| id.is_action());
        let causes = Causes::new([old, new]);
        Self { sides, causes, context, known, changed, touched: (!reaches_all).then_some(touched) }
    }

    pub(super) fn run(&self) -> Result<Difference, Error> {
        let both = self.sides.map(World::snapshot);
        let mut actions = BTreeSet::from([EntityId::action(ANY_OTHER)]);
        actions.extend(both.iter().flat_map(|s| s.version.engine.actions(&s.directory)));
        let mut shifts = Vec::new();
        let mut asking_types = BTreeSet::new();
        // By the type of the rows that they are to be tried on.
        let mut classes: BTreeMap<String, Vec<Class>> = BTreeMap::new();
        for action in &actions {
            let types = |side: usize| -> BTreeSet<String> {
                if both.iter().all(|snapshot| snapshot.version.engine.schema().is_some()) {
                    return both
                        .iter()
                        .flat_map(|snapshot| snapshot.types_for(action, side))
                        .collect();
                }
                let listed =
                    self.known.values().filter_map(BTreeSet::first).filter(|id| !id.is_action());
                let declared = both.iter().flat_map(|snapshot| snapshot.types_for(action, side));
                listed.map(|id| id.type_name().to_owned()).chain(declared).collect()
            };
            let (whos, whats) = (types(0), types(1));
            asking_types.extend(whos.iter().cloned());
            let mut found = Found::new();
            for (who, what) in whos.iter().flat_map(|who| whats.iter().map(move |what| (who, what)))
            {
                let more =
                    self.compare(action, &self.all_of(who)?, &self.all_of(what)?, &mut found)?;
                if self.sides[1].view.tables_of(what).next().is_some() {
                    classes.entry(what.clone()).or_default().extend(more);
                }
            }
            shifts.extend(found.into_iter().map(
                |(((columns, before, after), resources), principals)| Shift {
                    action: action.clone(),
                    columns,
                    before,
                    after,
                    principals,
                    resources,
                },
            ));
        }
        let mut tables = Vec::new();
        for (type_name, mut classes) in classes {
            classes.retain(|class| !class.is_same || self.causes.facts_differ());
            tables.extend(compare_tables(self.sides, &type_name, classes)?);
        }
        let has_schema = both.iter().all(|snapshot| snapshot.version.engine.schema().is_some());
        let principal_tables = self.sides[1].view.tables().iter().filter(|table| {
            table.key.is_some() && (!has_schema || asking_types.contains(&table.entity_type))
        });
        Ok(Difference {
            principal_tables: principal_tables.map(|table| table.name.clone()).collect(),
            version: both[0].version.number,
            policies: self.causes.policies.clone(),
            entities: self.changed,
            ended: Vec::new(),
            shifts,
            tables,
            changes_nothing: self.causes.changes_nothing(),
            unvaried: self.causes.unvaried(),
        })
    }

    /// The known entities of a type, and then one that stands for the rest.
    fn all_of(&self, type_name: &str) -> Result<Vec<EntityId>, Error> {
        let known = self.known.get(type_name).into_iter().flatten().copied().cloned();
        Ok(known.chain([EntityId::new(type_name, NOBODY)?]).collect())
    }

    /// Adds to what is `found`, and gives the classes that the principals fall into.
    fn compare(
        &self,
        action: &EntityId,
        principals: &[EntityId],
        resources: &[EntityId],
        found: &mut Found,
    ) -> Result<Vec<Class>, Error> {
        let is_touched =
            |id: &&EntityId| self.touched.as_ref().is_none_or(|touched| touched.contains(id));
        let touched: Vec<&EntityId> = resources.iter().filter(is_touched).collect();
        let [before, after] =
            fingerprints(&self.halves(&principals[0], action, resources, &[Open::Principal])?);
        let same_policy = self.touched.is_some() && before.is_some() && before == after;
        let rows_may_differ = self.causes.facts_differ()
            && self.sides[1].view.tables_of(resources[0].type_name()).next().is_some();
        let may_differ = !same_policy || !touched.is_empty() || rows_may_differ;

        let mut classes: Vec<(Class, BTreeMap<Change, Vec<EntityId>>)> = Vec::new();
        let mut places: HashMap<_, usize> = HashMap::default();
        for principal in principals.iter().filter(|id| may_differ || is_touched(id)) {
            let mut halves = self.halves(principal, action, resources, &[])?;
            let [before, after] = fingerprints(&halves);
            let is_same = before == after && !is_touched(&principal);
            let is_alone = reads_derived(&halves) && (!is_same || self.causes.facts_differ());
            let key = (before, after, is_same, is_alone.then_some(principal));
            let at = *places.entry(key).or_insert(classes.len());
            if at == classes.len() {
                let tried = if is_same { touched.clone() } else { resources.iter().collect() };
                let changes = self.changes(&mut halves, &tried)?;
                let class = Class { action: action.clone(), halves, is_same, principals: vec![] };
                classes.push((class, changes));
            }
            let (class, changes) = &mut classes[at];
            class.principals.push(shown(principal));
            for (change, resources) in changes.iter() {
                found
                    .entry((change.clone(), resources.clone()))
                    .or_default()
                    .push(shown(principal));
            }
        }
        Ok(classes.into_iter().map(|(class, _)| class).collect())
    }

    fn halves(
        &self,
        principal: &EntityId,
        action: &EntityId,
        resources: &[EntityId],
        more: &[Open<'_>],
    ) -> Result<Halves, Error> {
        let open = [&[Open::Resource, Open::Context(COLUMN)], more].concat();
        let half = |world: &World| {
            // Any resource of the type will do, but an enumerated type takes only its own.
            let listed = resources.iter().find(|id| world.snapshot().directory.get(id).is_some());
            let resource = listed.unwrap_or(&resources[0]).clone();
            let mut question = Question::new(principal.clone(), action.clone(), resource);
            question.context = self.context.clone();
            question.context.insert(COLUMN, ANY_OTHER.into());
            let case = world.case_blocking(&question, &open)?;
            Ok::<_, Error>(case.fit.is_ok().then(|| {
                let residual = case.residual(&world.snapshot().leaving(&open));
                let completion = Completion::new(&case, residual.reach().resource);
                Half { completion, residual, question }
            }))
        };
        Ok([half(self.sides[0])?, half(self.sides[1])?])
    }

    fn changes(
        &self,
        halves: &mut Halves,
        resources: &[&EntityId],
    ) -> Result<BTreeMap<Change, Vec<EntityId>>, Error> {
        let samples = halves.iter().flatten().filter_map(|half| half.residual.sample_texts(COLUMN));
        let mut columns = BTreeSet::from([String::new()]);
        samples.for_each(|texts| columns.extend(texts.into_iter().chain([ANY_OTHER.to_owned()])));
        let mut changes: BTreeMap<Change, Vec<EntityId>> = BTreeMap::new();
        for batch in resources.chunks(BATCH) {
            let before = accesses(self.sides[0], &mut halves[0], batch, &columns)?;
            let after = accesses(self.sides[1], &mut halves[1], batch, &columns)?;
            let mut both = before.into_iter().zip(after);
            for resource in batch {
                let mut by_access: BTreeMap<(Access, Access), Vec<String>> = BTreeMap::new();
                for (column, (before, after)) in columns.iter().zip(&mut both) {
                    if before != after {
                        by_access.entry((before, after)).or_default().push(column.clone());
                    }
                }
                for ((before, after), some) in by_access {
                    let some = if some.len() == columns.len() { Vec::new() } else { some };
                    changes.entry((some, before, after)).or_default().push(shown(resource));
                }
            }
        }
        Ok(changes)
    }
}

/// For each resource in turn, the access to each column.
fn accesses(
    world: &World,
    half: &mut Option<Half>,
    resources: &[&EntityId],
    columns: &BTreeSet<String>,
) -> Result<Vec<Access>, Error> {
    world.resolve_blocking(|| {
        let mut all = Vec::new();
        for resource in resources {
            let is_whole = half.as_mut().is_some_and(|h| h.complete(world, resource).is_ok());
            all.extend(columns.iter().map(|column| match half {
                Some(half) if is_whole => half.access(world, column),
                _ => Access::DENIED,
            }));
        }
        all
    })
}

fn shown(id: &EntityId) -> EntityId {
    let other = (id.id() == NOBODY).then(|| EntityId::new(id.type_name(), ANY_OTHER).ok());
    other.flatten().unwrap_or_else(|| id.clone())
}
