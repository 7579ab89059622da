//! The `wardkey` program: the command line and the demo.

mod arguments;
mod commands;
mod demo;
mod failure;
mod input;
mod output;
mod settings;
mod site;
mod source;

use std::process::ExitCode;

use clap::Parser;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::arguments::{Arguments, Command};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> ExitCode {
    let arguments = Arguments::parse();
    // The demo's story says what its nodes do.
    let nodes =
        if matches!(arguments.command, Command::Demo { .. }) { Level::ERROR } else { Level::INFO };
    let shown = Targets::new().with_default(Level::INFO).with_target("wardkey_node", nodes);
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .finish()
        .with(shown)
        .init();
    commands::run(arguments).await.unwrap_or_else(failure::Failure::report)
}
