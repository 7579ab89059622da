//! Why something is Indeterminate.

use std::sync::Arc;

use crate::tree::Designator;

/// An error met in evaluation.
#[derive(Clone, Debug)]
pub(crate) enum Status {
    MissingAttribute(Arc<Designator>),
    SyntaxError(Arc<str>),
    ProcessingError(Arc<str>),
}

impl Status {
    pub(crate) fn processing(message: impl Into<Arc<str>>) -> Self {
        Self::ProcessingError(message.into())
    }

    /// For a value of the wrong type, which the checks at load rule out.
    pub(crate) fn ill_typed() -> Self {
        Self::processing("an argument has the wrong type")
    }

    /// Says in the message where the error arose.
    pub(crate) fn at(self, line: u32, function: &str) -> Self {
        let placed = |message| format!("line {line}: {function}: {message}").into();
        match self {
            Self::MissingAttribute(_) => self,
            Self::SyntaxError(message) => Self::SyntaxError(placed(message)),
            Self::ProcessingError(message) => Self::ProcessingError(placed(message)),
        }
    }

    pub(crate) fn code(&self) -> &'static str {
        match self {
            Self::MissingAttribute(_) => "missing-attribute",
            Self::SyntaxError(_) => "syntax-error",
            Self::ProcessingError(_) => "processing-error",
        }
    }
}
