//! `wardkey consent`.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use serde_json::{Value as Json, json};
use wardkey_ledger::{Salt, Seed};
use wardkey_policy::Problem;
use wardkey_sharing::{Choices, ConsentSession, Dossier, Offer};

use crate::arguments::{ConsentCommand, Consents, ListFormat, Tables, TermsFlags, TermsFormat};
use crate::failure::Failure;
use crate::input::read_bytes;
use crate::output::{list, printable, remark, say};
use crate::site::OpenSite;

const PAGE: u64 = 1000;

pub(super) async fn run(root: &Path, Consents { party, command }: Consents) -> Result<(), Failure> {
    if let ConsentCommand::Export { terms: Some(path), .. } = &command {
        return say(read_terms(path)?
            .1
            .to_solidity(&Salt(Seed::random().map_err(Problem::new)?))
            .trim_end());
    }
    let site = OpenSite::open(root, &Tables::default()).await?;
    let mut session = site.sharing.session(&site.operator, party.clone())?;
    match (&command, party) {
        (_, Some(_)) | (ConsentCommand::List(_) | ConsentCommand::Show { .. }, _) => {}
        (ConsentCommand::Export { id: Some(id), .. }, None) => {
            session = site
                .sharing
                .session(&site.operator, Some(session.dossier(*id).await?.consent.owner))?;
        }
        _ => {
            return Err(
                Problem::new("only the owner may do that; name them with --as ENTITY").into()
            );
        }
    }
    if let Err(error) = site.sharing.catch_up().await {
        remark(format_args!("warning: {error}"));
    }
    let result = carry_out(&session, command).await;
    site.close().await;
    result
}

async fn carry_out(session: &ConsentSession, command: ConsentCommand) -> Result<(), Failure> {
    let dossier = match command {
        ConsentCommand::List(listing) => return list_all(session, listing.format).await,
        ConsentCommand::Show { id, listing } => match listing.format {
            ListFormat::Json => {
                return say(format_args!("{:#}", json!(session.dossier(id).await?)));
            }
            ListFormat::Table => session.dossier(id).await?,
        },
        ConsentCommand::Approve(terms) => session.approve(terms.id, offer(terms)?).await?,
        ConsentCommand::Change(terms) => session.change(terms.id, offer(terms)?).await?,
        ConsentCommand::Decline(one) => session.decline(one.id).await?,
        ConsentCommand::Withdraw(one) => session.withdraw(one.id).await?,
        ConsentCommand::Erase(one) => session.erase(one.id).await?,
        ConsentCommand::Result { id, number } => return print(&session.result(id, number).await?),
        ConsentCommand::Export { id, format, .. } => {
            let id = id.unwrap_or_default();
            return print(&match format {
                TermsFormat::Solidity => session.solidity(id).await?.into_bytes(),
                TermsFormat::Xacml => session.xacml(id).await?,
            });
        }
    };
    show(&dossier)
}

async fn list_all(session: &ConsentSession, format: ListFormat) -> Result<(), Failure> {
    let (mut before, mut all): (_, Vec<Json>) = (None, Vec::new());
    loop {
        let page = session.list(before, PAGE).await?;
        let Some(last) = page.last() else { break };
        before = Some(last.id);
        all.extend(page.iter().map(|consent| json!(consent)));
    }
    let columns = [
        "/id",
        "/state",
        "/owner",
        "/consumer",
        "/request/data",
        "/request/purpose",
        "/request/simulated",
        "/uses",
        "/violations",
    ];
    list(format, &columns, &all)
}

fn show(
    Dossier { consent, history, usage, withdrawal_pending, in_doubt, .. }: &Dossier,
) -> Result<(), Failure> {
    let line = |name: &str, text: &dyn std::fmt::Display| {
        say(format_args!("{name:<10}{}", printable(&text.to_string())))
    };
    let request = &consent.request;
    line("consent", &format_args!("{}, {}", consent.id, consent.state))?;
    line("owner", &consent.owner)?;
    line("consumer", &consent.consumer)?;
    line("data", &request.data)?;
    line("purpose", &request.purpose)?;
    line("program", consent.terms.as_ref().map_or(&request.program, |terms| &terms.program))?;
    line("asked", &request.in_words().join("; "))?;
    consent.terms.iter().try_for_each(|terms| line("terms", &terms.in_words().join("; ")))?;
    usage.iter().try_for_each(|one_use| {
        line(&format!("use {}", one_use.number), &format_args!("ran {}", one_use.program))
    })?;
    history.iter().try_for_each(|step| {
        say(format_args!("{}  {}", step.time.strftime("%FT%TZ"), step.step))
    })?;
    if *in_doubt {
        remark(
            "note: the chain replaced confirmed blocks, and does not yet agree with the site about this consent",
        );
    }
    if *withdrawal_pending {
        remark("note: the site already refuses every use, and will tell the ledger when it can");
    }
    if request.simulated && consent.terms.as_ref().is_some_and(|terms| !terms.accept_simulated) {
        remark(
            "note: the consumer has only simulated evidence, which these terms refuse; see --accept-simulated",
        );
    }
    Ok(())
}

fn offer(TermsFlags { terms, options, .. }: TermsFlags) -> Result<Offer, Problem> {
    if let Some(path) = terms {
        return Ok(Offer::Xacml(read_terms(&path)?.0));
    }
    let mut choices = Choices::default();
    choices.retention_seconds =
        options.retention.map(|time| time.as_secs().try_into().unwrap_or(u32::MAX));
    (choices.uses, choices.program) = (options.uses, options.program);
    (choices.from, choices.until, choices.hours) = (options.from, options.until, options.hours);
    (choices.delete_after_use, choices.notify) = (options.delete_after_use, options.notify);
    (choices.accept_simulated, choices.replace) = (options.accept_simulated, options.replace);
    Ok(Offer::Choices(choices))
}

fn read_terms(path: &Path) -> Result<(Vec<u8>, wardkey_ledger::Terms), Problem> {
    let xacml = read_bytes(path)?;
    let terms = wardkey_ledger::Terms::read(&xacml)
        .and_then(|terms| terms.programs().map(drop).map(|()| terms.clone()));
    Ok((
        xacml,
        terms.map_err(|error| Problem::new(printable(&format!("{}: {error}", path.display()))))?,
    ))
}

/// Byte for byte, unless a terminal would act on it.
fn print(bytes: &[u8]) -> Result<(), Failure> {
    match io::stdout().is_terminal() {
        true => String::from_utf8_lossy(bytes).lines().try_for_each(|line| say(printable(line))),
        false => io::stdout()
            .write_all(bytes)
            .and_then(|()| io::stdout().flush())
            .map_err(Failure::Output),
    }
}
