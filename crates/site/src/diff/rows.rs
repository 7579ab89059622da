//! Counts the rows on which access changes, in one pass over each table.
//!
//! A residual often names its own principal, or that principal's chart, so that nearly everyone is a
//! class alone. But those names matter only to the few rows that lead to them. So classes that are
//! alike but for such names are one *cohort*. Each kind of row is decided once for the cohort, with
//! made-up names, and once more for each class whose name it does lead to.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use wardkey_door::Error;
use wardkey_door::inside::{COLUMN, NOBODY, Sample, Sifting, World};
use wardkey_door::rows::{Shape, Table};
use wardkey_policy::{Bound, EMERGENCY, Entity, EntityId, Needs, Open, Problem};

use super::half::{Half, Halves, fingerprints, reads_derived};
use super::{Access, Change, TableShift};

/// Principals whose residuals for an action read alike, before and after.
pub(super) struct Class {
    pub(super) action: EntityId,
    pub(super) halves: Halves,
    /// Whether it reads the same after as before.
    pub(super) is_same: bool,
    pub(super) principals: Vec<EntityId>,
}

struct Cohort {
    halves: Halves,
    /// Whether it decides the same after as before on a row whose facts are the same.
    is_same: bool,
    /// The table's columns, in groups that are decided alike.
    columns: Vec<Vec<String>>,
}

/// So many more rows change in this way: for a cohort, or for a class beyond its cohort's.
type Effect = (Whom, Change, i64);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Whom {
    Cohort(usize),
    Class(usize),
}

/// One type's classes and cohorts.
struct Census<'a> {
    sides: [&'a World; 2],
    classes: Vec<Class>,
    cohorts: Vec<Cohort>,
    /// By class.
    cohort_of: Vec<usize>,
    /// Each entity that only one class of an action names, with those classes.
    namers: HashMap<EntityId, Vec<usize>>,
    /// What any class reads of a row, on each side.
    needs: [Needs; 2],
}

/// A row on one side: its entity, and then the other rows that it leads to.
type Facts = Result<Vec<Entity>, Problem>;

pub(super) fn compare_tables(
    sides: [&World; 2],
    type_name: &str,
    mut classes: Vec<Class>,
) -> Result<Vec<TableShift>, Error> {
    // With no permit and no obligation left on either side, every row is plainly denied on both.
    classes.retain(|class| {
        let mut left = class.halves.iter().flatten().flat_map(|half| half.residual.policies());
        left.any(|(policy, _)| !policy.forbids() || !policy.obligations().is_empty())
    });
    if classes.is_empty() {
        return Ok(Vec::new());
    }
    let mut census = Census::new(sides, classes);
    let mut shifts = Vec::new();
    let [old, new] = sides.map(|world| world.snapshot().shapes());
    for after in new.iter().filter(|shape| shape.table().entity_type == type_name) {
        let before = old.iter().find(|before| before.table().id == after.table().id);
        let changed = || Error::Conflict(format!("{} has just been replaced", after.table().name));
        shifts.extend(census.compare([before.ok_or_else(changed)?, after])?);
    }
    Ok(shifts)
}

