//! `wardkey docs`.

use serde_json::{Value as Json, json};
use wardkey_broker::Error::NotFound;
use wardkey_documents::{Condition, DocumentSession, Item, Labels, Listing, Name, WriteOptions};
use wardkey_policy::Problem;

use super::transfer;
use crate::arguments::{DocsCommand, Labelling, ListFormat, User};
use crate::failure::Failure;
use crate::output::{cell, list, printable, remark, say};
use crate::site::OpenSite;

pub(super) async fn run(site: &OpenSite, command: DocsCommand) -> Result<(), Failure> {
    let result = carry_out(site, command).await;
    site.documents.close().await;
    result
}

async fn carry_out(site: &OpenSite, command: DocsCommand) -> Result<(), Failure> {
    let OpenSite { documents, operator, .. } = site;
    let open = async |user: User| {
        site.note_if_unknown(&user.principal).await;
        documents.session(operator, user.principal).await
    };
    let at_version = |version: Option<String>| {
        version.map_or(Condition::Always, |version| {
            Condition::Version(vec![version.trim_matches('"').to_owned()])
        })
    };
    let takes_rights = matches!(
        command,
        DocsCommand::Rm { .. } | DocsCommand::Mv { .. } | DocsCommand::Label { .. }
    );
    match command {
        DocsCommand::Put { file, name, if_absent, if_version, labels, user } => {
            let condition = if if_absent { Condition::Absent } else { at_version(if_version) };
            say(transfer::put(&open(user).await?, &file, name, terms(condition, labels))
                .await?
                .version)?;
        }
        DocsCommand::Get { name, file, user } => {
            transfer::get(&open(user).await?, &name, &file).await?
        }
        DocsCommand::Ls { name, shallow, listing, user } => {
            return show(listing.format, &find(&open(user).await?, &name, !shallow).await?);
        }
        DocsCommand::Rm { name, if_version, user } => {
            open(user).await?.delete(&name, at_version(if_version)).await?
        }
        DocsCommand::Mv { from, to, replace, user } => {
            let own =
                from.as_str().rsplit('/').next().filter(|_| to.is_folder()).unwrap_or_default();
            let to = format!("{to}{own}").parse()?;
            open(user).await?.rename(&from, &to, Condition::Always, replace).await?;
        }
        DocsCommand::Mkdir { name, labels, user } => {
            _ = open(user)
                .await?
                .make_folder(&name, terms(Condition::Absent, labels).labels)
                .await?;
        }
        DocsCommand::Label { name, labels, user } => {
            let terms = terms(Condition::Always, labels);
            let Labels { set, unset, within, .. } = &terms.labels;
            if set.is_empty() && unset.is_empty() && within.is_none() {
                return Err(Problem::new(
                    "say what to change, with --attr, --unset, --in or --in-nothing",
                )
                .into());
            }
            open(user).await?.relabel(&name, terms).await?;
        }
        DocsCommand::Status(listing) => return status(site, listing.format).await,
        DocsCommand::Checkpoint => {
            return Ok(documents
                .checkpoint(operator)
                .await
                .map(|()| remark("took a checkpoint"))?);
        }
        DocsCommand::Restore { replace } => {
            let (time, count) = documents.restore(operator, replace).await?;
            return say(format_args!("restored {count} documents and folders, as of {time}"));
        }
        DocsCommand::Repair { .. } => {
            let lost = documents.repair(operator).await?;
            remark(format_args!(
                "repaired; {} documents are lost, and can be written again or deleted",
                lost.len()
            ));
            return lost.iter().try_for_each(|name| say(printable(name.as_str())));
        }
    }
    if takes_rights {
        site.broker.settle().await;
    }
    // What was asked is done, and stays done.
    if let Err(error) = documents.checkpoint_if_due().await {
        remark(format_args!("warning: a checkpoint is due, and was not taken: {error}"));
    }
    Ok(())
}

fn terms(
    condition: Condition,
    Labelling { set, unset, within, in_nothing }: Labelling,
) -> WriteOptions {
    let mut terms = WriteOptions::default();
    (terms.condition, terms.labels.set, terms.labels.unset) = (condition, set, unset);
    terms.labels.within = Some(within).filter(|within| in_nothing || !within.is_empty());
    terms
}

async fn find(
    session: &DocumentSession,
    name: &Name,
    is_deep: bool,
) -> Result<Vec<Item>, wardkey_documents::Error> {
    let mut listing = Listing::default();
    listing.is_deep = is_deep;
    let mut items = session.list(name, listing).await?;
    if !name.is_folder() {
        items.splice(0..0, session.find(name).await?);
    }
    if items.is_empty() && session.find(&name.as_folder()).await?.is_none() {
        return Err(NotFound(format!(
            "there is nothing named {:?} that you may read",
            name.as_str()
        ))
        .into());
    }
    Ok(items)
}

fn show(format: ListFormat, items: &[Item]) -> Result<(), Failure> {
    let mut items: Vec<Json> = items.iter().map(Item::to_json).collect();
    if let ListFormat::Table = format {
        let entity = |id: &Json| format!("{}:{}", cell(id.get("type")), cell(id.get("id")));
        let value = |value: &Json| value.get("__entity").map_or_else(|| cell(Some(value)), entity);
        for item in items.iter_mut().filter(|item| item.get("attrs").is_some()) {
            let attributes = item["attrs"].as_object().into_iter().flatten();
            item["attributes"] = attributes
                .map(|(name, attribute)| format!("{name}={}", value(attribute)))
                .collect();
            let parents = item["parents"]
                .as_array()
                .into_iter()
                .flatten()
                .map(|id| id.get("__entity").unwrap_or(id));
            item["in"] = parents.filter(|id| id["type"] != "Folder").map(entity).collect();
        }
    }
    list(format, &["/name", "/size", "/modified", "/version", "/in", "/attributes"], &items)
}

async fn status(site: &OpenSite, format: ListFormat) -> Result<(), Failure> {
    let status = site.documents.status(&site.operator).await?;
    let limit = site.settings.documents.limit;
    if let ListFormat::Json = format {
        return say(format_args!(
            "{:#}",
            json!({
                "documents": status.documents, "size": status.size, "used": status.used, "limit": limit,
                "capacity": status.capacity, "stored": status.stored, "cached": status.cached,
                "cache_limit": status.cache_limit, "checkpoint": status.checkpoint, "ahead": status.is_ahead,
            })
        ));
    }
    let size = indicatif::BinaryBytes;
    say(format_args!("documents   {}, of {}", status.documents, size(status.size)))?;
    say(format_args!(
        "blocks      {} in a tree for {}, which may grow to {}",
        size(status.used),
        size(status.capacity.min(limit)),
        size(limit)
    ))?;
    say(format_args!(
        "provider    {}, besides the checkpoint and what it keeps",
        size(status.stored)
    ))?;
    say(format_args!("cached      {} of {}", size(status.cached), size(status.cache_limit)))?;
    let since = if status.is_ahead { ", with accesses since" } else { "" };
    say(format_args!(
        "checkpoint  {}{since}",
        status.checkpoint.map_or("none".to_owned(), |time| time.to_string())
    ))
}
