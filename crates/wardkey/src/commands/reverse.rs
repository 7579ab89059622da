//! `wardkey who-can` and `wardkey what-can`.

use serde_json::{Value as Json, json};
use wardkey_broker::{Found, Match, Search};
use wardkey_policy::{EntityId, Outcome, Problem};

use crate::arguments::Reverse;
use crate::failure::Failure;
use crate::output::{list, remark};
use crate::site::OpenSite;

pub(super) async fn who_can(
    site: &OpenSite,
    action: EntityId,
    resource: EntityId,
    options: Reverse,
) -> Result<(), Failure> {
    site.note_if_unknown(&resource).await;
    let matches = fitting(find(site, Search::who_can(action, resource), &options).await?)?;
    let rows = matches.iter().map(|one| json!({"principal": one.entity, "decision": outcome(one)}));
    list(options.listing.format, &["/principal", "/decision"], &Vec::from_iter(rows))
}

pub(super) async fn what_can(
    site: &OpenSite,
    principal: EntityId,
    action: Option<EntityId>,
    options: Reverse,
) -> Result<(), Failure> {
    site.note_if_unknown(&principal).await;
    let is_named = action.is_some();
    let actions = match action {
        Some(action) => vec![action],
        None => site.broker.actions(&site.operator).await?,
    };
    let mut rows: Vec<Json> = Vec::new();
    for action in actions {
        let found =
            find(site, Search::what_can(principal.clone(), action.clone()), &options).await?;
        let matches = if is_named { fitting(found)? } else { found.matches };
        rows.extend(matches.iter().map(
            |one| json!({"action": action, "resource": one.entity, "decision": outcome(one)}),
        ));
    }
    list(options.listing.format, &["/action", "/resource", "/decision"], &rows)
}

async fn find(site: &OpenSite, mut search: Search, options: &Reverse) -> Result<Found, Failure> {
    search.question.context = options.context.clone().unwrap_or_default();
    (search.type_name, search.after) = (options.type_name.clone(), options.after.clone());
    search.with_glass = options.with_glass;
    search.limit = options.limit.map_or(usize::MAX, |limit| limit as usize);
    let action = search.question.action.clone();
    let found = site.broker.search(&site.operator, search).await?;
    for name in &found.unlisted {
        remark(format_args!(
            "note: for {action}, so would any {name} that the directory does not have"
        ));
    }
    if let Some(last) = found.matches.last().filter(|_| found.has_more) {
        remark(format_args!(
            "note: {action} has {} in all; for the next, add --after '{}'",
            found.total, last.entity
        ));
    }
    if found.depends_on_column {
        remark(format_args!(
            "note: {action} also depends on the column; name one with --context '{{\"column\": \"NAME\"}}'"
        ));
    }
    Ok(found)
}

fn fitting(found: Found) -> Result<Vec<Match>, Problem> {
    found.misfit.map_or(Ok(found.matches), |why| Err(Problem::new(why)))
}

fn outcome(one: &Match) -> Outcome {
    if one.needs_glass { Outcome::BreakGlass } else { Outcome::Permit }
}
