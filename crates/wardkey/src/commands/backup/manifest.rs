//! `backup.json`, which is written last, and says what makes a backup whole.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use wardkey_policy::Problem;

use crate::failure::unusable;
use crate::input::read_bytes;

const NAME: &str = "backup.json";
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    v: u32,
    pub(super) taken: Timestamp,
    /// The fingerprints of the master keys that it needs.
    pub(super) master_keys: Vec<String>,
    /// The SHA-256 of each file, by its path.
    files: BTreeMap<String, String>,
}

impl Manifest {
    /// Makes every file durable, and then itself.
    pub(super) fn write(
        folder: &Path,
        taken: Timestamp,
        master_keys: Vec<String>,
    ) -> io::Result<()> {
        let mut files = BTreeMap::new();
        for name in names(folder, "")? {
            File::open(folder.join(&name))?.sync_all()?;
            files.insert(name.clone(), digest(&folder.join(name))?);
        }
        let mut file = File::create_new(folder.join(NAME))?;
        writeln!(file, "{:#}", serde_json::json!(Self { v: FORMAT, taken, master_keys, files }))?;
        file.sync_all().and_then(|()| File::open(folder)?.sync_all())
    }

    /// Fails unless every file is as it was written.
    pub(super) fn check(folder: &Path) -> Result<Self, Problem> {
        let path = folder.join(NAME);
        if !path.exists() {
            return Err(Problem::new(format!(
                "{} is no whole backup: it has no {NAME}",
                folder.display()
            )));
        }
        let unreadable =
            |error: serde_json::Error| Problem::new(format!("{}: {error}", path.display()));
        let json: serde_json::Value =
            serde_json::from_slice(&read_bytes(&path)?).map_err(unreadable)?;
        if json["v"] != FORMAT {
            return Err(Problem::new("a newer Wardkey made this backup; upgrade this program"));
        }
        let manifest: Self = serde_json::from_value(json).map_err(unreadable)?;
        for (name, expected) in &manifest.files {
            let path = folder.join(name);
            if digest(&path).map_err(|error| unusable(&path, &error))? != *expected {
                return Err(Problem::new(format!(
                    "{} is damaged: it is not what the backup wrote",
                    path.display()
                )));
            }
        }
        Ok(manifest)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.files.keys().any(|file| file.starts_with(name))
    }
}

/// SQLite's files beside a database are empty by now, and may vanish.
fn names(folder: &Path, within: &str) -> io::Result<Vec<String>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder.join(within))? {
        let entry = entry?;
        let name = format!("{within}{}", entry.file_name().to_string_lossy());
        if entry.path().is_dir() {
            found.extend(names(folder, &format!("{name}/"))?);
        } else if !name.ends_with("-wal") && !name.ends_with("-shm") {
            found.push(name);
        }
    }
    Ok(found)
}

fn digest(path: &Path) -> io::Result<String> {
    let (mut file, mut hash, mut buffer) = (File::open(path)?, Sha256::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(const_hex::encode(hash.finalize())),
            length => hash.update(&buffer[..length]),
        }
    }
}
