//! Reading and editing the directory through the API.

use std::collections::BinaryHeap;

use wardkey_door::{Caller, DirectoryEdit, Error, Role, inside};
use wardkey_policy::{Entity, EntityId};

use crate::Administration;

impl Administration {
    /// One entity, whether a file or the API made it.
    pub async fn entity(&self, caller: &Caller, id: &EntityId) -> Result<Entity, Error> {
        self.door.require(caller, Role::Admin, "read the directory").await?;
        inside::snapshot(&self.door).await?.asserted.get(id).cloned().ok_or_else(|| missing(id))
    }

    /// At most `limit` entities of a type, in the order of their ids, starting after `after`.
    pub async fn entities(
        &self,
        caller: &Caller,
        type_name: &str,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<Entity>, Error> {
        self.door.require(caller, Role::Admin, "read the directory").await?;
        let snapshot = inside::snapshot(&self.door).await?;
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
        self.door.require(caller, Role::Admin, "edit the directory").await?;
        let put = self.door.write(caller, move |tx| {
            let is_new = tx.view().asserted().get(&id).is_none();
            tx.edit_directory(DirectoryEdit::default().put_json(id, json))?;
            Ok(is_new)
        });
        put.await
    }

    /// Deletes an entity that the API made, and ends its tokens, sessions, accounts and keys.
    pub async fn delete_entity(&self, caller: &Caller, id: EntityId) -> Result<(), Error> {
        self.door.require(caller, Role::Admin, "edit the directory").await?;
        let deleted = self.door.write(caller, move |tx| {
            tx.view().asserted().get(&id).ok_or_else(|| missing(&id))?;
            tx.edit_directory(DirectoryEdit::default().remove([id]))
        });
        deleted.await
    }
}

fn missing(id: &EntityId) -> Error {
    Error::NotFound(format!("the directory has no {id}"))
}
