//! `wardkey keys`.

use std::path::Path;

use wardkey_broker::{Secret, Webhook};
use wardkey_keys::MasterKeys;
use wardkey_policy::Problem;
use wardkey_store::Address;

use crate::arguments::{KeysCommand, Rotated, Tables};
use crate::failure::Failure;
use crate::output::{remark, say};
use crate::parts;
use crate::settings::{KeySource, OWN_KEY};
use crate::site::{OpenSite, keep_servers_out};

pub(super) async fn run(root: &Path, command: KeysCommand) -> Result<(), Failure> {
    let open = async || OpenSite::open(root, &Tables::default()).await;
    match command {
        KeysCommand::New => say(MasterKeys::generate()?.expose()),
        KeysCommand::Rewrap => rewrap(&open().await?).await,
        KeysCommand::Rotate { key: Rotated::Master } => {
            let _alone = add_master_key(&open().await?).await?;
            rewrap(&open().await?).await
        }
        KeysCommand::Rotate { key: Rotated::Audit } => {
            let site = open().await?;
            let public = site.broker.oversight().rotate_audit_key(&site.operator).await?;
            remark("give those who check the log its new key:");
            say(public)
        }
        KeysCommand::Rotate { key: Rotated::Webhook } => {
            let secret = Webhook::rotate_site_secret(&open().await?.folder)?;
            remark(
                "after a restart, webhooks with no `secret_file` of their own are signed with both; once receivers have this one, delete the file's second line:",
            );
            say(secret.expose())
        }
    }
}

/// No key is ever deleted here: backups need the old ones. No server can start while the result is held.
async fn add_master_key(site: &OpenSite) -> Result<std::fs::File, Failure> {
    parts::check_documents(&site.broker, "a new master key").await?;
    let obstacle = match (&site.settings.key_source, site.settings.store.address()) {
        (KeySource::Own(_), Address::Sqlite(_)) => None,
        (KeySource::Own(_), _) => {
            Some("other servers may use this store, and would not have the new key")
        }
        _ => Some("the master key is not kept in the site's folder"),
    };
    if let Some(why) = obstacle {
        let help = "give every server the output of `wardkey keys new` as a last line, then make it the first, and then run `wardkey keys rewrap`";
        return Err(Problem::new(why).with_help(help).into());
    }
    let alone = keep_servers_out(site.folder.root())?;
    site.broker.keys().count_stale(&site.operator).await?;
    let (new, old) = (MasterKeys::generate()?, site.folder.master_key()?);
    let all = Secret::new(format!("{}\n{}\n", new.expose(), old.expose().trim()));
    site.folder.write_private(OWN_KEY, all.expose())?;
    remark(format_args!("the new key is the first line of .wardkey/{OWN_KEY}; keep a copy of it"));
    Ok(alone)
}

async fn rewrap(site: &OpenSite) -> Result<(), Failure> {
    parts::check_documents(&site.broker, "a new master key").await?;
    let count = site.broker.keys().rewrap(&site.operator).await?;
    site.checkpoint_documents().await?;
    site.broker.settle().await;
    remark(format_args!(
        "keys wrapped anew: {count}. Only the first master key is needed now; keep the others with the backups that they open"
    ));
    Ok(())
}
