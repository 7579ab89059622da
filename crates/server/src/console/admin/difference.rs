//! Who would gain and lose what, if other files were in force.

use std::cmp::Ordering;
use std::time::Duration;

use wardkey_broker::{Access, Files, Shift};
use wardkey_policy::{EntityId, Outcome, Record};

use crate::console::page::Card;
use crate::console::parts::{Cell, Table, Text, Tone};
use crate::console::visit::Visit;
use crate::console::words;
use crate::failure::Failure;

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
    for warning in draft.warnings() {
        card.put(Text::warning(warning.in_full()));
    }
    let mut shifts: Vec<&Shift> = difference.shifts.iter().collect();
    let is_hypothetical = |shift: &Shift| {
        [&shift.principals, &shift.resources].iter().any(|all| all.iter().all(|id| id.id() == "*"))
    };
    shifts.sort_by_key(|shift| (is_hypothetical(shift), std::cmp::Reverse(direction(shift))));
    let table = Table::new(
        "Changes of access",
        ["Change", "Who", "Action", "On", "Now", "Then"],
        shifts.iter().copied().take(SHIFTS_SHOWN).map(row),
    );
    card.put(table.or_say("No one would gain or lose anything, at this time of day."));
    if shifts.len() > SHIFTS_SHOWN {
        card.put(Text::warning(format!(
            "There are {} more. “wardkey diff” lists them all.",
            shifts.len() - SHIFTS_SHOWN
        )));
    }
    Ok(())
}

fn direction(shift: &Shift) -> Ordering {
    let rank = |access: &Access| {
        [Outcome::Deny, Outcome::BreakGlass]
            .iter()
            .position(|own| *own == access.outcome)
            .unwrap_or(2)
    };
    rank(&shift.after).cmp(&rank(&shift.before))
}

fn row(shift: &Shift) -> [Cell; 6] {
    let change = match direction(shift) {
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
    [
        change,
        names(&shift.principals),
        action,
        names(&shift.resources),
        access(&shift.before),
        access(&shift.after),
    ]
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
    Cell::outcome(&access.outcome.to_string())
        .detail(Vec::from_iter(access.obligations.iter().cloned().chain(lasts)).join(", "))
}
