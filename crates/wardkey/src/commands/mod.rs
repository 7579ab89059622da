//! What each command does.

mod apply;
mod audit;
mod check;
mod glass;
mod inbox;
pub(crate) mod init;
mod requests;
pub(crate) mod serve;
mod token;

use std::path::Path;
use std::process::ExitCode;

use crate::arguments::{Arguments, Command};
use crate::demo;
use crate::failure::Failure;
use crate::site::OpenSite;

pub(crate) async fn run(Arguments { site, command }: Arguments) -> Result<ExitCode, Failure> {
    let root = site.as_deref().unwrap_or(Path::new("."));
    let open = OpenSite::open(root);
    match command {
        Command::Demo { no_serve } => demo::run(site.as_deref(), no_serve).await?,
        Command::Init { dir, example } => init::run(&dir, example).await?,
        Command::Apply => apply::run(&open.await?).await?,
        Command::Serve(serve) => serve::run(&open.await?, serve).await?,
        Command::Check(check) => return check::run(root, *check).await,
        Command::Token(command) => token::run(&open.await?, command).await?,
        Command::Glass(command) => glass::run(&open.await?, command).await?,
        Command::Inbox(inbox) => inbox::run(&open.await?, inbox).await?,
        Command::Audit(command) => audit::run(&open.await?, command).await?,
    }
    Ok(ExitCode::SUCCESS)
}
