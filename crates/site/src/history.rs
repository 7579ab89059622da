//! The versions that were applied, and going back to one.

use jiff::Timestamp;
use wardkey_door::inside::{Manifest, from_column, latest_version};
use wardkey_door::{Caller, Error, Role};
use wardkey_store::statements;

use crate::publish::Occasion;
use crate::{Administration, Applied, Files};

statements!("history.sql": LIST = "list");

/// A version that was applied.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Published {
    /// Its number.
    pub version: u64,
    /// When.
    pub applied: Timestamp,
    /// The files that were added, edited or removed since the version before.
    pub changed: Vec<String>,
    /// The first version that had the same files, if there is an earlier one.
    pub same_as: Option<u64>,
}

impl Administration {
    /// Every version, oldest first. The last is in force.
    pub async fn versions(&self, caller: &Caller) -> Result<Vec<Published>, Error> {
        self.door.require(caller, Role::Admin, "list versions").await?;
        let list = self.door.store().read(|tx| {
            let rows = tx.query(LIST, &[], |row| Ok((row.take()?, from_column(row.take()?)?)))?;
            let (mut last, mut firsts) = (Manifest::default(), std::collections::HashMap::new());
            let describe = |(version, applied): (u64, Timestamp)| {
                let manifest = Manifest::load(tx, version)?;
                let first = *firsts.entry(manifest.digest()).or_insert(version);
                let changed = manifest.changed_from(&last);
                last = manifest;
                Ok(Published {
                    version,
                    applied,
                    changed,
                    same_as: (first != version).then_some(first),
                })
            };
            rows.into_iter().map(describe).collect()
        });
        list.await
    }

    /// The files of a version.
    pub async fn version_files(&self, caller: &Caller, number: u64) -> Result<Files, Error> {
        self.door.require(caller, Role::Admin, "read versions").await?;
        let files = self.door.store().read(move |tx| {
            if !(1..=latest_version(tx)?).contains(&number) {
                return Err(Error::NotFound(format!("there is no version {number}")));
            }
            let listed = Manifest::load(tx, number)?.files;
            let sources: Result<Vec<_>, Error> = listed.iter().map(|file| file.load(tx)).collect();
            Ok(Files::new(sources?)?)
        });
        files.await
    }

    /// Publishes an earlier version's files again, as a new version. The API's entities stay.
    pub async fn restore(&self, caller: &Caller, number: u64) -> Result<Applied, Error> {
        let files = self.version_files(caller, number).await?;
        self.publish(caller, files, Occasion::Restoring(number)).await
    }
}
