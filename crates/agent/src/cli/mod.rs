//! What each command does. `wardkey agent` runs the same.

mod arguments;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use serde_json::{Value as Json, json};
use wardkey_enclave::Platform;
use wardkey_ledger::{Chain, Key};
use wardkey_terminal::stop_signal;
use zeroize::Zeroizing;

pub use self::arguments::Arguments;
use self::arguments::{Ask, Bounds, Command, Connection, Place, Run};
use crate::site::Site;
use crate::usage::Job;
use crate::{Error, HEALTH_REPORT, Limits, Program, memory, text};

impl Arguments {
    /// Exit status 0: done. 1: refused or stopped. 2: any other error.
    pub async fn run(self) -> ExitCode {
        let Err(error) = carry_out(self.connection, self.command).await else {
            return ExitCode::SUCCESS;
        };
        remark(&format!("error: {error}"));
        ExitCode::from(if matches!(error, Error::Refused(_) | Error::Failed(_)) { 1 } else { 2 })
    }
}

async fn carry_out(connection: Connection, command: Command) -> Result<(), Error> {
    let output = match command {
        Command::Ask(request) => format!("{}\n", ask(&connection.open()?, request).await?).into(),
        Command::Status { id } => {
            format!("{:#}\n", connection.open()?.get(&format!("/{id}")).await?).into()
        }
        Command::Run(run) => return use_once(connection.open()?, run).await,
        Command::Try { program, data, bounds } => {
            load(&program)?.run(&read(&data)?, bounds.into())?
        }
        Command::Measure(place) => {
            format!("{}\n", place.open()?.attest(&[0; 64])?.unverified()?.measurement).into()
        }
        Command::Example => HEALTH_REPORT.into(),
    };
    io::stdout().write_all(&output).map_err(|error| Error::at("standard output".as_ref(), error))
}

async fn ask(site: &Site, request: Ask) -> Result<Json, Error> {
    let Ask { owner, data, purpose, program, uses, retention_seconds, simulated } = request;
    let body = json!({
        "owner": owner, "data": data, "purpose": purpose, "program": load(&program)?.hash(),
        "uses": uses, "retention_seconds": retention_seconds, "simulated": simulated,
    });
    Ok(site.post::<Json>("", &body).await?["id"].take())
}

async fn use_once(site: Site, run: Run) -> Result<(), Error> {
    let (program, platform) = (load(&run.program)?, run.place.open()?);
    let mut chain = run.ledger.as_deref().map(Chain::new).transpose()?;
    if let Some((chain, path)) = chain.as_mut().zip(run.ledger_key_file) {
        chain.account =
            Some(Key::parse(&read_secret(&path)?).map_err(|error| Error::at(&path, error))?);
    }
    memory::keep_off_disk(run.allow_swap)?;
    if run.place.simulated {
        remark("the evidence is simulated, and proves nothing");
    }
    let job = Job { site, consent: run.id, program, limits: run.bounds.into(), platform, chain };
    job.run(stop_signal(), remark).await
}

impl Connection {
    fn open(self) -> Result<Site, Error> {
        let token = match &self.token_file {
            Some(path) => read_secret(path)?,
            None => Zeroizing::new(std::env::var("WARDKEY_TOKEN").unwrap_or_default()),
        };
        if token.trim().is_empty() || !token.trim().bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Error::Invalid(
                "give the consumer's token in WARDKEY_TOKEN, or with --token-file".to_owned(),
            ));
        }
        Site::new(&self.server, token, self.ca.as_deref().map(read).transpose()?.as_deref())
    }
}

impl Place {
    fn open(&self) -> Result<Platform, Error> {
        match &self.collateral {
            Some(path) => Platform::tdx(&read(path)?).map_err(|error| Error::at(path, error)),
            None => Ok(Platform::simulated()?),
        }
    }
}

impl From<Bounds> for Limits {
    fn from(Bounds { fuel, memory_megabytes, output_kilobytes }: Bounds) -> Self {
        Self {
            fuel,
            memory: usize::from(memory_megabytes) << 20,
            output: usize::from(output_kilobytes) << 10,
        }
    }
}

fn load(path: &Path) -> Result<Program, Error> {
    Program::load(&read(path)?).map_err(|error| Error::at(path, error))
}

fn read(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|error| Error::at(path, error))
}

fn read_secret(path: &Path) -> Result<Zeroizing<String>, Error> {
    text::decode(&Zeroizing::new(read(path)?)).map_err(|why| Error::at(path, why))
}

fn remark(line: &str) {
    _ = writeln!(io::stderr(), "{line}");
}
