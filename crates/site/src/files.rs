//! The files that make up a version.

use std::collections::BTreeMap;

use wardkey_door::Error;
use wardkey_door::inside::{FileKind, Listed, Manifest};
use wardkey_policy::{Problem, Source};

/// Policy and directory files, named as in a site: `policy/ward.cedar`, `directory/staff.json`.
#[derive(Clone)]
pub struct Files {
    pub(crate) sources: BTreeMap<Listed, Source>,
    pub(crate) warnings: Vec<Problem>,
}

impl Files {
    /// Fails on a name that a site has no use for, and on a second schema.
    pub fn new(sources: impl IntoIterator<Item = Source>) -> Result<Self, Problem> {
        let sources = sources.into_iter().map(|source| (Listed::new(&source), source)).collect();
        let files = Self { sources, warnings: Vec::new() };
        let manifest = files.manifest();
        if let Some(file) = manifest.files.iter().find(|file| FileKind::of(&file.name).is_none()) {
            return Err(Problem::new(format!("{}: {}", file.name, FileKind::EXPECTED)));
        }
        for (kind, what) in [(FileKind::Schema, "schema"), (FileKind::Links, "file of links")] {
            if let [first, second, ..] = manifest.of(kind).collect::<Vec<_>>()[..] {
                let cause = format!("a site has one {what}, and {} is already it", first.name);
                return Err(Problem::new(format!("{}: {cause}", second.name)));
            }
        }
        Ok(files)
    }

    /// The files, by name. A table of the directory is the entity JSON that it was read as.
    pub fn iter(&self) -> impl Iterator<Item = &Source> {
        self.sources.values()
    }

    pub(crate) fn manifest(&self) -> Manifest {
        Manifest { files: self.sources.keys().cloned().collect() }
    }

    pub(crate) fn source(&self, file: &Listed) -> Result<Source, Error> {
        self.sources.get(file).cloned().ok_or_else(|| Error::invalid("a listed file is missing"))
    }
}
