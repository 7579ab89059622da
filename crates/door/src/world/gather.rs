//! Finds the rows that a decision can look at, by following what the policy reads.

use std::cell::{Cell, RefCell};

use wardkey_audit::{Detail, Entry};
use wardkey_policy::{Directory, Entity, EntityId, Lookup, Needs, Open, Problem, Request};

use super::{Cells, Fetched, Shape, World, merge};
use crate::Error;

/// A request's entities are looked through one by one.
const MOST_IN_A_DECISION: usize = 1000;

impl World {
    /// Adds to a request's entities the rows that deciding it can look at, through any of its parts
    /// that is not open. The principal's own row is not added, but returned, over the principal.
    pub(crate) fn supply(
        &self,
        request: &mut Request,
        open: &[Open<'_>],
    ) -> Result<Option<Entity>, Problem> {
        let own_row = if self.has_tables() { self.add_rows(request, open)? } else { None };
        if !open.contains(&Open::Principal) {
            self.require_presence(&request.principal)?;
        }
        Ok(own_row)
    }

    fn add_rows(
        &self,
        request: &mut Request,
        open: &[Open<'_>],
    ) -> Result<Option<Entity>, Problem> {
        let is_known = |part: Open<'_>| !open.contains(&part);
        let is_own_resource = is_known(Open::Resource) && request.resource == request.principal;
        let has_facts = |shape: &Shape| {
            shape.could_have(&request.principal)
                && (is_own_resource || shape.columns().next().is_some())
        };
        let mut own_row = None;
        if is_known(Open::Principal) && self.snapshot().shapes().iter().any(has_facts) {
            own_row = self.over(self.as_given(request, &request.principal), &request.principal)?;
        }
        let is_given = request.entities.iter().any(|entity| *entity.id() == request.resource);
        if is_known(Open::Resource) && !is_own_resource && !is_given {
            request.entities.extend(self.row(&request.resource)?);
        }

        let reach = self.snapshot().version.engine.reach();
        let follow_policy = |lookup: Lookup<'_, '_>| {
            if is_known(Open::Principal) {
                reach.principal.follow_id(&request.principal, lookup);
            }
            if is_known(Open::Resource) {
                reach.resource.follow_id(&request.resource, lookup);
                // The glass and the log go by what a resource is in, whatever the policy does.
                if !reach.resource.groups {
                    Needs::GROUPS.follow_id(&request.resource, lookup);
                }
            }
            reach.action.follow_id(&request.action, lookup);
            reach.context.follow_record(&request.context, lookup);
            reach.written.iter().for_each(|(value, needs)| needs.follow_value(value, lookup));
        };
        let follow = |lookup: Lookup<'_, '_>| match self.snapshot().reasoning_over_rows() {
            None => follow_policy(lookup),
            Some(reasoning) => {
                let ends =
                    [(Open::Principal, &request.principal), (Open::Resource, &request.resource)];
                let ends = ends.into_iter().filter(|(part, _)| is_known(*part));
                let seen = RefCell::new(Vec::from_iter(ends.map(|(_, id)| id.clone())));
                follow_policy(&|id, needs| {
                    seen.borrow_mut().push(id.clone());
                    lookup(id, needs)
                });
                reasoning.follow(seen.into_inner(), lookup);
            }
        };
        let Some(own_row) = own_row else {
            let rows = self.gather(&request.entities, follow)?;
            request.entities.extend(rows);
            return Ok(None);
        };
        let listed = self.as_given(request, &request.principal).cloned();
        for principal in [listed.unwrap_or(Entity::new(request.principal.clone())), own_row.clone()]
        {
            let rows = self.gather(&[&[principal], &request.entities[..]].concat(), follow)?;
            request.entities.extend(rows);
        }
        Ok(Some(own_row))
    }

    /// The rows that `follow` comes to. The entities that are `given` stand in for the world's.
    pub(crate) fn gather(
        &self,
        given: &[Entity],
        follow: impl FnOnce(Lookup<'_, '_>),
    ) -> Result<Vec<Entity>, Problem> {
        if !self.has_tables() {
            return Ok(Vec::new());
        }
        let (directory, shapes) = (&self.snapshot().directory, self.snapshot().shapes());
        let mut memory = self.memory();
        let (rows, missing) = (RefCell::new(Vec::new()), RefCell::new(Vec::new()));
        let fetched = &memory.fetched;
        follow(&|id, needs| {
            if let Some(entity) = given.iter().find(|entity| entity.id() == id) {
                return Some(entity);
            }
            if shapes.iter().any(|shape| shape.could_have(id) && shape.answers(needs)) {
                match fetched.get(id) {
                    Some(Fetched { merged: Some(row), .. }) => {
                        rows.borrow_mut().push(row);
                        return Some(row);
                    }
                    Some(_) => {}
                    None => {
                        missing.borrow_mut().push(id.clone());
                        return None;
                    }
                }
            }
            directory.get(id)
        });
        let (mut rows, missing): (Vec<&Entity>, _) = (rows.into_inner(), missing.into_inner());
        rows.sort_unstable_by_key(|row| row.id());
        rows.dedup_by_key(|row| row.id());
        if rows.len() > MOST_IN_A_DECISION {
            return Err(Problem::new("the decision would have to read over 1,000 rows"));
        }
        if missing.is_empty() {
            return Ok(rows.into_iter().cloned().collect());
        }
        memory.missing.extend(missing);
        Err(not_fetched())
    }

    /// Whether what is needed of an entity could be in a row. Nothing is fetched.
    pub(crate) fn may_lead_to_rows(&self, id: &EntityId, needs: &Needs) -> bool {
        let (directory, shapes) = (&self.snapshot().directory, self.snapshot().shapes());
        if self.snapshot().reasoning_over_rows().is_some() {
            return true;
        }
        let is_found = Cell::new(shapes.iter().any(|shape| shape.could_have(id)));
        needs.follow_id(id, &|id, needs| {
            if shapes.iter().any(|shape| shape.could_have(id) && shape.answers(needs)) {
                is_found.set(true);
            }
            directory.get(id)
        });
        is_found.get()
    }

    /// The entity as its rows and the directory have it. `None` if it has no row.
    pub(crate) fn row(&self, id: &EntityId) -> Result<Option<Entity>, Problem> {
        Ok(self.with_fetched(id, |fetched| fetched.merged.clone())?.flatten())
    }

    /// The same, as the ontologies must be told it if they reason over rows: without what they
    /// inferred before they saw the row.
    pub(crate) fn stated_row(&self, id: &EntityId) -> Result<Option<Entity>, Problem> {
        match self.snapshot().reasoning_over_rows() {
            Some(_) => self.over(self.snapshot().asserted.get(id), id),
            None => self.row(id),
        }
    }

    /// The same, with its rows over `listed` in place of what the directory has.
    pub(crate) fn over(
        &self,
        listed: Option<&Entity>,
        id: &EntityId,
    ) -> Result<Option<Entity>, Problem> {
        let merged = self.with_fetched(id, |fetched| {
            fetched.merged.as_ref()?;
            merge(listed, fetched.rows.iter().map(|(_, row)| row))
        });
        Ok(merged?.flatten())
    }

    /// The id of the first table, by name, that has a row for this entity.
    pub(crate) fn first_table(&self, id: &EntityId) -> Result<Option<i64>, Problem> {
        Ok(self.with_fetched(id, |fetched| Some(fetched.rows.first()?.0))?.flatten())
    }

    /// The entity that a row is, with all that the directory and other tables say of it. The row
    /// need not be stored yet.
    pub(crate) fn entity_of(&self, shape: &Shape, row: Entity) -> Result<Entity, Problem> {
        let (snapshot, table) = (self.snapshot(), shape.table());
        let listed = snapshot.directory.get(row.id());
        if snapshot.shapes_beside(table).next().is_none() {
            return Ok(listed.and_then(|_| merge(listed, [&row].into_iter())).unwrap_or(row));
        }
        let merged = self.with_fetched(row.id(), |fetched| {
            let of_table = |other: &Shape| match other.table().id {
                id if id == table.id => Some(&row),
                id => fetched.rows.iter().find(|(from, _)| *from == id).map(|(_, row)| row),
            };
            merge(listed, snapshot.shapes().iter().filter_map(of_table))
        });
        Ok(merged?.flatten().unwrap_or(row))
    }

    /// A row's entity, and then the rows that it is in: what the log says of it.
    pub(crate) async fn lineage(
        &self,
        table: i64,
        cells: &(dyn Cells + Sync),
    ) -> Result<Vec<Entity>, Error> {
        let mut shapes = self.snapshot().shapes().iter();
        let shape = shapes.find(|shape| shape.table().id == table);
        let shape = shape.ok_or_else(|| Error::invalid("the table is not the site's"))?;
        self.rows_from(shape, cells, &Needs::GROUPS, &[]).await
    }

    /// A row's entity, and then the other rows that are read through it.
    pub(crate) async fn rows_from(
        &self,
        shape: &Shape,
        cells: &(dyn Cells + Sync),
        needs: &Needs,
        given: &[Entity],
    ) -> Result<Vec<Entity>, Error> {
        let row = shape.entity(&cells.id(), |column| cells.value(column));
        let rows = self.resolve(|| self.led_to(self.entity_of(shape, row.clone())?, needs, given));
        Ok(rows.await??)
    }

    /// This entity, and then the rows that are read through it.
    pub fn led_to(
        &self,
        entity: Entity,
        needs: &Needs,
        given: &[Entity],
    ) -> Result<Vec<Entity>, Problem> {
        let mut rows = vec![entity];
        if !needs.is_empty() {
            rows.extend_from_slice(given);
            let more = self.gather(&rows, |lookup| needs.follow(&rows[0], lookup))?;
            rows.truncate(1);
            rows.extend(more);
        }
        Ok(rows)
    }

    /// Names a resource in an entry, with everything that it is in.
    ///
    /// It is for an entry that must be written whatever else fails. If the rows cannot be had, the
    /// entry says so, and has what the directory knows.
    pub(crate) fn name_resource(&self, entry: &mut Entry, resource: &EntityId) {
        let follow = |lookup: Lookup<'_, '_>| Needs::GROUPS.follow_id(resource, lookup);
        let rows = self.resolve_blocking(|| self.gather(&[], follow)).ok().and_then(Result::ok);
        if rows.is_none() {
            entry.set(Detail::Within, "incomplete: rows could not be read");
        }
        let rows = rows.unwrap_or_default();
        entry.resource = Some(resource.to_string());
        entry.within =
            above(resource, &rows, &self.snapshot().directory).map(ToString::to_string).collect();
    }

    /// An entity as the request describes it, or else as the directory has it.
    fn as_given<'a>(&'a self, request: &'a Request, id: &EntityId) -> Option<&'a Entity> {
        let given = request.entities.iter().find(|entity| entity.id() == id);
        given.or_else(|| self.snapshot().directory.get(id))
    }

    /// `None` if no table could have the entity.
    fn with_fetched<T>(
        &self,
        id: &EntityId,
        read: impl FnOnce(&Fetched) -> T,
    ) -> Result<Option<T>, Problem> {
        if !self.snapshot().shapes().iter().any(|shape| shape.could_have(id)) {
            return Ok(None);
        }
        let mut memory = self.memory();
        if let Some(fetched) = memory.fetched.get(id) {
            return Ok(Some(read(fetched)));
        }
        memory.missing.push(id.clone());
        Err(not_fetched())
    }
}

/// Everything that an entity is in, nearest first, where these entities stand in for the directory's.
pub(crate) fn above<'a>(
    id: &EntityId,
    entities: &'a [Entity],
    directory: &'a Directory,
) -> impl Iterator<Item = &'a EntityId> + use<'a> {
    let entity = move |id: &EntityId| {
        entities.iter().find(|entity| entity.id() == id).or_else(|| directory.get(id))
    };
    entity(id).into_iter().flat_map(move |found| found.ancestors(entity))
}

fn not_fetched() -> Problem {
    Problem::new("a row that the decision needs has not been read")
}
