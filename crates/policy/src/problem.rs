//! What is wrong with an input, where, and what to do about it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use miette::{
    Diagnostic, LabeledSpan, MietteError, MietteSpanContents, SourceCode, SourceSpan, SpanContents,
};

use crate::{Place, Source};

/// Generated files can be one enormous line, which is of no use in a terminal.
const LONGEST_LINE_SHOWN: usize = 300;

/// A fault in a file or a request.
///
/// `Display` gives the file, the line and the cause, and is fit for a log. Anything that could
/// identify a patient (the source line, the ids of directory entities) is only in the
/// [`Diagnostic`] form.
#[derive(Clone)]
pub struct Problem(Box<Details>);

#[derive(Clone)]
struct Details {
    /// Its line is 0 if the file's format gives none.
    place: Option<Place>,
    cause: String,
    help: Option<String>,
    excerpt: Option<(Source, Range<usize>)>,
}

impl Problem {
    /// A problem that belongs to no line of a file.
    pub fn new(cause: impl fmt::Display) -> Self {
        Self(Box::new(Details { place: None, cause: cause.to_string(), help: None, excerpt: None }))
    }

    /// A problem at a range of bytes in a file.
    pub fn at(source: &Source, span: Range<usize>, cause: impl fmt::Display) -> Self {
        Self::new(cause).located(source, span)
    }

    /// Adds what to do about it.
    #[must_use]
    pub fn with_help(mut self, help: impl fmt::Display) -> Self {
        self.0.help = Some(help.to_string());
        self
    }

    /// The message with its help, for the one who sent the input.
    pub fn in_full(&self) -> String {
        match &self.0.help {
            Some(help) => format!("{self} ({help})"),
            None => self.to_string(),
        }
    }

    /// The help, as text.
    #[doc(hidden)]
    pub fn advice(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// Says which statement it is in.
    #[doc(hidden)]
    #[must_use]
    pub fn within(mut self, statement: &str) -> Self {
        self.0.cause = format!("in `{statement}`, {}", self.0.cause);
        self
    }

    /// Gives it a place, unless it has one.
    #[doc(hidden)]
    #[must_use]
    pub fn or_in(mut self, file: &Arc<str>, line: Option<usize>) -> Self {
        self.0.place.get_or_insert_with(|| Place { file: file.clone(), line: line.unwrap_or(0) });
        self
    }

    pub(crate) fn located(mut self, source: &Source, span: Range<usize>) -> Self {
        let text = source.text();
        let start = text.floor_char_boundary(span.start);
        let line = line_around(text, start);
        let end = text.floor_char_boundary(span.end.clamp(start, line.end));
        self.0.place = Some(source.place(start));
        self.0.excerpt = (line.len() <= LONGEST_LINE_SHOWN).then(|| (source.clone(), start..end));
        self
    }

    pub(crate) fn placed(mut self, place: Option<&Place>) -> Self {
        self.0.place = place.cloned();
        self
    }

    /// Sorts problems as a reader meets them, since Cedar reports them in no fixed order.
    pub(crate) fn order(&self) -> (Option<Place>, String) {
        (self.0.place.clone(), self.0.cause.clone())
    }

    /// Restates one of Cedar's diagnostics, at `fallback` if it carries no place of its own.
    pub(crate) fn from_cedar(source: &Source, fallback: usize, error: &dyn Diagnostic) -> Self {
        let label = error.labels().and_then(|mut labels| labels.next());
        let span = label.as_ref().map_or(fallback..fallback, |l| l.offset()..l.offset() + l.len());
        let hints = [
            label.as_ref().and_then(LabeledSpan::label).map(str::to_owned),
            error.help().map(|help| help.to_string()),
        ];
        let mut problem = Self::at(source, span, error);
        problem.0.help = hints.into_iter().flatten().reduce(|a, b| format!("{a}; {b}"));
        problem
    }

    /// Restates an error from parsing the JSON that starts at `start` in the file.
    pub(crate) fn from_json(source: &Source, start: usize, error: &serde_json::Error) -> Self {
        let at = match error.line() {
            0 | 1 => start + error.column().saturating_sub(1),
            line => source.offset(source.place(start).line + line - 1, error.column()),
        };
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        // serde quotes a value of the wrong type, and the value may be personal.
        match cause.strip_prefix("invalid type: ").and_then(|rest| rest.rsplit_once(", ")) {
            Some((found, expected)) => {
                Self::at(source, at..at + 1, expected).with_help(format!("found {found}"))
            }
            None => Self::at(source, at..at + 1, cause),
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.place {
            Some(Place { file, line: 0 }) => write!(f, "{file}: {}", self.0.cause),
            Some(place) => write!(f, "{place}: {}", self.0.cause),
            None => f.write_str(&self.0.cause),
        }
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Problem {}

impl Diagnostic for Problem {
    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        Some(Box::new(self.0.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(&self.0.excerpt.as_ref()?.0)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let (_, span) = self.0.excerpt.as_ref()?;
        Some(Box::new(std::iter::once(LabeledSpan::underline(span.clone()))))
    }
}

impl SourceCode for Source {
    fn read_span<'a>(
        &'a self,
        span: &SourceSpan,
        before: usize,
        after: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let line = line_around(self.text(), self.text().floor_char_boundary(span.offset()));
        let read = self.text().read_span(&line.into(), before, after)?;
        Ok(Box::new(MietteSpanContents::new_named(
            self.name().to_owned(),
            read.data(),
            *read.span(),
            read.line(),
            span.offset() - read.span().offset(),
            read.line_count(),
        )))
    }
}

fn line_around(text: &str, offset: usize) -> Range<usize> {
    let start = text[..offset].rfind('\n').map_or(0, |at| at + 1);
    start..text[offset..].find(['\r', '\n']).map_or(text.len(), |at| offset + at)
}
