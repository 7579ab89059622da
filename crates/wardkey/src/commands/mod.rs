//! What each command does.

#[cfg(feature = "console")]
mod account;
mod apply;
mod audit;
mod backup;
mod check;
#[cfg(feature = "sharing")]
mod consent;
#[cfg(feature = "devices")]
mod devices;
mod diff;
mod doctor;
#[cfg(feature = "documents")]
mod documents;
mod glass;
#[cfg(feature = "sql")]
mod groups;
#[cfg(feature = "sql")]
pub(crate) mod import;
#[cfg(feature = "sql")]
mod import_notes;
mod inbox;
pub(crate) mod init;
mod keys;
#[cfg(feature = "sharing")]
mod ledger;
#[cfg(feature = "ontology")]
mod reason;
#[cfg(feature = "sql")]
mod records;
mod requests;
mod reverse;
mod review;
pub(crate) mod serve;
#[cfg(feature = "sql")]
mod sql;
mod test;
mod token;
#[cfg(feature = "documents")]
mod transfer;
mod verify;
mod versions;
#[cfg(feature = "sharing")]
mod xacml;

use std::path::Path;
use std::process::ExitCode;

use clap::CommandFactory;

use crate::arguments::{Arguments, Command, Tables};
#[cfg(feature = "demo")]
use crate::demo;
use crate::failure::Failure;
use crate::output::say;
use crate::site::OpenSite;

pub(crate) async fn run(Arguments { site, command, .. }: Arguments) -> Result<ExitCode, Failure> {
    let root = site.as_deref().unwrap_or(Path::new("."));
    let open = async || OpenSite::open(root, &Tables::default()).await;
    let open_with = async |tables: &Tables| OpenSite::open(root, tables).await;
    match command {
        #[cfg(feature = "demo")]
        Command::Demo { no_serve } => demo::run(site.as_deref(), no_serve).await?,
        Command::Init { dir, example } => init::run(&dir, example).await?,
        Command::Apply(tables) => apply::run(&open_with(&tables).await?).await?,
        Command::Serve(serve) => serve::run(&open_with(&serve.tables).await?, serve).await?,
        #[cfg(feature = "sql")]
        Command::Sql(sql) => sql::run(&open().await?, sql).await?,
        #[cfg(feature = "sql")]
        Command::Records(command) => records::run(&open().await?, command).await?,
        #[cfg(feature = "devices")]
        Command::Devices(command) => devices::run(&open().await?, command).await?,
        #[cfg(feature = "documents")]
        Command::Docs(command) => documents::run(&open().await?, command).await?,
        #[cfg(feature = "devices")]
        Command::Node(node) => return Ok(node.run().await),
        #[cfg(feature = "sharing")]
        Command::Consent(consents) => consent::run(root, *consents).await?,
        #[cfg(feature = "sharing")]
        Command::Ledger(command) => ledger::run(&open().await?, command).await?,
        #[cfg(feature = "sharing")]
        Command::Agent(agent) => return Ok(agent.run().await),
        #[cfg(feature = "sharing")]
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
        #[cfg(feature = "ontology")]
        Command::Reason(reason) => return reason::run(&reason),
        Command::Versions { command, listing } => {
            versions::run(&open().await?, command, listing).await?
        }
        #[cfg(feature = "console")]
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
