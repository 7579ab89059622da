//! Files that are compiled but not published, to be tried.

use std::sync::Arc;

use wardkey_policy::{Policy, Problem};

use super::Files;
use crate::state::Snapshot;
use crate::{Answer, Broker, Caller, Error, Question, Role};

/// The site as it would be if some files were applied.
pub struct Draft {
    pub(super) broker: Broker,
    pub(super) snapshot: Arc<Snapshot>,
    warnings: Vec<Problem>,
}

impl Broker {
    /// Compiles the files with the API's entities, as `apply` would, and publishes nothing.
    pub async fn draft(&self, caller: &Caller, files: Files) -> Result<Draft, Error> {
        self.require(caller, Role::Admin, "try files").await?;
        let snapshot = Arc::new(self.snapshot_with(&files).await?);
        snapshot.check_tables()?;
        let warnings = [files.warnings, self.warnings_of(&snapshot.version)].concat();
        Ok(Draft { broker: self.clone(), snapshot, warnings })
    }
}

impl Draft {
    /// The answer that an enforcer would get, with or without an emergency, and its reasons.
    ///
    /// It waits for the rows that it needs. If they cannot be had, the answer is not valid.
    pub fn explain(&self, question: Question, emergency: bool) -> (Answer, String) {
        let world = self.broker.world_of(self.snapshot.clone(), &self.broker.operator());
        match world.case_blocking(&question, &[]) {
            Ok(case) => case.in_emergency(emergency).explain(),
            Err(error) => {
                (Answer::unfit(&Problem::new(&error), &self.snapshot), format!("{error}\n"))
            }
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
