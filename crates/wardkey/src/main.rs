//! The `wardkey` program: the command line and the demo.

#![cfg_attr(not(feature = "demo"), allow(unused, reason = "only a part that is left out uses it"))]

mod arguments;
mod commands;
#[cfg(feature = "demo")]
mod demo;
mod failure;
mod input;
mod logging;
mod output;
mod parts;
#[cfg(any(feature = "sql", feature = "documents"))]
mod progress;
mod settings;
mod site;
#[cfg(feature = "sharing")]
mod source;

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> ExitCode {
    let arguments = match parts::parse_arguments() {
        Ok(arguments) => arguments,
        Err(lacking) => return failure::Failure::from(lacking).report(),
    };
    logging::start(&arguments);
    commands::run(arguments).await.unwrap_or_else(failure::Failure::report)
}
