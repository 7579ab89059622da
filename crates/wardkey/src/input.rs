//! Files that commands read.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use wardkey_policy::{Problem, Source};

use crate::failure::unusable;

/// In MiB.
const LARGEST_FILE: u64 = 256;
const LARGEST_TOML: u64 = 16;

/// A text file, in whichever Unicode encoding.
pub(crate) fn read_text(path: &Path) -> Result<Source, Problem> {
    Source::decode(path.display().to_string(), &read_bytes(path)?)
}

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>, Problem> {
    read_at_most(path, LARGEST_FILE).map_err(|error| unusable(path, &error))
}

/// Parsing TOML takes many times its size in memory.
pub(crate) fn read_toml(path: &Path) -> io::Result<Vec<u8>> {
    read_at_most(path, LARGEST_TOML)
}

fn read_at_most(path: &Path, mebibytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take((mebibytes << 20) + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > mebibytes << 20 {
        return Err(io::Error::other(format!("it is over {mebibytes} MiB")));
    }
    Ok(bytes)
}

/// The lines of a file, or of standard input for `-`, in whichever Unicode encoding.
pub(crate) struct Lines {
    name: PathBuf,
    input: BufReader<Box<dyn Read>>,
    line: Vec<u8>,
    longest: usize,
}

impl Lines {
    /// Of a line longer than `longest`, only enough is kept to tell that it is.
    pub(crate) fn open(path: &Path, longest: usize) -> Result<Self, Problem> {
        let unreadable = |error: io::Error| unusable(path, &error);
        let (name, stream): (&Path, Box<dyn Read>) = match path.to_str() {
            Some("-") => ("standard input".as_ref(), Box::new(io::stdin().lock())),
            _ => (path, Box::new(File::open(path).map_err(unreadable)?)),
        };
        let decoded: Box<dyn Read> = Box::new(Source::decode_stream(stream).map_err(unreadable)?);
        let input = BufReader::with_capacity(1 << 16, decoded);
        Ok(Self { name: name.to_owned(), input, line: Vec::new(), longest })
    }

    pub(crate) fn name(&self) -> &Path {
        &self.name
    }

    /// Whether reading the next line could mean waiting for it.
    pub(crate) fn may_wait(&self) -> bool {
        !self.input.buffer().contains(&b'\n')
    }

    /// The next line, without its line break.
    pub(crate) fn read(&mut self) -> Result<Option<&[u8]>, Problem> {
        let Self { name, input, line, longest } = self;
        let unreadable = |error: io::Error| unusable(name, &error);
        line.clear();
        if input.by_ref().take(*longest as u64 + 2).read_until(b'\n', line).map_err(unreadable)?
            == 0
        {
            return Ok(None);
        }
        if line.pop_if(|last| *last == b'\n').is_none() && line.len() > *longest {
            input.skip_until(b'\n').map_err(unreadable)?;
        }
        line.pop_if(|last| *last == b'\r');
        Ok(Some(line))
    }
}
