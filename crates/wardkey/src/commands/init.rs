//! `wardkey init`.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::Path;

use wardkey_broker::Error;
use wardkey_policy::Problem;

use super::apply::summary;
use crate::arguments::{Example, Tables};
use crate::failure::{Failure, unusable};
use crate::output::remark;
use crate::site::OpenSite;
use crate::{parts, settings};

const SETTINGS: (&str, &str) = (settings::FILE, include_str!("../../sites/empty/wardkey.toml"));

macro_rules! files {
    ($site:literal: $($name:literal),+ $(,)?) => {
        &[$(($name, include_str!(concat!("../../sites/", $site, "/", $name)))),+]
    };
}

const BELL_LAPADULA: &[(&str, &str)] = files!["bell-lapadula":
    "directory/User.csv",
    "policy/documents.cedar",
    "policy/levels.ttl",
    "policy/rules.swrl",
    "tests/levels.toml",
];

const BIBA: &[(&str, &str)] = files!["biba":
    "directory/User.csv",
    "policy/documents.cedar",
    "policy/levels.ttl",
    "policy/rules.swrl",
    "tests/levels.toml",
];

const HOSPITAL: &[(&str, &str)] = files!["hospital":
    "devices/wards.csv",
    "directory/Device.csv",
    "directory/Institute.csv",
    "directory/User.csv",
    "directory/patients.json",
    "directory/places.json",
    "policy/care.cedar",
    "policy/cover.swrl",
    "policy/cover.ttl",
    "policy/devices.cedar",
    "policy/documents.cedar",
    "policy/emergency.cedar",
    "policy/hospital.cedarschema",
    "policy/limits.cedar",
    "policy/links.json",
    "policy/readings.cedar",
    "policy/sharing.cedar",
    "records/patients.csv",
    "records/readings.csv",
    "tests/hospital.toml",
];

pub(super) async fn run(root: &Path, example: Option<Example>) -> Result<(), Failure> {
    if example.is_some() {
        parts::ONTOLOGY.require("every example has an ontology")?;
    }
    create(root, example)?;
    let site = OpenSite::open(root, &Tables::default()).await?;
    remark(format_args!("made a site in {}", root.display()));
    if example.is_none() {
        remark("put Cedar files in policy/ and entities in directory/, then run `wardkey apply`");
        return Ok(());
    }
    match site.broker.apply_edits(&site.folder).await {
        Ok(applied) => applied.iter().for_each(|applied| remark(summary(applied))),
        Err(moved_on @ Error::Conflict(_)) => remark(moved_on),
        Err(other) => return Err(other.into()),
    }
    Ok(())
}

/// Writes a site's files. If any is already there, none is written.
pub(crate) fn create(root: &Path, example: Option<Example>) -> Result<(), Problem> {
    let example_files = match example {
        None => &[],
        Some(Example::Hospital) => HOSPITAL,
        Some(Example::BellLapadula) => BELL_LAPADULA,
        Some(Example::Biba) => BIBA,
    };
    // The settings make a folder a site, so they come last.
    let files =
        || example_files.iter().chain([&SETTINGS]).map(|(name, text)| (root.join(name), text));
    if let Some((path, _)) = files().rfind(|(path, _)| path.exists()) {
        return Err(Problem::new(format!("{} is already there", path.display()))
            .with_help("`init` overwrites nothing; choose another folder"));
    }
    for folder in ["policy", "directory", "tests"]
        .into_iter()
        .chain(example_files.iter().filter_map(|(name, _)| Some(name.rsplit_once('/')?.0)))
        .map(|name| root.join(name))
    {
        // git keeps no empty folder, and a site needs the first two.
        let made =
            fs::create_dir_all(&folder).and_then(|()| fs::write(folder.join(".gitkeep"), ""));
        made.map_err(|error| unusable(&folder, &error))?;
    }
    files().try_for_each(|(path, text)| {
        let file = OpenOptions::new().write(true).create_new(true).open(&path);
        file.and_then(|mut file| file.write_all(text.as_bytes())).map_err(|e| unusable(&path, &e))
    })
}
