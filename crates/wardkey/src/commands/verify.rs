//! `wardkey audit verify`.

use std::path::{Path, PathBuf};

use wardkey_audit::{Checkpoint, Tampering, Verified, Verifier};
use wardkey_broker::Error;
use wardkey_policy::Problem;

use crate::arguments::{Tables, Verify};
use crate::failure::Failure;
use crate::input::{Lines, read_text};
use crate::output::{remark, say};
use crate::site::OpenSite;

const LONGEST_ENTRY: usize = 64 << 20;
/// How exports in CSV and in FHIR begin.
const OTHER_FORMATS: [&[u8]; 2] = [b"seq,", br#"{"resourceType""#];

pub(super) async fn run(root: &Path, arguments: Verify) -> Result<(), Failure> {
    let key = match arguments.key {
        Some(key) if key.contains('+') && !Path::new(&key).exists() => Some(key),
        Some(path) => Some(read_text(path.as_ref())?.text().to_owned()),
        None => None,
    };
    let Verified { size, signed, .. } = match (&arguments.export, key) {
        (Some(export), Some(key)) => {
            verify_export(export, checkpoints(&arguments.checkpoint, &[key])?)?
        }
        (_, key) => {
            let OpenSite { broker, operator, .. } =
                OpenSite::open(root, &Tables::default()).await?;
            let keys = match key {
                Some(key) => vec![key],
                None => broker.oversight().audit_keys(&operator).await?,
            };
            broker.verify_audit(&operator, checkpoints(&arguments.checkpoint, &keys)?).await?
        }
    };
    say(format_args!(
        "the log verifies: {size} entries, of which a signed checkpoint covers {signed}"
    ))?;
    if signed < size {
        remark(format_args!(
            "note: entries from {signed} on agree with each other, but no checkpoint covers them"
        ));
    }
    Ok(())
}

/// Each must be signed by one of the keys.
fn checkpoints(paths: &[PathBuf], keys: &[String]) -> Result<Vec<Checkpoint>, Error> {
    let read = |path: &PathBuf| match read_text(path)?.text() {
        "" => Err(Problem::new(format!("{} is empty", path.display())).into()),
        note => {
            let tried = keys.iter().map(|key| Checkpoint::verify(note, key)).reduce(Result::or);
            Ok(tried.unwrap_or(Err(Tampering::Unsigned.into()))?)
        }
    };
    paths.iter().map(read).collect()
}

fn verify_export(path: &Path, checkpoints: Vec<Checkpoint>) -> Result<Verified, Error> {
    let (mut lines, mut verifier) = (Lines::open(path, LONGEST_ENTRY)?, Verifier::new(checkpoints));
    let mut is_first = true;
    while let Some(line) = lines.read()? {
        if std::mem::take(&mut is_first)
            && OTHER_FORMATS.iter().any(|start| line.starts_with(start))
        {
            return Err(Problem::new("only an export in the format jsonl can be verified").into());
        }
        if !line.is_empty() {
            verifier.push(line)?;
        }
    }
    Ok(verifier.finish()?)
}
