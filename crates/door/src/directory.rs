//! Changing the entities that no file defines.

use wardkey_audit::{Detail, Event};
use wardkey_policy::{Entity, EntityId};
use wardkey_store::statements;

use crate::{Error, LoggedTransaction, removal};

statements!("directory.sql": PUT = "put", OWNER = "owner");

/// The type of the entities that stand for an ontology's classes: a doctor is `in Class::"Doctor"`.
pub const CLASS: &str = "Class";

/// In bytes. PostgreSQL cannot index a much longer key.
pub const LONGEST_NAME: usize = 2048;

/// Entities to put in the directory, and others to take out.
#[derive(Default)]
#[must_use]
pub struct DirectoryEdit {
    owner: Option<&'static str>,
    /// Each with Cedar's JSON for it.
    put: Vec<(EntityId, String)>,
    removed: Vec<EntityId>,
}

impl DirectoryEdit {
    /// An edit of entities that one enforcement point keeps to itself, under its name. Nothing else
    /// can change them, and the log has only the decisions that let it.
    ///
    /// The default edit is as an admin's: each change is logged, and removing someone ends all that
    /// they hold.
    pub fn owned_by(owner: &'static str) -> Self {
        Self { owner: Some(owner), ..Self::default() }
    }

    /// Makes or replaces these.
    pub fn put<'a>(mut self, entities: impl IntoIterator<Item = &'a Entity>) -> Self {
        let written =
            |entity: &Entity| (entity.id().clone(), serde_json::json!(entity).to_string());
        self.put.extend(entities.into_iter().map(written));
        self
    }

    /// Makes or replaces one from Cedar's JSON, which is kept as it is written.
    pub fn put_json(mut self, id: EntityId, json: String) -> Self {
        self.put.push((id, json));
        self
    }

    /// Takes these out.
    pub fn remove(mut self, ids: impl IntoIterator<Item = EntityId>) -> Self {
        self.removed.extend(ids);
        self
    }
}

impl LoggedTransaction<'_> {
    /// Changes the directory. It fails if an entity is a file's or another owner's, or if the schema
    /// or the ontologies would not accept the result. Make one such edit in a transaction.
    ///
    /// It asks nothing of the caller. [Authorize](Self::authorize) the change first, or
    /// [require](crate::Door::require) a role.
    pub fn edit_directory(&mut self, edit: DirectoryEdit) -> Result<(), Error> {
        let DirectoryEdit { owner, put, removed } = edit;
        if put.is_empty() && removed.is_empty() {
            return Ok(());
        }
        self.require_writing()?;
        let snapshot = self.view().snapshot.clone();
        for id in put.iter().map(|(id, _)| id).chain(&removed) {
            if let Some(place) = snapshot.asserted.get(id).and_then(Entity::place) {
                return Err(Error::Conflict(format!("{id} belongs to a file; edit it at {place}")));
            }
        }
        for (id, json) in &put {
            self.store_entity(id, Some(json), owner)?;
        }
        for id in &removed {
            self.store_entity(id, None, owner)?;
        }

        let read = |(id, json): &(EntityId, String)| {
            Entity::from_json(id, json, snapshot.version.engine.schema())
        };
        let entities: Vec<Entity> = put.iter().map(read).collect::<Result<_, _>>()?;
        snapshot.admit(&removed, &entities)?;
        if owner.is_some() {
            return Ok(());
        }

        for entity in &entities {
            let mut entry =
                self.entry(Event::EntityPut).with(Detail::Entity, serde_json::json!(entity));
            entry.resource = Some(entity.id().to_string());
            self.log(&entry);
        }
        for id in &removed {
            let mut entry = self.entry(Event::EntityDeleted);
            entry.resource = Some(id.to_string());
            self.log(&entry);
        }
        if removed.is_empty() { Ok(()) } else { removal::end_holdings(self, &removed, |_| false) }
    }

    fn store_entity(
        &mut self,
        id: &EntityId,
        json: Option<&str>,
        owner: Option<&str>,
    ) -> Result<(), Error> {
        let name = id.to_string();
        if name.len() > LONGEST_NAME {
            return Err(Error::invalid(format!(
                "an entity's name may be {LONGEST_NAME} bytes long"
            )));
        }
        if self.execute(PUT, &[(&name).into(), json.into(), self.revise().into(), owner.into()])?
            > 0
        {
            return Ok(());
        }
        Err(Error::Conflict(match self.value::<Option<String>>(OWNER, &[(&name).into()])? {
            Some(owner) => format!("{id} belongs to the {owner}, and can be changed only there"),
            None => format!("{id} belongs to the directory"),
        }))
    }
}
