//! What each command does.

mod account;
mod apply;
mod audit;
mod backup;
mod check;
mod consent;
mod devices;
mod diff;
mod doctor;
mod documents;
mod glass;
mod groups;
pub(crate) mod import;
mod import_notes;
mod inbox;
pub(crate) mod init;
mod keys;
mod ledger;
mod reason;
mod records;
mod requests;
mod reverse;
mod review;
pub(crate) mod serve;
mod sql;
mod test;
mod token;
mod transfer;
mod verify;
mod versions;
mod xacml;

use std::path::Path;
use std::process::ExitCode;

use clap::CommandFactory;

use crate::arguments::{Arguments, Command, Tables};
use crate::demo;
use crate::failure::Failure;
use crate::output::say;
use crate::site::OpenSite;

pub(crate) async fn run(Arguments { site, command, .. }: Arguments) -> Result<ExitCode, Failure> {
    let root = site.as_deref().unwrap_or(Path::new("."));
    let open = async || OpenSite::open(root, &Tables::default()).await;
    let open_with = async |tables: &Tables| OpenSite::open(root, tables).await;
    match command {
        Command::Demo { no_serve } => demo::run(site.as_deref(), no_serve).await?,
        Command::Init { dir, example } => init::run(&dir, example).await?,
        Command::Apply(tables) => apply::run(&open_with(&tables).await?).await?,
        Command::Serve(serve) => serve::run(&open_with(&serve.tables).await?, serve).await?,
        Command::Sql(sql) => sql::run(&open().await?, sql).await?,
        Command::Records(command) => records::run(&open().await?, command).await?,
        Command::Devices(command) => devices::run(&open().await?, command).await?,
        Command::Docs(command) => documents::run(&open().await?, command).await?,
        Command::Node(node) => return Ok(node.run().await),
        Command::Consent(consents) => consent::run(root, *consents).await?,
        Command::Ledger(command) => ledger::run(&open().await?, command).await?,
        Command::Agent(agent) => return Ok(agent.run().await),
        Command::Xacml(command) => xacml::run(command)?,
        Command::Check(check) => return check::run(root, *check).await,
        Command::WhoCan { action, resource, options } => {
            reverse::who_can(&open().await?, action, resource, options).await?;
        }
        Command::WhatCan { principal, action, options } => {
            reverse::what_can(&open().await?, principal, action, options).await?;
        }
        Command::Test { strict, tables } => {
            return test::run(&open_with(&tables).await?, strict).await;
        }
        Command::Diff(diff) => diff::run(&open_with(&diff.tables).await?, diff).await?,
        Command::Reason(reason) => return reason::run(&reason),
        Command::Versions { command, listing } => {
            versions::run(&open().await?, command, listing).await?
        }
        Command::Account(command) => account::run(&open().await?, command).await?,
        Command::Token(command) => token::run(&open().await?, command).await?,
        Command::Glass(command) => glass::run(&open().await?, command).await?,
        Command::Review(command) => review::run(&open().await?, command).await?,
        Command::Inbox(inbox) => inbox::run(&open().await?, inbox).await?,
        Command::Doctor => return doctor::run(root).await,
        Command::Backup { dir } => backup::take(&open().await?, &dir).await?,
        Command::Restore(restore) => backup::restore(root, restore).await?,
        Command::Keys(command) => keys::run(root, command).await?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "wardkey", &mut script);
            say(String::from_utf8_lossy(&script).trim_end())?;
        }
        Command::Audit(command) => audit::run(root, command).await?,
    }
    Ok(ExitCode::SUCCESS)
}
