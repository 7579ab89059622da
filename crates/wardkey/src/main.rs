//! The `wardkey` program: the command line and the demo.

mod arguments;
mod commands;
mod demo;
mod failure;
mod input;
mod logging;
mod output;
mod settings;
mod site;
mod source;

use std::process::ExitCode;

use clap::Parser;

use crate::arguments::Arguments;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> ExitCode {
    let arguments = Arguments::parse();
    logging::start(&arguments);
    commands::run(arguments).await.unwrap_or_else(failure::Failure::report)
}
