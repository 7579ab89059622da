//! `wardkey xacml`.

use std::path::{Path, PathBuf};

use wardkey_policy::Problem;
use wardkey_xacml::{Policy, References, Request, Response};

use crate::arguments::XacmlCommand;
use crate::failure::{Failure, unusable};
use crate::input::read_bytes;
use crate::output::{printable, remark, say};

pub(super) fn run(
    XacmlCommand::Eval { policy, refs, request }: XacmlCommand,
) -> Result<(), Failure> {
    let references = refs.as_deref().map(references).transpose()?.unwrap_or_default();
    let loaded = Policy::parse_with(&read_bytes(&policy)?, &references);
    let loaded = loaded.map_err(|error| Problem::new(placed(&policy, &error)))?;
    say(match Request::parse(&read_bytes(&request)?) {
        Ok(request) => loaded.evaluate(&request, jiff::Timestamp::now()),
        Err(error) => Response::syntax_error(&error),
    })
}

/// A file that cannot be used matters only if a reference then finds nothing.
fn references(folder: &Path) -> Result<References, Problem> {
    let entries = std::fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|error| unusable(folder, &error))?;
    paths.retain(|path| {
        path.is_file() && path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("xml"))
    });
    paths.sort();
    let mut references = References::default();
    for path in paths {
        if let Err(error) = references.add(&path.display().to_string(), &read_bytes(&path)?) {
            remark(format_args!("warning: passing over {}", placed(&path, &error)));
        }
    }
    Ok(references)
}

fn placed(path: &Path, error: &wardkey_xacml::Error) -> String {
    let file = error.file().map_or_else(|| path.display().to_string(), str::to_owned);
    printable(&format!(
        "{file}, line {}, column {}: {}",
        error.line(),
        error.column(),
        error.message()
    ))
}
