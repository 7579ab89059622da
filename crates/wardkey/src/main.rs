//! The `wardkey` program: the command line and the demo.

mod arguments;
mod commands;
mod demo;
mod failure;
mod input;
mod output;
mod settings;
mod site;

use std::process::ExitCode;

use clap::Parser;

use crate::arguments::Arguments;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> ExitCode {
    let arguments = Arguments::parse();
    tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false).init();
    commands::run(arguments).await.unwrap_or_else(failure::Failure::report)
}
