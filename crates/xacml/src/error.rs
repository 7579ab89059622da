//! Why a document is refused, and where.

use std::fmt;

/// A fault in a policy or a request.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<Fault>);

#[derive(Clone, Debug, thiserror::Error)]
struct Fault {
    line: u32,
    column: u32,
    file: Option<String>,
    message: String,
}

impl Error {
    /// The line, from 1. It is 0 for a value given to [`Request::add`](crate::Request::add).
    pub fn line(&self) -> u32 {
        self.0.line
    }

    /// The column in characters, from 1, or 0 where the line is.
    pub fn column(&self) -> u32 {
        self.0.column
    }

    /// The name of the reference that holds the fault, or none for the document being parsed.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// What is wrong, without its place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub(crate) fn new(line: u32, column: u32, message: impl Into<String>) -> Self {
        Self(Box::new(Fault { line, column, file: None, message: message.into() }))
    }

    /// A fault just after `before`, which is all the text that precedes it.
    pub(crate) fn after(before: &str, message: impl Into<String>) -> Self {
        let count = |count: usize| u32::try_from(count).unwrap_or(u32::MAX);
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        Self::new(count(before.split('\n').count()), count(column), message)
    }

    /// Names the file, unless a reference further in already has.
    pub(crate) fn in_file(mut self, name: &str) -> Self {
        self.0.file.get_or_insert_with(|| name.to_owned());
        self
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => f.write_str(&self.message),
            line => write!(f, "line {line}: {}", self.message),
        }
    }
}

/// Quotes a document's text for a message: short, and with no control character.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 160;
    let shown = text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c });
    let rest = if text.chars().nth(LONGEST).is_some() { "…" } else { "" };
    format!("`{}{rest}`", shown.collect::<String>())
}
