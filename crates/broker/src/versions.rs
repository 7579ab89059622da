//! The site's files, their versions, and the directory's API.

use wardkey_policy::{Entity, EntityId};

use crate::{Applied, Broker, Caller, Draft, Error, Files, Published, Site};

impl Broker {
    /// Validates the files and puts them in force. On any error, nothing changes.
    pub async fn apply(&self, caller: &Caller, files: Files) -> Result<Applied, Error> {
        self.0.administration.apply(caller, files).await
    }

    /// Compiles the files with the API's entities, as `apply` would, and publishes nothing.
    pub async fn draft(&self, caller: &Caller, files: Files) -> Result<Draft, Error> {
        self.0.administration.draft(caller, files).await
    }

    /// Applies a folder's files as the operator, whatever is in force.
    pub async fn apply_site(&self, site: &Site) -> Result<Applied, Error> {
        self.0.administration.apply_site(site).await
    }

    /// Applies a folder's files if they have changed since it last published, and says what it did.
    ///
    /// It is an [`Error::Conflict`] if the store has moved on since then, or if a file has vanished,
    /// become empty or been cut short, which may be a save that failed.
    pub async fn apply_edits(&self, site: &Site) -> Result<Option<Applied>, Error> {
        self.0.administration.apply_edits(site).await
    }

    /// Whether the folder's files are the version in force.
    pub async fn is_applied(&self, site: &Site) -> Result<bool, Error> {
        self.0.administration.is_applied(site).await
    }

    /// Whether the folder last published to some other store, as when a URL is mistyped.
    pub fn is_strange_to(&self, site: &Site) -> bool {
        self.0.administration.is_strange_to(site)
    }

    /// Applies the folder's edits as they are saved, for ever. Outcomes go to the diagnostic log,
    /// and an edit that is rejected raises an alert.
    pub async fn follow(&self, site: &Site) {
        self.0.administration.follow(site).await
    }

    /// Every version, oldest first. The last is in force.
    pub async fn versions(&self, caller: &Caller) -> Result<Vec<Published>, Error> {
        self.0.administration.versions(caller).await
    }

    /// The files of a version.
    pub async fn version_files(&self, caller: &Caller, number: u64) -> Result<Files, Error> {
        self.0.administration.version_files(caller, number).await
    }

    /// Publishes an earlier version's files again, as a new version. The API's entities stay.
    pub async fn restore(&self, caller: &Caller, number: u64) -> Result<Applied, Error> {
        self.0.administration.restore(caller, number).await
    }

    /// One entity, whether a file or the API made it.
    pub async fn entity(&self, caller: &Caller, id: &EntityId) -> Result<Entity, Error> {
        self.0.administration.entity(caller, id).await
    }

    /// At most `limit` entities of a type, in the order of their ids, starting after `after`.
    pub async fn entities(
        &self,
        caller: &Caller,
        type_name: &str,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<Entity>, Error> {
        self.0.administration.entities(caller, type_name, after, limit).await
    }

    /// Makes or replaces an entity from Cedar's JSON for one, and says whether it is new.
    pub async fn put_entity(
        &self,
        caller: &Caller,
        id: EntityId,
        json: String,
    ) -> Result<bool, Error> {
        self.0.administration.put_entity(caller, id, json).await
    }

    /// Deletes an entity that the API made, and ends its tokens, sessions, accounts and keys.
    pub async fn delete_entity(&self, caller: &Caller, id: EntityId) -> Result<(), Error> {
        self.0.administration.delete_entity(caller, id).await
    }
}
