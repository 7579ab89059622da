//! Who would gain and lose what, if other files were in force.

use std::cmp::Ordering;
use std::time::Duration;

use wardkey_broker::{Access, Difference, Ending, Files, Shift, TableShift};
use wardkey_policy::{EntityId, Record};
use wardkey_web::failure::Failure;

use crate::page::Card;
use crate::parts::{Cell, Table, Text, Tone};
use crate::visit::Visit;
use crate::words;

const NAMES_SHOWN: usize = 6;
const SHIFTS_SHOWN: usize = 100;

pub(super) async fn show(visit: &Visit, card: &mut Card, files: Files) -> Result<(), Failure> {
    let draft = visit.broker().draft(visit.caller(), files).await?;
    let difference = draft.diff(Record::default()).await?;
    let policies =
        difference.policies.iter().map(|(id, change)| format!("the policy “{id}” is {change}"));
    let entities = (difference.entities > 0).then(|| {
        format!("the directory differs in {}", words::count(difference.entities as u64, "place"))
    });
    let changes = words::list(policies.chain(entities));
    card.say(format!(
        "Against version {}, {}.",
        difference.version,
        if changes.is_empty() { "no policy and no entity changes" } else { &changes }
    ));
    for Ending { entity, tokens, accounts, sessions, keys, .. } in &difference.ended {
        let held = [(tokens, "token"), (accounts, "account"), (sessions, "session"), (keys, "key")];
        let held = held.into_iter().filter(|(count, _)| **count > 0);
        card.put(Text::warning(format!(
            "{} would be removed from the directory, which ends their {}.",
            words::entity(entity),
            words::list(held.map(|(count, thing)| words::count(*count, thing)))
        )));
    }
    for warning in draft.warnings() {
        card.put(Text::warning(warning.in_full()));
    }
    let mut lines: Vec<Line<'_>> = difference.tables.iter().map(Line::of_table).collect();
    lines.extend(difference.shifts.iter().map(Line::of_entities));
    lines.sort_by_key(|line| (line.is_hypothetical, std::cmp::Reverse(direction(line))));
    let more = lines.len().saturating_sub(SHIFTS_SHOWN);
    let table = Table::new(
        "Changes of access",
        ["Change", "Who", "Action", "On", "Now", "Then"],
        lines.into_iter().take(SHIFTS_SHOWN).map(row),
    );
    card.put(table.or_say(match difference.changes_nothing {
        true => "No one would gain or lose anything.",
        false if difference.principal_tables.is_empty() => "No decision on today’s people, records and rows changes at this time of day.",
        false => "No decision on today’s people, records and rows changes at this time of day, for those who were compared.",
    }));
    if more > 0 {
        card.put(Text::warning(format!("There are {more} more. “wardkey diff” lists them all.")));
    }
    say_what_is_left_out(card, &difference);
    Ok(())
}

fn say_what_is_left_out(card: &mut Card, difference: &Difference) {
    for (policy, keys) in &difference.unvaried {
        let key = |key: &String| match key.as_str() {
            "now" => "the date and time".to_owned(),
            "time_of_day" => "the time of day".to_owned(),
            "weekday" => "the day of the week".to_owned(),
            "*" => "the whole context".to_owned(),
            key => format!("“{key}” in the context"),
        };
        card.put(Text::warning(format!(
            "The policy “{policy}” reads {}, which this comparison did not vary.",
            words::list(keys.iter().map(key))
        )));
    }
    if !difference.changes_nothing && !difference.principal_tables.is_empty() {
        card.put(Text::hint(format!(
            "Not compared as people who ask: the rows of {}, except those who can sign in or hold a token or a key (up to 1,000).",
            words::list(difference.principal_tables.iter().cloned())
        )));
    }
    if !difference.changes_nothing {
        card.put(Text::hint(
            "Not compared: whatever is added later, or is described only by an application or a token.",
        ));
    }
}

/// A change on some entities, or on some of a table's rows.
struct Line<'a> {
    action: &'a EntityId,
    columns: &'a [String],
    before: &'a Access,
    after: &'a Access,
    principals: &'a [EntityId],
    on: Cell,
    /// Whether it concerns only people or things that are known nowhere.
    is_hypothetical: bool,
}

impl<'a> Line<'a> {
    fn of_entities(shift: &'a Shift) -> Self {
        let Shift { action, columns, before, after, principals, resources, .. } = shift;
        let is_hypothetical = are_unknown(principals) || are_unknown(resources);
        Self { action, columns, before, after, principals, on: names(resources), is_hypothetical }
    }

    fn of_table(shift: &'a TableShift) -> Self {
        let TableShift { table, action, columns, before, after, principals, rows, .. } = shift;
        let on = Cell::text(format!("{} of {table}", words::count(*rows, "row")));
        let is_hypothetical = are_unknown(principals);
        Self { action, columns, before, after, principals, on, is_hypothetical }
    }
}

fn are_unknown(all: &[EntityId]) -> bool {
    all.iter().all(|id| id.id() == "*")
}

fn direction(line: &Line<'_>) -> Ordering {
    line.after.compare_outcome(line.before)
}

fn row(shift: Line<'_>) -> [Cell; 6] {
    let change = match direction(&shift) {
        Ordering::Greater => Cell::badge(Tone::Warn, "Gain"),
        Ordering::Less => Cell::badge(Tone::Bad, "Loss"),
        Ordering::Equal => Cell::badge(Tone::Calm, "Terms"),
    };
    let column = |name: &String| match name.as_str() {
        "" => "no column".to_owned(),
        "*" => "any other column".to_owned(),
        name => name.to_owned(),
    };
    let action =
        Cell::short(shift.action.id()).detail(words::list(shift.columns.iter().map(column)));
    [change, names(shift.principals), action, shift.on, access(shift.before), access(shift.after)]
}

fn names(all: &[EntityId]) -> Cell {
    let name = |id: &EntityId| {
        if id.id() == "*" { format!("any other {}", id.type_name()) } else { words::entity(id) }
    };
    let more = (all.len() > NAMES_SHOWN).then(|| format!("{} more", all.len() - NAMES_SHOWN));
    Cell::text(words::list(all.iter().take(NAMES_SHOWN).map(name).chain(more)))
}

fn access(access: &Access) -> Cell {
    let lasts = access
        .glass_lasts
        .map(|seconds| format!("for {}", words::length(Duration::from_secs(seconds))));
    Cell::outcome(access.outcome)
        .detail(Vec::from_iter(access.obligations.iter().cloned().chain(lasts)).join(", "))
}
