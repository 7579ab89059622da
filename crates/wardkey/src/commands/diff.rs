//! `wardkey diff`.

use std::cmp::Ordering;

use jiff::SignedDuration;
use serde_json::json;
use wardkey_broker::{Access, Shift};
use wardkey_policy::{EntityId, Outcome};

use crate::arguments::{Diff, ListFormat};
use crate::failure::{Failure, show};
use crate::output::{printable, remark, say};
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
    let most = if arguments.all { usize::MAX } else { NAMES_SHOWN };
    for shift in &difference.shifts {
        say(format_args!("\n{}", headline(shift)))?;
        say(format_args!("  who: {}", names(&shift.principals, most)))?;
        say(format_args!("  on:  {}", names(&shift.resources, most)))?;
    }
    if difference.shifts.is_empty() {
        say("\nNo one would gain or lose anything, at this time and in this context.")?;
    }
    if !difference.policies.is_empty() {
        remark("note: compared at this time and in this context; --context tries another");
    }
    Ok(())
}

fn headline(Shift { action, columns, before, after, .. }: &Shift) -> String {
    let rank = |access: &Access| {
        [Outcome::Deny, Outcome::BreakGlass].iter().position(|o| *o == access.outcome).unwrap_or(2)
    };
    let word = match rank(after).cmp(&rank(before)) {
        Ordering::Greater => "GAIN",
        Ordering::Less => "LOSE",
        Ordering::Equal => "TERMS",
    };
    let column =
        |name: &String| if name.is_empty() { "(none named)".to_owned() } else { printable(name) };
    let columns = match columns.as_slice() {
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
