//! `wardkey backup` and `wardkey restore`. A backup is the site's three stores in their embedded
//! form, so the same two steps also move a site between kinds of store.

mod manifest;

use std::fs::DirBuilder;
use std::path::Path;

use wardkey_audit::Event;
use wardkey_broker::Error;
use wardkey_policy::Problem;
#[cfg(feature = "sql")]
use wardkey_records::Records;
use wardkey_store::Location;
use wardkey_store::copy::{Part, Source};

use self::manifest::Manifest;
use crate::arguments::{Restore, Stored, Tables};
use crate::failure::{Failure, unusable};
use crate::output::remark;
use crate::parts;
use crate::site::{OpenSite, keep_servers_out, read_settings};

const STORE: &str = "store.db";
const RECORDS: &str = "records.db";
const DOCUMENTS: &str = "documents";

pub(super) async fn take(site: &OpenSite, folder: &Path) -> Result<(), Failure> {
    let OpenSite { broker, operator, settings, .. } = site;
    parts::check_documents(broker, "a backup").await?;
    // With keys that do not open, the backup would name the wrong master key.
    let mut keys = settings.fingerprints()?;
    if broker.keys().count_stale(operator).await? == 0 && keys.len() > 1 {
        site.checkpoint_documents().await?;
        keys.truncate(1);
    }
    broker.checkpoint(operator).await?;
    // It fails unless the records' store has every table.
    #[cfg(feature = "sql")]
    site.records.tables(operator).await?;
    refuse_within(site.folder.root(), folder)?;
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.create(folder).map_err(|error| {
        unusable(folder, &error).with_help("name a new folder, inside one that is there")
    })?;
    let taken = broker.door().now();
    broker.oversight().note_backup(operator, Event::BackedUp, taken).await?;

    let tables = broker.door().fresh_view(operator).await?.tables().to_vec();
    let live = |location: &Location| Source { location: location.clone(), is_frozen: false };
    let (store, records) =
        (live(&settings.store), (!tables.is_empty()).then(|| live(&settings.records)));
    let [to_store, to_records] = [STORE, RECORDS].map(|name| Location::file(folder.join(name)));
    // The records come first, so that the log has every write that they do.
    let fix = async move {
        let mut copies = Vec::new();
        #[cfg(feature = "sql")]
        if let Some(records) = records {
            copies.push(Records::copy(&records, &to_records).await?);
        }
        copies.push(store.copy_to(&to_store, Part::Site).await?);
        Ok::<_, Failure>(copies)
    };
    #[cfg(feature = "documents")]
    let copies = site.documents.back_up(operator, &folder.join(DOCUMENTS), fix).await??;
    #[cfg(not(feature = "documents"))]
    let copies = fix.await?;
    if broker.door().fresh_view(operator).await?.tables() != tables {
        return Err(Error::Conflict(
            "a table or its key was replaced while the backup began; take another".to_owned(),
        )
        .into());
    }
    for copy in copies {
        copy.finish().await?;
    }
    Manifest::write(folder, taken, keys).map_err(|error| unusable(folder, &error))?;
    remark(format_args!(
        "backed up to {}. It has the log in the clear, and opens only with the master key, which it lacks",
        folder.display()
    ));
    Ok(())
}

/// There it would be published as policy, or given to the documents' provider.
fn refuse_within(root: &Path, folder: &Path) -> Result<(), Problem> {
    let parent =
        std::path::absolute(folder).ok().and_then(|path| path.parent()?.canonicalize().ok());
    let holds = |name: &&str| {
        root.join(name)
            .canonicalize()
            .is_ok_and(|root| parent.as_ref().is_some_and(|parent| parent.starts_with(root)))
    };
    match ["policy", "directory", "tests", ".wardkey"].into_iter().find(holds) {
        Some(name) => Err(Problem::new(format!("a backup may not be inside the site's {name}/"))),
        None => Ok(()),
    }
}

/// All is checked before anything is written. The site's own store comes last, so a site that has
/// one has the rest.
pub(super) async fn restore(
    root: &Path,
    Restore { dir: folder, only }: Restore,
) -> Result<(), Failure> {
    let ((_, settings), manifest) = (read_settings(root)?, Manifest::check(&folder)?);
    let (own, _alone) = (settings.fingerprints()?, keep_servers_out(root)?);
    if let Some(key) = manifest.master_keys.iter().find(|needed| !own.contains(needed)) {
        let problem = Problem::new(format!(
            "this site lacks a master key that the backup needs, whose fingerprint is {key}; it has [{}]",
            own.join(", ")
        ));
        return Err(problem
            .with_help(
                "put those keys in .wardkey/master.key, or wherever the settings take them from",
            )
            .into());
    }
    let [store, records, documents] =
        [(Stored::Store, STORE), (Stored::Records, RECORDS), (Stored::Documents, DOCUMENTS)]
            .map(|(part, name)| only.contains(&part) && manifest.has(name));
    if records {
        parts::SQL.require("the backup has records")?;
    }
    if documents {
        parts::DOCUMENTS.require("the backup has documents")?;
    }
    if store {
        settings.store.require_unused(Part::Site).await?;
        let former = root.join(".wardkey").join(STORE);
        if former.exists()
            && Location::file(former.clone()).require_unused(Part::Site).await.is_err()
        {
            let problem = Problem::new(format!(
                "the site's former store, {}, is still there",
                former.display()
            ));
            let help = "move .wardkey/*.db* away first: a command that lacked the new URL would work on the former store, and spoil the documents";
            return Err(problem.with_help(help).into());
        }
    }
    if records {
        settings.records.require_unused(Part::Records).await?;
    }
    #[cfg(feature = "documents")]
    if documents {
        settings.documents.require_unused().await?;
        settings.documents.restore_from(&folder.join(DOCUMENTS)).await?;
    }
    let frozen =
        |name: &str| Source { location: Location::file(folder.join(name)), is_frozen: true };
    #[cfg(feature = "sql")]
    if records {
        Records::copy(&frozen(RECORDS), &settings.records).await?.finish().await?;
    }
    if store {
        frozen(STORE).copy_to(&settings.store, Part::Site).await?.finish().await?;
        let site = OpenSite::open(root, &Tables::default()).await?;
        site.broker.verify_audit(&site.operator, Vec::new()).await?;
        site.broker
            .oversight()
            .note_backup(&site.operator, Event::Restored, manifest.taken)
            .await?;
        #[cfg(feature = "devices")]
        site.devices.leap_ahead(&site.operator).await?;
    }
    remark(format_args!(
        "restored as of {:.0}; `wardkey doctor` checks the result",
        manifest.taken
    ));
    Ok(())
}
