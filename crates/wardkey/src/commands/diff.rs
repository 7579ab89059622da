//! `wardkey diff`.

use std::cmp::Ordering;

use jiff::SignedDuration;
use serde_json::json;
use wardkey_broker::{Access, Difference, Ending, Shift, TableShift};
use wardkey_policy::EntityId;

use crate::arguments::{Diff, ListFormat};
use crate::failure::{Failure, show};
use crate::output::{printable, say};
use crate::site::OpenSite;

const NAMES_SHOWN: usize = 10;

pub(super) async fn run(site: &OpenSite, arguments: Diff) -> Result<(), Failure> {
    let draft = site.broker.draft(&site.operator, site.folder.files()?).await?;
    draft.warnings().iter().for_each(|warning| show("warning", warning));
    let difference = draft.diff(arguments.context.unwrap_or_default()).await?;
    if let ListFormat::Json = arguments.listing.format {
        return say(format_args!("{:#}", json!(difference)));
    }
    say(format_args!("Against version {}:", difference.version))?;
    for (id, change) in &difference.policies {
        say(format_args!("  policy {} is {change}", printable(id)))?;
    }
    say(format_args!("  entities added, removed or changed: {}", difference.entities))?;
    for Ending { entity, tokens, accounts, sessions, keys, .. } in &difference.ended {
        say(format_args!(
            "\nEND {entity}: removed from the directory, which ends all that they hold"
        ))?;
        say(format_args!(
            "  tokens: {tokens}, accounts: {accounts}, sessions: {sessions}, keys: {keys}"
        ))?;
    }
    let most = if arguments.all { usize::MAX } else { NAMES_SHOWN };
    for Shift { action, columns, before, after, principals, resources, .. } in &difference.shifts {
        say(format_args!("\n{}", headline(action, columns, [before, after])))?;
        say(format_args!("  who: {}", names(principals, most)))?;
        say(format_args!("  on:  {}", names(resources, most)))?;
    }
    for shift in &difference.tables {
        let TableShift { table, action, columns, before, after, principals, rows, .. } = shift;
        say(format_args!("\n{}", headline(action, columns, [before, after])))?;
        say(format_args!("  who: {}", names(principals, most)))?;
        let plural = if *rows == 1 { "" } else { "s" };
        say(format_args!("  on:  {rows} row{plural} of the table {table}"))?;
    }
    conclude(&difference)
}

/// Says "no one" only if that is sure, and otherwise what was not compared.
fn conclude(difference: &Difference) -> Result<(), Failure> {
    if difference.changes_nothing {
        return say("\nNo one would gain or lose anything.");
    }
    if difference.shifts.is_empty() && difference.tables.is_empty() {
        let whose =
            if difference.principal_tables.is_empty() { "" } else { "for those compared, " };
        say(format_args!(
            "\nNo decision on today's entities and rows changes, {whose}at this time and in this context."
        ))?;
    }
    say(
        "\nNot compared: entities and rows that are added later, or that a request or a token describes.",
    )?;
    if !difference.principal_tables.is_empty() {
        say(format_args!(
            "Not compared as people who ask: the rows of {}, except those who hold a token, an account or a key (up to 1,000).",
            difference.principal_tables.join(", ")
        ))?;
    }
    for (policy, keys) in &difference.unvaried {
        let key = |key: &String| match key.as_str() {
            "*" => "the whole context".to_owned(),
            key => format!("context.{}", printable(key)),
        };
        let keys = Vec::from_iter(keys.iter().map(key)).join(", ");
        say(format_args!(
            "Not varied: policy {} reads {keys}; --context tries other values.",
            printable(policy)
        ))?;
    }
    Ok(())
}

fn headline(action: &EntityId, columns: &[String], [before, after]: [&Access; 2]) -> String {
    let word = match after.compare_outcome(before) {
        Ordering::Greater => "GAIN",
        Ordering::Less => "LOSE",
        Ordering::Equal => "TERMS",
    };
    let column =
        |name: &String| if name.is_empty() { "(none named)".to_owned() } else { printable(name) };
    let columns = match columns {
        [] => String::new(),
        some => format!(", column {}", Vec::from_iter(some.iter().map(column)).join(", ")),
    };
    format!("{word} {action}{columns}: {} -> {}", access(before), access(after))
}

fn access(Access { outcome, obligations, glass_lasts, .. }: &Access) -> String {
    let outcome = match glass_lasts {
        Some(seconds) => {
            format!("{outcome} for {:#}", SignedDuration::from_secs(seconds.cast_signed()))
        }
        None => outcome.to_string(),
    };
    match Vec::from_iter(obligations.iter().map(String::as_str)).join(", ") {
        none if none.is_empty() => outcome,
        some => format!("{outcome} [{some}]"),
    }
}

fn names(all: &[EntityId], most: usize) -> String {
    let name = |id: &EntityId| {
        if id.id() == "*" { format!("any other {}", id.type_name()) } else { id.to_string() }
    };
    let shown = Vec::from_iter(all.iter().take(most).map(name)).join(", ");
    match all.len().saturating_sub(most) {
        0 => shown,
        more => format!("{shown}, and {more} more (--all names them)"),
    }
}
