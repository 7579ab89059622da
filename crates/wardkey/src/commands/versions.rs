//! `wardkey versions`.

use std::fs;
use std::path::{Component, Path};

use serde_json::json;
use wardkey_broker::Files;
use wardkey_policy::Problem;

use super::apply::summary;
use crate::arguments::{Listing, VersionsCommand};
use crate::failure::{Failure, unusable};
use crate::output::{list, remark, say};
use crate::site::OpenSite;

pub(super) async fn run(
    site: &OpenSite,
    command: Option<VersionsCommand>,
    listing: Listing,
) -> Result<(), Failure> {
    let OpenSite { broker, operator, .. } = site;
    match command {
        None => {
            let rows = Vec::from_iter(
                broker.versions(operator).await?.iter().map(|version| json!(version)),
            );
            list(listing.format, &["/version", "/applied", "/same_as", "/changed"], &rows)
        }
        Some(VersionsCommand::Restore { version }) => {
            let applied = broker.restore(operator, version).await?;
            broker.settle().await;
            remark(format_args!(
                "note: this folder's files are as they were, and only `wardkey apply` will publish them again; \
                 `wardkey versions export {version} DIR` writes the restored ones"
            ));
            say(summary(&applied))
        }
        Some(VersionsCommand::Export { version, dir }) => {
            Ok(export(&broker.version_files(operator, version).await?, &dir)?)
        }
    }
}

fn export(files: &Files, root: &Path) -> Result<(), Problem> {
    fs::create_dir(root).map_err(|error| unusable(root, &error))?;
    for file in files.iter() {
        let name =
            format!("{}{}", file.name(), if Files::is_table(file.name()) { ".json" } else { "" });
        if !Path::new(&name).components().all(|part| matches!(part, Component::Normal(_))) {
            return Err(Problem::new(format!("{name:?} would be outside the folder")));
        }
        let path = root.join(name);
        let made = fs::create_dir_all(path.parent().unwrap_or(root))
            .and_then(|()| fs::write(&path, file.text()));
        made.map_err(|error| unusable(&path, &error))?;
    }
    Ok(())
}
