//! Publishes files as one numbered version, whole or not at all.

use std::sync::Arc;

use wardkey_audit::Event;
use wardkey_policy::Problem;
use wardkey_store::{Transaction, statements};

use super::Files;
use crate::broker::{Change, blocking};
use crate::clock::to_column;
use crate::state::{Manifest, Snapshot, Version};
use crate::{Broker, Caller, Error, Role, removal};

statements!("publish.sql":
    PUT_FILE = "put-file", ADD_VERSION = "add-version",
);

/// The result of applying files.
#[derive(Debug)]
#[non_exhaustive]
pub struct Applied {
    /// The version that is now in force.
    pub version: u64,
    /// False if the files were already that version.
    pub is_new: bool,
    /// How many policies it has.
    pub policies: usize,
    /// How many entities its files have.
    pub entities: usize,
    /// What is allowed, but probably not meant.
    pub warnings: Vec<Problem>,
}

#[derive(Clone, Copy)]
pub(super) enum Occasion {
    Always,
    /// Only if this is still the latest version, and none of its files has been lost.
    After(u64),
    /// The files are those of this version.
    Restoring(u64),
}

impl Broker {
    /// Validates the files and puts them in force. On any error, nothing changes.
    pub async fn apply(&self, caller: &Caller, files: Files) -> Result<Applied, Error> {
        self.publish(caller, files, Occasion::Always).await
    }

    pub(super) async fn publish(
        &self,
        caller: &Caller,
        files: Files,
        occasion: Occasion,
    ) -> Result<Applied, Error> {
        self.require(caller, Role::Admin, "apply files").await?;
        let before = self.snapshot().await.unwrap_or_else(|_| self.0.live.last());
        let draft = self.snapshot_with(&files).await?;
        let mut warnings = files.warnings.clone();
        warnings.extend(self.warnings_of(&draft.version));

        let published = self.change(caller, move |tx, change| {
            let is_new = Manifest::load(tx, change.version)? != draft.version.manifest;
            if is_new && let Occasion::After(last) = occasion {
                if last != change.version {
                    return Err(super::follow::moved_on(change.version));
                }
                super::loss::refuse(tx, last, &files)?;
            }
            change.version += u64::from(is_new);
            let version = Arc::new((*draft.version).clone().numbered(change.version));
            // The API may have changed entities since the draft was checked against them.
            let snapshot = draft.under(version, tx, change.now)?;
            if is_new {
                snapshot.check_tables()?;
                let before = before.caught_up(tx, change.now).ok();
                store_version(tx, change, &files, occasion)?;
                removal::on_publishing(tx, change, before.as_deref(), &snapshot)?;
            }
            Ok((Arc::new(snapshot), is_new))
        });
        let (snapshot, is_new) = published.await?;
        let version = snapshot.version.clone();
        self.0.live.offer(snapshot).await;
        let (policies, entities) = (version.engine.policies().len(), version.entities().count());
        Ok(Applied { version: version.number, is_new, policies, entities, warnings })
    }

    /// What is amiss between the settings and the version in force.
    #[doc(hidden)]
    pub async fn misfit_setting(&self) -> Result<Option<Problem>, Error> {
        Ok(self.undeclared_patients(&self.snapshot().await?.version))
    }

    /// What a version's files allow, but probably do not mean, by themselves or with the settings.
    pub(super) fn warnings_of(&self, version: &Version) -> Vec<Problem> {
        version.warnings().into_iter().chain(self.undeclared_patients(version)).collect()
    }

    fn undeclared_patients(&self, version: &Version) -> Option<Problem> {
        let (schema, patient_type) = (version.engine.schema()?, self.patient_type());
        (!schema.declares_type(patient_type)).then(|| {
            Problem::new(format!(
                "`audit.patient_type` is {patient_type:?}, and {} declares no such type, so \
                 detection, disclosures and exports find no patient",
                schema.source().name()
            ))
            .with_help("set it in wardkey.toml to the patients' type, with its namespace")
        })
    }

    /// The site as it would be with these files. The slow work is done here, outside the write
    /// lock, and needs nothing of the version in force, so that a broken one can be replaced.
    pub(super) async fn snapshot_with(&self, files: &Files) -> Result<Snapshot, Error> {
        let (last, files, now) = (self.0.live.last(), files.clone(), self.now());
        let known = last.version.clone();
        let compile = move || Version::compile(files.manifest(), |file| files.source(file), &known);
        let version = Arc::new(blocking(compile).await?);
        self.0.store.read(move |tx| last.under(version, tx, now)).await
    }
}

fn store_version(
    tx: &mut Transaction<'_>,
    change: &mut Change,
    files: &Files,
    occasion: Occasion,
) -> Result<(), Error> {
    for (file, source) in &files.sources {
        tx.execute(PUT_FILE, &[(&file.digest).into(), source.text().as_bytes().into()])?;
    }
    let (manifest, last) = (files.manifest(), Manifest::load(tx, change.version - 1)?);
    let json = manifest.to_json();
    tx.execute(ADD_VERSION, &[change.version.into(), to_column(change.now), (&json).into()])?;

    let mut entry = change.entry(Event::PolicyApplied).with_detail("digest", manifest.digest());
    if let Occasion::Restoring(number) = occasion {
        entry = entry.with_detail("restores", number);
    }
    change.log(&entry.with_detail("changed", manifest.changed_from(&last).join(", ")));
    Ok(())
}