impl<'a> Census<'a> {
    fn new(sides: [&'a World; 2], classes: Vec<Class>) -> Self {
        let mut naming: HashMap<&EntityId, Vec<usize>> = HashMap::default();
        let mut needs: [Needs; 2] = Default::default();
        for (at, class) in classes.iter().enumerate() {
            named_by(&class.halves)
                .into_iter()
                .for_each(|id| naming.entry(id).or_default().push(at));
            for (needs, half) in needs.iter_mut().zip(&class.halves) {
                half.iter().for_each(|half| needs.absorb(half.residual.reach().resource));
            }
        }
        let (mut cohorts, mut cohort_of, mut namers) = (Vec::new(), Vec::new(), HashMap::default());
        let mut places = HashMap::default();
        for (at, class) in classes.iter().enumerate() {
            // A name that is looked up, or that the ontology reasons about, cannot be made up.
            let looks_up = |half: &Half| !half.residual.reach().written.is_empty();
            let is_alone =
                reads_derived(&class.halves) || class.halves.iter().flatten().any(looks_up);
            // The same person may be in one class for each action.
            let is_own = |id: &&EntityId| {
                let mut others = naming[id].iter().filter(|other| **other != at);
                !is_alone && others.all(|other| classes[*other].action != class.action)
            };
            let own: Vec<&EntityId> = named_by(&class.halves).into_iter().filter(is_own).collect();
            let halves = with_made_up(&own, &class.halves);
            let prints = fingerprints(&halves);
            let is_same = prints[0] == prints[1] && !is_alone;
            let cohort = *places.entry((prints, is_alone.then_some(at))).or_insert(cohorts.len());
            if cohort == cohorts.len() {
                cohorts.push(Cohort { halves, is_same, columns: Vec::new() });
            }
            cohort_of.push(cohort);
            own.into_iter()
                .for_each(|id| namers.entry(id.clone()).or_insert_with(Vec::new).push(at));
        }
        Self { sides, classes, cohorts, cohort_of, namers, needs }
    }

    fn compare(&mut self, shapes: [&Shape; 2]) -> Result<Vec<TableShift>, Error> {
        let (sides, table) = (self.sides, shapes[1].table());
        for cohort in &mut self.cohorts {
            cohort.columns = column_groups(sides, &cohort.halves, table);
        }
        let named = self.classes.iter().flat_map(|class| named_by(&class.halves));
        let listed = sides.iter().flat_map(|world| world.snapshot().directory.iter());
        let named = named.chain(listed.map(Entity::id)).filter(|id| shapes[1].could_have(id));
        let named: Vec<EntityId> = named.cloned().collect();
        let mut columns = BTreeSet::new();
        let mut by_name = sides[1].snapshot().shapes_beside(table).next().is_some();
        for cohort in &self.cohorts {
            by_name |= reads_derived(&cohort.halves);
            for (half, shape) in cohort.halves.iter().zip(shapes) {
                let Some(Half { residual, .. }) = half else { continue };
                by_name |= residual.compares_resource();
                columns.extend(shape.columns_read_by(residual, false));
            }
        }
        let sifting = Sifting {
            shape: shapes[1],
            bound: Bound::EVERYTHING,
            columns: columns.into_iter().collect(),
            by_name,
            named: named.iter().map(EntityId::id).collect(),
        };

        // Each different list of effects has a number, and the rows are counted by those.
        let mut numbers: BTreeMap<Vec<Effect>, usize> = BTreeMap::new();
        let mut counts: Vec<i64> = Vec::new();
        let judge = |samples: &[Sample]| {
            let before = self.facts(0, shapes[0], samples)?;
            let after = self.facts(1, shapes[1], samples)?;
            let number = |(before, after): (Facts, Facts)| {
                let next = numbers.len();
                *numbers.entry(self.effects([&before, &after])).or_insert(next)
            };
            Ok(before.into_iter().zip(after).map(number).collect())
        };
        sides[1].sift(&sifting, judge, |_, number| {
            counts.resize(counts.len().max(number + 1), 0);
            counts[*number] += 1;
        })?;

        let mut totals: BTreeMap<Whom, BTreeMap<Change, i64>> = BTreeMap::new();
        for (effects, number) in numbers {
            for (whom, change, sign) in effects {
                *totals.entry(whom).or_default().entry(change).or_default() +=
                    sign * counts[number];
            }
        }
        Ok(self.shifts(table, &totals))
    }

    fn facts(&self, side: usize, shape: &Shape, samples: &[Sample]) -> Result<Vec<Facts>, Error> {
        let (world, needs) = (self.sides[side], &self.needs[side]);
        let facts = |sample: &Sample| world.led_to(sample.entity(world, shape)?, needs, &[]);
        world.resolve_blocking(|| samples.iter().map(facts).collect())
    }

    fn effects(&mut self, facts: [&Facts; 2]) -> Vec<Effect> {
        let sides = self.sides;
        let seen = [0, 1].map(|side| looked_at(sides[side], facts[side], &self.needs[side]));
        let facts_differ = seen[0] != seen[1];
        let mut of_cohorts: Vec<Vec<Change>> = Vec::new();
        for Cohort { halves, is_same, columns } in &mut self.cohorts {
            let may_differ = facts_differ || !*is_same;
            of_cohorts.push(if may_differ {
                changes(sides, halves, columns, facts)
            } else {
                vec![]
            });
        }

        let mentioned =
            seen.iter().flatten().flat_map(|e| [e.id()].into_iter().chain(e.references()));
        let exceptions: BTreeSet<usize> =
            mentioned.filter_map(|id| self.namers.get(id)).flatten().copied().collect();
        let mut effects = Vec::new();
        for class in exceptions {
            let cohort = self.cohort_of[class];
            let Cohort { is_same, columns, .. } = &self.cohorts[cohort];
            if *is_same && !facts_differ {
                continue;
            }
            let own = changes(sides, &mut self.classes[class].halves, columns, facts);
            if own != of_cohorts[cohort] {
                let undone = of_cohorts[cohort].iter().map(|change| (change.clone(), -1));
                let signed = undone.chain(own.into_iter().map(|change| (change, 1)));
                effects.extend(signed.map(|(change, sign)| (Whom::Class(class), change, sign)));
            }
        }
        for (cohort, changes) in of_cohorts.into_iter().enumerate() {
            effects.extend(changes.into_iter().map(|change| (Whom::Cohort(cohort), change, 1)));
        }
        effects
    }

    fn shifts(
        &self,
        table: &Table,
        totals: &BTreeMap<Whom, BTreeMap<Change, i64>>,
    ) -> Vec<TableShift> {
        let mut found: BTreeMap<(&EntityId, &Change, u64), Vec<EntityId>> = BTreeMap::new();
        for (at, class) in self.classes.iter().enumerate() {
            let mut own: BTreeMap<&Change, i64> = BTreeMap::new();
            let parts = [Whom::Cohort(self.cohort_of[at]), Whom::Class(at)];
            for (change, rows) in parts.iter().filter_map(|whom| totals.get(whom)).flatten() {
                *own.entry(change).or_default() += rows;
            }
            for (change, rows) in own.into_iter().filter(|(_, rows)| *rows > 0) {
                let principals = found.entry((&class.action, change, rows.unsigned_abs()));
                principals.or_default().extend_from_slice(&class.principals);
            }
        }
        let shift =
            |((action, change, rows), mut principals): ((&EntityId, &Change, u64), Vec<_>)| {
                let (columns, before, after) = change.clone();
                principals.sort_by_cached_key(|id: &EntityId| (id.id() == "*", id.clone()));
                let (table, action) = (table.name.clone(), action.clone());
                TableShift { table, action, columns, before, after, principals, rows }
            };
        found.into_iter().map(shift).collect()
    }
}

fn named_by(halves: &Halves) -> BTreeSet<&EntityId> {
    halves.iter().flatten().flat_map(|half| half.residual.named_entities()).collect()
}

/// The same halves, with names that no one has in the place of these, which are sorted.
fn with_made_up(names: &[&EntityId], halves: &Halves) -> Halves {
    let rename = |id: &EntityId| {
        names.binary_search(&id).ok().map(|at| id.with_id(&format!("{NOBODY}{at}")))
    };
    halves.each_ref().map(|half| {
        let Half { completion, residual, question } = half.as_ref()?;
        let (completion, question) = (completion.clone(), question.clone());
        Some(Half { completion, residual: residual.renamed(&rename), question })
    })
}

fn column_groups(sides: [&World; 2], halves: &Halves, table: &Table) -> Vec<Vec<String>> {
    let mut groups: BTreeMap<[Option<String>; 2], Vec<String>> = BTreeMap::new();
    for column in &table.columns {
        let left = [0, 1].map(|side| {
            let (Half { completion, residual, .. }, snapshot) =
                (halves[side].as_ref()?, sides[side].snapshot());
            let mut request = completion.request.clone();
            request.context.insert(COLUMN, column.name.as_str().into());
            let open = snapshot.leaving(&[Open::Resource, Open::Context(EMERGENCY)]);
            let left = residual.narrow(&request, &open, &snapshot.directory);
            let own = if left.reads().context(COLUMN) { column.name.as_str() } else { "" };
            Some(left.fingerprint() + own)
        });
        groups.entry(left).or_default().push(column.name.clone());
    }
    groups.into_values().collect()
}

/// The row's entity, and every other that is read through it.
fn looked_at<'e>(world: &'e World, facts: &'e Facts, needs: &Needs) -> Vec<&'e Entity> {
    let Ok(rows @ [row, ..]) = facts.as_deref() else { return Vec::new() };
    let seen = RefCell::new(vec![row]);
    needs.follow(row, &|id, _| {
        let entity = rows.iter().find(|row| row.id() == id);
        let entity = entity.or_else(|| world.snapshot().directory.get(id));
        seen.borrow_mut().extend(entity);
        entity
    });
    seen.into_inner()
}

/// How the access to one row changes, by columns.
fn changes(
    sides: [&World; 2],
    halves: &mut Halves,
    groups: &[Vec<String>],
    facts: [&Facts; 2],
) -> Vec<Change> {
    let whole = [0, 1].map(|side| match (&mut halves[side], facts[side]) {
        (Some(half), Ok(rows)) => half.completion.put(sides[side], rows[0].id(), rows).is_ok(),
        _ => false,
    });
    let mut by_access: BTreeMap<[Access; 2], Vec<&Vec<String>>> = BTreeMap::new();
    for group in groups {
        let both = [0, 1].map(|side| match &mut halves[side] {
            Some(half) if whole[side] => half.access_by_sql(sides[side], &group[0]),
            _ => Access::DENIED,
        });
        if both[0] != both[1] {
            by_access.entry(both).or_default().push(group);
        }
    }
    let change = |([before, after], some): ([Access; 2], Vec<&Vec<String>>)| {
        let is_all = some.len() == groups.len();
        let columns = BTreeSet::from_iter(some.into_iter().flatten().filter(|_| !is_all).cloned());
        (columns.into_iter().collect(), before, after)
    };
    by_access.into_iter().map(change).collect()
}
