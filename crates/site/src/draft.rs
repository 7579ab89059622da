//! Files that are compiled but not published, to be tried.

use std::sync::Arc;

use wardkey_door::inside::{self, Snapshot, World};
use wardkey_door::{Answer, Caller, Door, Error, Question, Role};
use wardkey_policy::{Policy, Problem};

use crate::{Administration, Files};

/// The site as it would be if some files were applied.
pub struct Draft {
    pub(crate) door: Door,
    pub(crate) snapshot: Arc<Snapshot>,
    warnings: Vec<Problem>,
}

impl Administration {
    /// Compiles the files with the API's entities, as `apply` would, and publishes nothing.
    pub async fn draft(&self, caller: &Caller, files: Files) -> Result<Draft, Error> {
        self.door.require(caller, Role::Admin, "try files").await?;
        let snapshot = Arc::new(self.snapshot_with(&files).await?);
        snapshot.check_tables()?;
        let warnings = [files.warnings, self.warnings_of(&snapshot.version)].concat();
        Ok(Draft { door: self.door.clone(), snapshot, warnings })
    }
}

impl Draft {
    /// The answer that an enforcer would get, with or without an emergency, and its reasons.
    ///
    /// It waits for the rows that it needs. If they cannot be had, the answer is not valid.
    pub fn explain(&self, question: Question, emergency: bool) -> (Answer, String) {
        let world =
            World::new(inside::view_of(&self.door, self.snapshot.clone(), &inside::operator()));
        match world.case_blocking(&question, &[]) {
            Ok(case) => case.in_emergency(emergency).explain(),
            Err(error) => (self.snapshot.unfit(&Problem::new(&error)), format!("{error}\n")),
        }
    }

    /// Its policies.
    pub fn policies(&self) -> impl Iterator<Item = &Policy> {
        self.snapshot.version.engine.policies()
    }

    /// What is allowed, but probably not meant.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }
}
