//! Errors, as messages and exit statuses.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme};
use wardkey_policy::Problem;

use crate::output::printable;

pub(crate) const DENIED: u8 = 1;
pub(crate) const BAD_INPUT: u8 = 2;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum Failure {
    #[error(transparent)]
    #[diagnostic(transparent)]
    Invalid(#[from] Problem),
    #[error(transparent)]
    #[diagnostic(transparent)]
    Broker(#[from] wardkey_broker::Error),
    #[error(transparent)]
    Store(#[from] wardkey_store::Error),
    #[error(transparent)]
    Server(#[from] wardkey_server::Error),
    #[error(transparent)]
    #[cfg(feature = "sql")]
    Records(wardkey_records::Error),
    #[error(transparent)]
    #[cfg(feature = "demo")]
    Client(#[from] wardkey_client::Error),
    #[error(transparent)]
    #[cfg(feature = "devices")]
    Node(#[from] wardkey_node::Error),
    #[error(transparent)]
    #[cfg(feature = "documents")]
    Documents(wardkey_documents::Error),
    #[error(transparent)]
    #[cfg(feature = "sharing")]
    Sharing(wardkey_sharing::Error),
    #[error("cannot write the result: {0}")]
    Output(io::Error),
}

#[cfg(feature = "sql")]
impl From<wardkey_records::Error> for Failure {
    fn from(error: wardkey_records::Error) -> Self {
        use wardkey_records::Error::{Broker, Statement};
        match error {
            Broker(error) => Self::Broker(error),
            // It may quote a cell.
            Statement { code, message } => {
                Self::Records(Statement { code, message: printable(&message) })
            }
            other => Self::Records(other),
        }
    }
}

#[cfg(feature = "documents")]
impl From<wardkey_documents::Error> for Failure {
    fn from(error: wardkey_documents::Error) -> Self {
        use wardkey_broker::Error::{NotFound, Refused};
        match error {
            // A document that is missing and one that is denied look alike.
            wardkey_documents::Error::Broker(NotFound(why)) => Self::Broker(Refused(why)),
            wardkey_documents::Error::Broker(error) => Self::Broker(error),
            other => Self::Documents(other),
        }
    }
}

#[cfg(feature = "sharing")]
impl From<wardkey_sharing::Error> for Failure {
    fn from(error: wardkey_sharing::Error) -> Self {
        match error {
            wardkey_sharing::Error::Broker(error) => Self::Broker(error),
            other => Self::Sharing(other),
        }
    }
}

impl Failure {
    pub(crate) fn report(self) -> ExitCode {
        // The reader has seen enough, as `head` does.
        if !matches!(&self, Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe) {
            show("error", &self);
        }
        match self {
            Self::Broker(
                wardkey_broker::Error::Refused(_) | wardkey_broker::Error::Tampered(_),
            ) => DENIED.into(),
            #[cfg(feature = "sql")]
            Self::Records(
                wardkey_records::Error::Tampered(_) | wardkey_records::Error::AlteredRow(..),
            ) => DENIED.into(),
            #[cfg(feature = "documents")]
            Self::Documents(
                wardkey_documents::Error::Tampered(_) | wardkey_documents::Error::Changed(_),
            ) => DENIED.into(),
            #[cfg(feature = "sharing")]
            Self::Sharing(wardkey_sharing::Error::Ledger(wardkey_ledger::Error::Damaged(_))) => {
                DENIED.into()
            }
            _ => BAD_INPUT.into(),
        }
    }
}

/// A file or a folder that cannot be read or made.
pub(crate) fn unusable(path: &Path, error: &io::Error) -> Problem {
    Problem::new(format!("{}: {error}", path.display()))
}

/// Writes a diagnostic to standard error. Lines are not wrapped, so that they can be searched.
pub(crate) fn show(severity: &str, diagnostic: &dyn Diagnostic) {
    if crate::logging::is_json() {
        return tracing::error!(
            help = diagnostic.help().map(|help| help.to_string()),
            "{severity}: {diagnostic}"
        );
    }
    let is_plain = !io::stderr().is_terminal() || std::env::var_os("NO_COLOR").is_some();
    let mut theme = if is_plain { GraphicalTheme::none() } else { GraphicalTheme::unicode() };
    theme.characters.error = format!("{severity}:");
    let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
    let mut text = String::new();
    if handler.with_context_lines(0).render_report(&mut text, diagnostic).is_err() {
        text = format!("{severity}: {diagnostic}");
    }
    _ = writeln!(io::stderr(), "{}", text.trim());
}
