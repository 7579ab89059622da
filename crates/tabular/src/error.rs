//! What is wrong with a table, and where.

use std::fmt;

/// A fault in a table. It names the file, the line and the column, and never holds a cell's text.
#[derive(Clone, Debug, thiserror::Error)]
pub struct Error {
    file: String,
    line: Option<u64>,
    cause: String,
    flag: Option<&'static str>,
}

impl Error {
    /// The flag that would settle it, if the file is ambiguous rather than wrong.
    pub fn flag(&self) -> Option<&'static str> {
        self.flag
    }

    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self { file: String::new(), line: None, cause: cause.to_string(), flag: None }
    }

    pub(crate) fn at(line: u64, cause: impl fmt::Display) -> Self {
        Self::new(cause).on_line(line)
    }

    pub(crate) fn settled_by(self, flag: &'static str) -> Self {
        Self { flag: Some(flag), ..self }
    }

    pub(crate) fn on_line(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    pub(crate) fn in_column(self, at: usize, name: &str) -> Self {
        Self { cause: format!("column {} (`{name}`): {}", at + 1, self.cause), ..self }
    }

    pub(crate) fn in_file(self, file: &str) -> Self {
        Self { file: file.to_owned(), ..self }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        if let Some(line) = self.line {
            write!(f, ":{line}")?;
        }
        write!(f, ": {}", self.cause)?;
        self.flag.map_or(Ok(()), |flag| write!(f, "; settle it with {flag}"))
    }
}
