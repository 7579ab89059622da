//! `wardkey account`.

use std::io::{self, IsTerminal};
use std::path::Path;

use console::Term;
use serde_json::{Value as Json, json};
use wardkey_broker::{Role, Secret};
use wardkey_identity::Account;
use wardkey_policy::Problem;

use super::serve;
use crate::arguments::{AccountCommand, Holder};
use crate::failure::{Failure, unusable};
use crate::input::Lines;
use crate::output::{list, printable, remark, say};
use crate::site::OpenSite;

const LONGEST_LINE: usize = 4096;

pub(super) async fn run(site: &OpenSite, command: AccountCommand) -> Result<(), Failure> {
    let OpenSite { broker, operator, .. } = site;
    match command {
        AccountCommand::Invite { holder, expires_in } => {
            let account = account(site, holder).await?;
            remark(format_args!("this link sets the password of {:?}, once:", account.name));
            let code = broker.authenticator().invite(operator, account, expires_in).await?;
            return say(format_args!("{}/welcome?code={}", console_url(site), code.expose()));
        }
        AccountCommand::Password(holder) => {
            let account = account(site, holder).await?;
            let name = account.name.clone();
            broker.authenticator().set_password(operator, account, read_password()?).await?;
            remark(format_args!("{name:?} can sign in at {}", console_url(site)));
        }
        AccountCommand::List(listing) => {
            let accounts: Vec<Json> = broker
                .authenticator()
                .accounts(operator, "", u64::MAX)
                .await?
                .iter()
                .map(|account| json!(account))
                .collect();
            return list(
                listing.format,
                &["/name", "/role", "/entity", "/has_password", "/link_expires"],
                &accounts,
            );
        }
        AccountCommand::Remove { name } => {
            broker.authenticator().remove_account(operator, &name).await?;
            remark(format_args!("removed {}", printable(&name)));
        }
        AccountCommand::SignOut { entity } => {
            remark(format_args!(
                "sessions ended: {}",
                broker.authenticator().end_sessions(operator, entity).await?
            ));
        }
    }
    Ok(())
}

async fn account(
    site: &OpenSite,
    Holder { entity, role, name }: Holder,
) -> Result<Account, Failure> {
    if role == Role::User {
        site.note_if_unknown(&entity).await;
    }
    Ok(Account::new(entity, role, name.as_deref())?)
}

fn console_url(site: &OpenSite) -> String {
    let scheme = if site.settings.tls.is_some() { "https" } else { "http" };
    let url = site.settings.public_url.as_ref().map(|url| url.trim_end_matches('/').to_owned());
    url.unwrap_or_else(|| format!("{scheme}://{}", serve::parts(site).listen))
}

/// Never from an argument, which others on the machine could read.
fn read_password() -> Result<Secret, Problem> {
    if !io::stdin().is_terminal() {
        let mut lines = Lines::open(Path::new("-"), LONGEST_LINE)?;
        let line = str::from_utf8(lines.read()?.unwrap_or_default());
        return Ok(Secret::new(
            line.map_err(|_| Problem::new("the password is not Unicode text"))?.to_owned(),
        ));
    }
    let ask = |prompt: &str| {
        let typed =
            Term::stderr().write_str(prompt).and_then(|()| Term::stderr().read_secure_line());
        typed.map(Secret::new).map_err(|error| unusable(Path::new("the terminal"), &error))
    };
    let (password, again) = (ask("New password: ")?, ask("The same again: ")?);
    (password.expose() == again.expose())
        .then_some(password)
        .ok_or_else(|| Problem::new("the two passwords are not the same"))
}
