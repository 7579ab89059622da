//! The `wardkey-agent` program.

use std::alloc::System;
use std::process::ExitCode;

use clap::Parser;
use wardkey_agent::cli::Arguments;
use zeroizing_alloc::ZeroAlloc;

/// Whatever is freed is wiped, also inside the interpreter.
#[global_allocator]
static ALLOCATOR: ZeroAlloc<System> = ZeroAlloc(System);

/// Ask for an owner's data, run the approved program on it, and delete it.
#[derive(Parser)]
#[command(name = "wardkey-agent", version)]
struct Program {
    #[command(flatten)]
    arguments: Arguments,
}

#[tokio::main]
async fn main() -> ExitCode {
    Program::parse().arguments.run().await
}
