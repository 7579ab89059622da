//! Reads a site's folder, and keeps its private files.

use std::fs::{self, DirBuilder, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use jiff::tz::TimeZone;
use wardkey_door::Error;
use wardkey_door::inside::{FileKind, random};
use wardkey_keys::Secret;
use wardkey_policy::{Problem, Schema, Source};
use wardkey_tabular::Options;
use zeroize::Zeroizing;

use crate::Files;

const LARGEST_FILE: u64 = 256 << 20;
const DEEPEST_FOLDER: usize = 16;

/// A site's folder.
#[derive(Clone, Debug)]
pub struct Site {
    root: PathBuf,
    tables: Options,
    zone: TimeZone,
}

/// Enough about each file to notice that it was saved.
pub(crate) type Stamps = Vec<(String, u64, Option<SystemTime>, i64)>;

impl Site {
    /// The site at this folder. Makes its private folder, `.wardkey`, if that is missing.
    pub fn open(root: &Path) -> Result<Self, Problem> {
        let site = Self { root: root.to_owned(), tables: Options::default(), zone: TimeZone::UTC };
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        let private = site.private("");
        let made =
            builder.create(&private).and_then(|()| fs::write(site.private(".gitignore"), "*\n"));
        match made {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(failed(&private, &error)),
            _ => Ok(site),
        }
    }

    /// Says how to read tables that leave it open, and the zone of their times that have no offset.
    #[must_use]
    pub fn reading_tables(self, tables: Options, zone: TimeZone) -> Self {
        Self { tables, zone, ..self }
    }

    /// The folder.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Reads `policy/` and `directory/`, with their subfolders.
    pub fn files(&self) -> Result<Files, Problem> {
        let (mut sources, mut tables, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        for (name, metadata) in self.listing()? {
            if FileKind::of(&name).is_none() {
                warnings
                    .push(Problem::new(format!("{name} is ignored")).with_help(FileKind::EXPECTED));
            } else if metadata.len() > LARGEST_FILE {
                return Err(Problem::new(format!("{name}: a file may hold 256 MiB; split it")));
            } else if Files::is_table(&name) {
                tables.push(name);
            } else {
                let bytes =
                    fs::read(self.root.join(&name)).map_err(|e| failed(name.as_ref(), &e))?;
                sources.push(Source::decode(name, &bytes)?);
            }
        }
        let schema = sources
            .iter()
            .find(|s| !tables.is_empty() && FileKind::of(s.name()) == Some(FileKind::Schema));
        let schema = schema.map(Schema::read).transpose()?;
        for name in tables {
            let file =
                fs::File::open(self.root.join(&name)).map_err(|e| failed(name.as_ref(), &e))?;
            let (source, of_table) = Files::read_table_with_warnings(
                &name,
                file,
                schema.as_ref(),
                &self.tables,
                &self.zone,
            )?;
            sources.push(source);
            warnings.extend(of_table);
        }
        Ok(Files { warnings, ..Files::new(sources)? })
    }

    /// The key that wraps the site's others, `.wardkey/master.key`, which is made if it is missing.
    pub fn master_key(&self) -> Result<Secret, Error> {
        self.secret("master.key", wardkey_keys::MasterKeys::generate)
    }

    /// The secret in a private file, which is made with `make` if it is missing.
    #[doc(hidden)]
    pub fn secret(
        &self,
        name: &str,
        make: impl FnOnce() -> Result<Secret, Error>,
    ) -> Result<Secret, Error> {
        let path = self.private(name);
        if !path.exists() {
            // Linking fails if another process got there first, and then its secret is used.
            let draft = self.draft(make()?.expose())?;
            let linked = fs::hard_link(&draft, &path);
            _ = fs::remove_file(draft);
            if let Some(error) = linked.err().filter(|e| e.kind() != ErrorKind::AlreadyExists) {
                return Err(failed(&path, &error).into());
            }
        }
        let bytes = Zeroizing::new(fs::read(&path).map_err(|error| failed(&path, &error))?);
        // The usual error would quote the secret.
        let text = Source::decode(name, &bytes)
            .map_err(|_| Problem::new(format!("{} is not text", path.display())))?;
        Ok(Secret::new(text.text().to_owned()))
    }

    pub(crate) fn read_private(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.private(name)).ok()
    }

    /// Replaces a private file whole, or not at all.
    #[doc(hidden)]
    pub fn write_private(&self, name: &str, text: &str) -> Result<(), Error> {
        let path = self.private(name);
        let replaced = fs::rename(self.draft(text)?, &path)
            .and_then(|()| fs::File::open(self.private(""))?.sync_all());
        Ok(replaced.map_err(|error| failed(&path, &error))?)
    }

    pub(crate) fn stamps(&self) -> Result<Stamps, Problem> {
        let stamp = |(name, metadata): (String, Metadata)| {
            // A copy that keeps a file's size and time still moves its change time.
            #[cfg(unix)]
            let changed = std::os::unix::fs::MetadataExt::ctime_nsec(&metadata);
            #[cfg(not(unix))]
            let changed = 0;
            (name, metadata.len(), metadata.modified().ok(), changed)
        };
        Ok(self.listing()?.into_iter().map(stamp).collect())
    }

    fn private(&self, name: &str) -> PathBuf {
        self.root.join(".wardkey").join(name)
    }

    fn draft(&self, text: &str) -> Result<PathBuf, Error> {
        let path = self.private(&format!("{}.tmp", const_hex::encode(*random::<8>()?)));
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let written = options.write(true).create_new(true).open(&path).and_then(|mut file| {
            file.write_all(text.as_bytes())?;
            file.sync_all()
        });
        written.map_err(|error| failed(&path, &error))?;
        Ok(path)
    }

    /// A missing folder is an error, lest a checkout in progress publish half a site.
    fn listing(&self) -> Result<Vec<(String, Metadata)>, Problem> {
        let mut found = Vec::new();
        for folder in ["directory", "policy"] {
            self.list(folder, &mut found)?;
        }
        found.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(found)
    }

    fn list(&self, folder: &str, found: &mut Vec<(String, Metadata)>) -> Result<(), Problem> {
        if folder.matches('/').count() >= DEEPEST_FOLDER {
            return Err(Problem::new(format!(
                "{folder}: folders nest {DEEPEST_FOLDER} deep at most"
            )));
        }
        let unreadable = |error: io::Error| failed(folder.as_ref(), &error);
        for entry in fs::read_dir(self.root.join(folder)).map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?;
            let file_name = entry.file_name().to_string_lossy().into_owned();
            if is_clutter(&file_name) {
                continue;
            }
            let name = format!("{folder}/{file_name}");
            let metadata = fs::metadata(entry.path()).map_err(|e| failed(name.as_ref(), &e))?;
            if metadata.is_dir() {
                self.list(&name, found)?;
            } else if metadata.is_file() {
                found.push((name, metadata));
            }
        }
        Ok(())
    }
}

/// What editors and file managers leave behind, and notes for people.
fn is_clutter(name: &str) -> bool {
    let name = name.to_lowercase();
    name.starts_with(['.', '#'])
        || ["~$", "thumbs.db", "desktop.ini", "catalog-v001.xml"]
            .iter()
            .any(|start| name.starts_with(start))
        || ["~", ".md", ".swp", ".bak", ".tmp"].iter().any(|end| name.ends_with(end))
}

fn failed(path: &Path, error: &io::Error) -> Problem {
    Problem::new(format!("{}: {error}", path.display()))
}
