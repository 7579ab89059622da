//! Where the master key comes from: the environment, a command, a file, or the site's own folder.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use wardkey_broker::{Secret, Site};
use wardkey_keys::MasterKeys;
use wardkey_policy::{Problem, Source};

use super::written::KeysSection;
use super::{File, secret_in};
use crate::failure::Failure;

/// In the site's private folder.
pub(crate) const OWN_KEY: &str = "master.key";
const VARIABLE: &str = "WARDKEY_MASTER_KEY";
const FILE_VARIABLE: &str = "WARDKEY_MASTER_KEY_FILE";

#[derive(PartialEq)]
pub(crate) enum KeySource {
    /// The only one that may be missing.
    Own(PathBuf),
    File(PathBuf),
    Elsewhere,
}

impl super::Settings {
    /// Those of the master key and of its predecessors.
    pub(crate) fn fingerprints(&self) -> Result<Vec<String>, Problem> {
        let keys = self.broker.master_key.as_ref().map(MasterKeys::read).transpose()?;
        Ok(keys.map(|keys| keys.fingerprints()).unwrap_or_default())
    }
}

impl File<'_> {
    pub(super) fn master_key(
        &self,
        section: &KeysSection,
        site: &Site,
    ) -> Result<(Option<Secret>, KeySource), Failure> {
        // One that is set and empty is an error, as when a secret was not injected.
        let variable =
            |name: &str| std::env::var_os(name).map(|value| value.to_string_lossy().into_owned());
        let file = variable(FILE_VARIABLE)
            .or(section.master_file.as_ref().map(|name| name.get_ref().clone()));
        let (key, source, place) = match (variable(VARIABLE), file, &section.master_command) {
            (_, _, Some(command)) if section.master_file.is_some() => {
                return Err(self
                    .problem(
                        command.span().start,
                        "give `master_file` or `master_command`, not both",
                    )
                    .into());
            }
            (Some(key), ..) => (Secret::new(key), KeySource::Elsewhere, VARIABLE.to_owned()),
            (_, Some(name), _) => {
                (secret_in(&name, site)?, KeySource::File(site.root().join(&name)), name)
            }
            (.., Some(command)) => {
                let key = output_of(command.get_ref(), site)
                    .map_err(|why| self.problem(command.span().start, why))?;
                (key, KeySource::Elsewhere, "what `master_command` printed".to_owned())
            }
            _ => {
                let name = format!(".wardkey/{OWN_KEY}");
                let path = site.root().join(&name);
                if matches!(path.try_exists(), Ok(false)) {
                    return Ok((None, KeySource::Own(path)));
                }
                (site.master_key()?, KeySource::Own(path), name)
            }
        };
        MasterKeys::read(&key).map_err(|problem| Problem::new(format!("{place}: {problem}")))?;
        Ok((Some(key), source))
    }
}

/// No shell is involved.
fn output_of(command: &[String], site: &Site) -> Result<Secret, String> {
    let (program, arguments) = command.split_first().ok_or("the command is empty")?;
    let ran = Command::new(program)
        .args(arguments)
        .current_dir(site.root())
        .stdin(Stdio::null())
        .stderr(Stdio::inherit())
        .output();
    let ran = ran.map_err(|error| format!("{program} cannot be run: {error}"))?;
    if !ran.status.success() {
        return Err(format!("{program} failed, with {}", ran.status));
    }
    Ok(Secret::new(
        Source::decode("", &ran.stdout)
            .map_err(|_| format!("{program} printed no text"))?
            .text()
            .to_owned(),
    ))
}
