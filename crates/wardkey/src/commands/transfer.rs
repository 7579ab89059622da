//! `wardkey docs put` and `get`: between a file and a document, with a progress bar.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use futures::{FutureExt, stream};
use wardkey_documents::{DocumentSession, Name, Reading, WriteOptions, Written};
use wardkey_policy::Problem;
use wardkey_terminal::stop_signal;

use crate::failure::{Failure, unusable};
use crate::progress::progress;

const PIECE: u64 = 1 << 20;

pub(super) async fn put(
    session: &DocumentSession,
    path: &Path,
    name: Name,
    terms: WriteOptions,
) -> Result<Written, Failure> {
    let (mut source, size): (Box<dyn Read>, u64) = if path == "-" {
        (Box::new(io::stdin()), 0)
    } else {
        let file = File::open(path).map_err(|error| unusable(path, &error))?;
        let metadata = file.metadata().map_err(|error| unusable(path, &error))?;
        if metadata.is_dir() {
            return Err(Problem::new(format!(
                "{} is a folder; put its files one by one",
                path.display()
            ))
            .into());
        }
        (Box::new(file), metadata.len())
    };
    let name = match path.file_name().filter(|_| name.is_folder() && path != "-") {
        Some(own) => format!("{name}{}", own.to_string_lossy()).parse()?,
        None => name,
    };
    let bar = progress("storing", size);
    // An upload that is told to stop frees its room. One from a pipe is left to die at once, since
    // the same signal may end the pipe early.
    let mut stop = (size > 0).then(|| Box::pin(stop_signal()));
    let pieces = std::iter::from_fn(|| {
        if stop.as_mut().is_some_and(|stop| stop.now_or_never().is_some()) {
            return Some(Err(io::ErrorKind::Interrupted.into()));
        }
        let mut piece = Vec::with_capacity(PIECE as usize);
        match source.by_ref().take(PIECE).read_to_end(&mut piece) {
            Ok(0) => None,
            read => Some(read.inspect(|length| bar.inc(*length as u64)).map(|_| piece.into())),
        }
    });
    Ok(session.put(&name, stream::iter(pieces), terms).await?)
}

/// A plain file appears only once it is whole, and only its owner can read it.
pub(super) async fn get(
    session: &DocumentSession,
    name: &Name,
    path: &Path,
) -> Result<(), Failure> {
    let failed = |error: io::Error| Failure::from(unusable(path, &error));
    if path == "-" {
        return copy(session.get(name).await?, &mut io::stdout(), Failure::Output).await;
    }
    let path = &std::fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    if path.is_dir() {
        return Err(
            Problem::new(format!("{} is a folder; name a file in it", path.display())).into()
        );
    }
    if path.exists() && !path.is_file() {
        return copy(session.get(name).await?, &mut File::create(path).map_err(failed)?, failed)
            .await;
    }
    let mut draft =
        tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new("."))).map_err(failed)?;
    let copied = async { copy(session.get(name).await?, &mut draft, failed).await };
    tokio::select! {
        copied = copied => copied?,
        // Returning removes the draft.
        () = stop_signal() => return Err(Problem::new("interrupted").into()),
    }
    draft.as_file().sync_all().map_err(failed)?;
    draft.persist(path).map(drop).map_err(|error| failed(error.error))
}

async fn copy(
    mut reading: Reading,
    to: &mut impl Write,
    failed: impl Fn(io::Error) -> Failure,
) -> Result<(), Failure> {
    let bar = progress("fetching", reading.document().size);
    while let Some(bytes) = reading.next().await? {
        to.write_all(&bytes).map_err(&failed)?;
        bar.inc(bytes.len() as u64);
    }
    to.flush().map_err(failed)
}
