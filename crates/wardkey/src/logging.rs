//! The diagnostic log, on standard error.

use std::sync::atomic::{AtomicBool, Ordering};

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::arguments::{Arguments, Command, LogFormat};

static IS_JSON: AtomicBool = AtomicBool::new(false);

pub(crate) fn start(arguments: &Arguments) {
    let nodes = match arguments.command {
        // The demo's story says what its nodes do.
        #[cfg(feature = "demo")]
        Command::Demo { .. } => Level::ERROR,
        _ => Level::INFO,
    };
    // Libraries quote what they are given, such as a PostgreSQL server's notices, so only Wardkey's own lines are shown.
    let shown =
        Targets::new().with_target("wardkey", Level::INFO).with_target("wardkey_node", nodes);
    let lines = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false);
    IS_JSON.store(arguments.log_format == LogFormat::Json, Ordering::Relaxed);
    match arguments.log_format {
        LogFormat::Text => lines.finish().with(shown).init(),
        LogFormat::Json => lines.json().flatten_event(true).finish().with(shown).init(),
    }
}

/// Whether remarks and errors must go through the log too, so that every line is JSON.
pub(crate) fn is_json() -> bool {
    IS_JSON.load(Ordering::Relaxed)
}
