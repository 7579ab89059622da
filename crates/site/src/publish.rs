//! Publishes files as one numbered version, whole or not at all.

use std::sync::Arc;

use wardkey_audit::{Detail, Event};
use wardkey_door::inside::{Manifest, Snapshot, Version, blocking, to_column};
use wardkey_door::{Caller, Error, LoggedTransaction, Role, inside};
use wardkey_policy::Problem;
use wardkey_store::statements;

use crate::{Administration, Files, removal};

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
pub(crate) enum Occasion {
    Always,
    /// Only if this is still the latest version, and none of its files has been lost.
    After(u64),
    /// The files are those of this version.
    Restoring(u64),
}

impl Administration {
    /// Validates the files and puts them in force. On any error, nothing changes.
    pub async fn apply(&self, caller: &Caller, files: Files) -> Result<Applied, Error> {
        self.publish(caller, files, Occasion::Always).await
    }

    pub(crate) async fn publish(
        &self,
        caller: &Caller,
        files: Files,
        occasion: Occasion,
    ) -> Result<Applied, Error> {
        self.door.require(caller, Role::Admin, "apply files").await?;
        let before = inside::snapshot(&self.door)
            .await
            .unwrap_or_else(|_| inside::last_snapshot(&self.door));
        let draft = self.snapshot_with(&files).await?;
        let mut warnings = files.warnings.clone();
        warnings.extend(self.warnings_of(&draft.version));

        let published = inside::write_without_site(&self.door, caller, move |tx| {
            let in_force = inside::latest_version(tx)?;
            let is_new = Manifest::load(tx, in_force)? != draft.version.manifest;
            if is_new && let Occasion::After(last) = occasion {
                if last != in_force {
                    return Err(crate::follow::moved_on(in_force));
                }
                crate::loss::refuse(tx, last, &files)?;
            }
            let number = in_force + u64::from(is_new);
            let now = tx.now();
            inside::set_version(tx, number);
            inside::revise(tx);
            let version = Arc::new((*draft.version).clone().numbered(number));
            // The API may have changed entities since the draft was checked against them.
            let snapshot = draft.under(version, tx, now)?;
            if is_new {
                snapshot.check_tables()?;
                let before = before.caught_up(tx, now).ok();
                store_version(tx, number, &files, occasion)?;
                removal::on_publishing(tx, before.as_deref(), &snapshot)?;
            }
            Ok((Arc::new(snapshot), is_new))
        });
        let (snapshot, is_new) = published.await?;
        let version = snapshot.version.clone();
        inside::adopt_snapshot(&self.door, snapshot).await;
        let (policies, entities) = (version.engine.policies().len(), version.entities().count());
        Ok(Applied { version: version.number, is_new, policies, entities, warnings })
    }

    /// What is amiss between the settings and the version in force.
    pub async fn misfit_setting(&self) -> Result<Option<Problem>, Error> {
        Ok(self.undeclared_patients(&inside::snapshot(&self.door).await?.version))
    }

    /// What a version's files allow, but probably do not mean, by themselves or with the settings.
    pub(crate) fn warnings_of(&self, version: &Version) -> Vec<Problem> {
        version.warnings().into_iter().chain(self.undeclared_patients(version)).collect()
    }

    fn undeclared_patients(&self, version: &Version) -> Option<Problem> {
        let (schema, patient_type) = (version.engine.schema()?, self.door.patient_type());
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
    pub(crate) async fn snapshot_with(&self, files: &Files) -> Result<Snapshot, Error> {
        let (last, files, now) =
            (inside::last_snapshot(&self.door), files.clone(), self.door.now());
        let known = last.version.clone();
        let compile = move || Version::compile(files.manifest(), |file| files.source(file), &known);
        let version = Arc::new(blocking(compile).await?);
        self.door.store().read(move |tx| last.under(version, tx, now)).await
    }
}

fn store_version(
    tx: &mut LoggedTransaction<'_>,
    number: u64,
    files: &Files,
    occasion: Occasion,
) -> Result<(), Error> {
    for (file, source) in &files.sources {
        tx.execute(PUT_FILE, &[(&file.digest).into(), source.text().as_bytes().into()])?;
    }
    let (manifest, last) = (files.manifest(), Manifest::load(tx, number - 1)?);
    let json = manifest.to_json();
    tx.execute(ADD_VERSION, &[number.into(), to_column(tx.now()), (&json).into()])?;

    let mut entry = tx.entry(Event::PolicyApplied).with(Detail::Digest, manifest.digest());
    if let Occasion::Restoring(number) = occasion {
        entry = entry.with(Detail::Restores, number);
    }
    tx.log(&entry.with(Detail::Changed, manifest.changed_from(&last).join(", ")));
    Ok(())
}
