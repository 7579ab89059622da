//! Reading and editing the directory through the API.

use std::collections::BinaryHeap;

use wardkey_audit::Event;
use wardkey_policy::{Entity, EntityId};
use wardkey_store::{Transaction, statements};

use crate::broker::Change;
use crate::{Broker, Caller, Error, Role, documents, removal};

statements!("directory.sql": PUT = "put");

/// PostgreSQL cannot index a much longer key.
pub(crate) const LONGEST_NAME: usize = 2048;

impl Broker {
    /// One entity, whether a file or the API made it.
    pub async fn entity(&self, caller: &Caller, id: &EntityId) -> Result<Entity, Error> {
        self.require(caller, Role::Admin, "read the directory").await?;
        self.snapshot().await?.asserted.get(id).cloned().ok_or_else(|| missing(id))
    }

    /// At most `limit` entities of a type, in the order of their ids, starting after `after`.
    pub async fn entities(
        &self,
        caller: &Caller,
        type_name: &str,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<Entity>, Error> {
        self.require(caller, Role::Admin, "read the directory").await?;
        let snapshot = self.snapshot().await?;
        let mut first: BinaryHeap<&EntityId> = BinaryHeap::new();
        for id in snapshot.asserted.iter().map(|entity| entity.id()) {
            if id.type_name() == type_name && Some(id.id()) > after {
                first.push(id);
                if first.len() > limit {
                    first.pop();
                }
            }
        }
        let ids = first.into_sorted_vec().into_iter();
        Ok(ids.filter_map(|id| snapshot.asserted.get(id).cloned()).collect())
    }

    /// Makes or replaces an entity from Cedar's JSON for one, and says whether it is new.
    pub async fn put_entity(
        &self,
        caller: &Caller,
        id: EntityId,
        json: String,
    ) -> Result<bool, Error> {
        self.edit(caller, id, Some(json)).await
    }

    /// Deletes an entity that the API made, and ends its tokens, sessions, accounts and keys.
    pub async fn delete_entity(&self, caller: &Caller, id: EntityId) -> Result<(), Error> {
        self.edit(caller, id, None).await.map(drop)
    }

    async fn edit(
        &self,
        caller: &Caller,
        id: EntityId,
        json: Option<String>,
    ) -> Result<bool, Error> {
        self.require(caller, Role::Admin, "edit the directory").await?;
        let name = id.to_string();
        if name.len() > LONGEST_NAME {
            return Err(Error::invalid(format!(
                "an entity's name may be {LONGEST_NAME} bytes long"
            )));
        }
        let snapshot = self.snapshot().await?;
        self.change(caller, move |tx, change| {
            let snapshot = snapshot.caught_up(tx, change.now)?;
            let old = snapshot.asserted.get(&id);
            if let Some(place) = old.and_then(Entity::place) {
                return Err(Error::Conflict(format!("{id} belongs to a file; edit it at {place}")));
            }
            documents::refuse_stored(tx, &id)?;
            let entity = json
                .as_ref()
                .map(|json| Entity::from_json(&id, json, snapshot.version.engine.schema()))
                .transpose()?;
            match &entity {
                Some(entity) => snapshot.admit(&[], std::slice::from_ref(entity))?,
                None if old.is_none() => return Err(missing(&id)),
                None => snapshot.admit(std::slice::from_ref(&id), &[])?,
            }
            store(tx, change, &id, json.as_deref().zip(entity.as_ref()))?;
            Ok(old.is_none())
        })
        .await
    }
}

/// Stores an entity as it was written, or its deletion, and logs that.
pub(crate) fn store(
    tx: &mut Transaction<'_>,
    change: &mut Change,
    id: &EntityId,
    written: Option<(&str, &Entity)>,
) -> Result<(), Error> {
    write(tx, id, written.map(|(json, _)| json), change.revision)?;
    let mut entry = match written {
        Some((_, entity)) => {
            change.entry(Event::EntityPut).with_detail("entity", serde_json::json!(entity))
        }
        None => change.entry(Event::EntityDeleted),
    };
    entry.resource = Some(id.to_string());
    change.log(&entry);
    if written.is_none() {
        removal::on_deleting(tx, change, id)?;
    }
    Ok(())
}

pub(crate) fn write(
    tx: &mut Transaction<'_>,
    id: &EntityId,
    json: Option<&str>,
    revision: u64,
) -> Result<(), Error> {
    Ok(tx.execute(PUT, &[(&id.to_string()).into(), json.into(), revision.into()]).map(drop)?)
}

fn missing(id: &EntityId) -> Error {
    Error::NotFound(format!("the directory has no {id}"))
}
