//! What each command does. `wardkey node` runs the same.

mod arguments;
mod output;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use serde_json::{Value as Json, json};

pub use self::arguments::Arguments;
use self::arguments::{Command, Run, Send, address};
use self::output::{list, remark, say, signature, time};
use crate::home::{Home, at};
use crate::kept::Kept;
use crate::node::COUNTERS;
use crate::{Error, Holder, Instruction, Node, Options, Outcome, Refusal, Route, enrol};

impl Arguments {
    /// Exit status 0: done. 1: refused, or not done on every device. 2: any other error.
    pub async fn run(self) -> ExitCode {
        run(&self.home, self.command).await.unwrap_or_else(|error| {
            remark(&format!("error: {error}"));
            ExitCode::from(if matches!(error, Error::Refused(_) | Error::Message(_)) {
                1
            } else {
                2
            })
        })
    }
}

async fn run(home: &Path, command: Command) -> Result<ExitCode, Error> {
    match command {
        Command::Enrol { code, server, ca } => {
            let code = if code == "-" { std::io::read_to_string(std::io::stdin())? } else { code };
            let roots = ca
                .map(|path| std::fs::read(&path).map_err(|error| at(&path, &error)))
                .transpose()?;
            say(&format!(
                "enrolled {} in {}",
                enrol(home, &server, &code, roots).await?,
                home.display()
            ));
        }
        Command::Run(flags) => serve(home, flags).await?,
        Command::Ticket { target, functions, life, save } => {
            let ticket = Holder::open(home)?.ticket(&target.into(), &functions, life).await?;
            save.map(|path| {
                std::fs::write(&path, &ticket.bytes).map_err(|error| at(&path, &error))
            })
            .transpose()?;
            say(&format!(
                "ticket {}, until {}, for {}",
                ticket.number,
                time(ticket.expires),
                ticket.functions.join(", ")
            ));
        }
        Command::Discover { target, via, hops, format } => {
            let found = Holder::open(home)?.discover(via, &target.into(), hops).await?;
            let functions = |item: &Json| {
                item["functions"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .map(signature)
                    .collect::<Vec<_>>()
                    .join("; ")
            };
            let row = |item: &Json| {
                vec![
                    item["id"].clone(),
                    item["name"].clone(),
                    item["hops"].clone(),
                    item["in"].clone(),
                    functions(item).into(),
                ]
            };
            list(format, &["ID", "NAME", "HOPS", "IN", "FUNCTIONS"], &found, row);
        }
        Command::Send(flags) => return send(home, flags).await,
        Command::Status => say(&format!("{:#}", status(home).await?)),
    }
    Ok(ExitCode::SUCCESS)
}

async fn serve(home: &Path, flags: Run) -> Result<(), Error> {
    let Run { listen, neighbours, check, leaders, ping, most_wakes, simulate, mqtt, http } = flags;
    let origin = |text: String| match text.split_once('=') {
        Some((origin, file)) => Ok((
            origin.to_owned(),
            Some(std::fs::read_to_string(file).map_err(|error| at(file.as_ref(), &error))?),
        )),
        None => Ok((text, None)),
    };
    let http = http.into_iter().map(origin).collect::<Result<_, Error>>()?;
    let announce = Arc::new(say);
    let node = Node::start(
        home,
        Options {
            listen,
            neighbours,
            check,
            leaders,
            ping,
            most_wakes,
            simulate,
            mqtt,
            http,
            announce,
            ..Options::default()
        },
    )
    .await?;
    remark(&format!("listening on coap://{}", node.address()));
    // Its state is always safe to stop on, so a signal needs no handling.
    std::future::pending().await
}

async fn send(home: &Path, flags: Send) -> Result<ExitCode, Error> {
    let (holder, mut instruction) =
        (Holder::open(home)?, Instruction::new(flags.target.into(), &flags.function));
    for argument in &flags.arguments {
        let named = argument
            .split_once('=')
            .filter(|(name, _)| name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c)));
        let (name, value) = named.unwrap_or(("value", argument));
        instruction = instruction.with(name, value);
    }
    (instruction.reason, instruction.ticket) = (flags.reason, flags.ticket);
    let leader = (flags.via != "server").then(|| {
        address(&flags.via).map_err(|why| Error::Invalid(format!("--via: {why}, or `server`")))
    });
    let (route, command) = (
        Route { leader: leader.transpose()?, hops: flags.hops, patience: flags.timeout },
        holder.sign(&instruction).await?,
    );
    if let Some(path) = flags.save {
        return std::fs::write(&path, command.payload())
            .map(|()| ExitCode::SUCCESS)
            .map_err(|error| at(&path, &error));
    }
    let results = holder.send(&command, route).await?;
    let answered = results.reports.iter().map(|report| {
        json!({"device": report.device, "outcome": report.outcome.name(), "cause": report.outcome.cause(), "by_glass": report.by_glass})
    });
    let silent = results
        .silent
        .iter()
        .map(|id| json!({"device": id, "outcome": "silent", "cause": null, "by_glass": false}));
    let why = |item: &Json| {
        if item["by_glass"] == true && item["cause"].is_null() {
            "the glass was broken".into()
        } else {
            item["cause"].clone()
        }
    };
    let items: Vec<Json> = answered.chain(silent).collect();
    list(flags.format, &["DEVICE", "OUTCOME", "WHY"], &items, |item| {
        vec![item["device"].clone(), item["outcome"].clone(), why(item)]
    });
    for (leader, why) in
        results.turned_away.iter().filter(|_| items.is_empty() || !results.silent.is_empty())
    {
        remark(&format!("the leader {leader:?} turned it away: {why}"));
    }
    if let Some(report) = results
        .reports
        .iter()
        .find(|report| report.outcome == Outcome::Refused(Refusal::BadArguments))
    {
        let device = holder.described(&report.device).await?.unwrap_or_default();
        let function = device["functions"]
            .as_array()
            .into_iter()
            .flatten()
            .find(|function| function["name"] == flags.function);
        function.into_iter().for_each(|function| {
            remark(&format!("{:?} takes {}", report.device, signature(function)))
        });
    }
    if items.is_empty() {
        remark("no device within reach matches both the command and the ticket");
    }
    Ok(ExitCode::from(u8::from(!results.is_done())))
}

async fn status(folder: &Path) -> Result<Json, Error> {
    let home = Home::open(folder)?;
    let (own, identity) = (&home.own, home.identity());
    let mut status = json!({
        "entity": format!("{}::{:?}", own.type_name, own.id), "certificate": own.number,
        "server": identity.server, "site_key": identity.keyring.keys()?.number,
    });
    if own.type_name != wardkey_ticket::Profile::TYPE {
        let tickets = Holder::open(folder)?.tickets().await?.into_iter();
        status["tickets"] = tickets.map(|ticket| json!({"number": ticket.number, "expires": time(ticket.expires), "functions": ticket.functions})).collect();
        return Ok(status);
    }
    home.state.now(|tx| {
        let (dropped, rejected): (u64, u64) = tx.get(COUNTERS)?.unwrap_or_default();
        let list = |kept: &Arc<Kept>| kept.device().map(|device| json!({"id": kept.id, "list": device.standing.number, "until": time(device.standing.until)}));
        status["devices"] = Kept::load_all(tx)?.values().map(list).collect::<Result<_, _>>()?;
        status["undelivered"] = tx.sql("count-posted")?.query_row([], |row| row.get::<_, i64>(0))?.into();
        (status["dropped"], status["rejected"]) = (dropped.into(), rejected.into());
        Ok(status)
    })
}
