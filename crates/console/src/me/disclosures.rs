//! Who saw my data, and why.

use std::collections::BTreeSet;

use wardkey_broker::{Disclosure, Error};
use wardkey_policy::EntityId;
#[cfg(feature = "sharing")]
use wardkey_sharing::State;

#[cfg(feature = "sharing")]
use super::{consent_link, sharing};
use crate::page::Page;
use crate::parts::{Cell, Links, PAGE, Table, Text, Tone};
use crate::visit::Visit;
use crate::{Shown, words};

/// On a page. Those of one person in one minute make one row.
const ENTRIES: usize = 3 * PAGE;

pub(super) async fn show(visit: Visit) -> Shown {
    let chart = visit.person.chart.clone().ok_or(Error::Unauthenticated)?;
    let mut page = Page::new(
        "Who saw my data",
        "Newest first. If something here worries you, ask the privacy officer.",
    );
    #[cfg(feature = "sharing")]
    if let Ok(session) = sharing(&visit) {
        let newest = session.list(None, PAGE as u64).await?;
        for waiting in newest.iter().filter(|consent| {
            consent.state == State::Asked && consent.owner == visit.session.entity
        }) {
            let card = page.card(format!(
                "{} asks for some of your data",
                visit.broker().authenticator().name_of(&waiting.consumer)
            ));
            card.styled("card waiting")
                .put(Links::buttons([("See the request", consent_link(waiting.id))]));
        }
    }
    let before = visit.optional("before")?.unwrap_or(u64::MAX);
    let mut account = visit
        .broker()
        .oversight()
        .newest_disclosures(visit.caller(), chart, before, ENTRIES)
        .await?;
    let me = Some(visit.session.entity.to_string());
    account.disclosures.retain(|seen| seen.who != me || verb(seen) != "readDisclosures");
    let is_one_visit = |a: &Disclosure, b: &Disclosure| {
        (&a.who, &a.emergency, &a.consumer, &a.purpose, &a.policies)
            == (&b.who, &b.emergency, &b.consumer, &b.purpose, &b.policies)
            && a.action == b.action
            && words::time(a.time, visit.zone()) == words::time(b.time, visit.zone())
    };
    let row = |seen: &[Disclosure]| {
        [
            Cell::short(words::time(seen[0].time, visit.zone())),
            who(&visit, &seen[0]),
            what(&visit, seen),
            why(&seen[0]),
        ]
    };
    let table = Table::new(
        "Who saw my data",
        ["When", "Who", "What", "Why"],
        account.disclosures.chunk_by(is_one_visit).map(row),
    );
    page.card("")
        .put(table.or_say("No one has been given your data.").paged(&visit, "before", account.next))
        .put(Text::hint(account.coverage));
    Ok(page)
}

fn name(visit: &Visit, logged: &str) -> String {
    match logged.parse::<EntityId>() {
        Ok(id) if id == visit.session.entity => "You".to_owned(),
        Ok(id) => visit.broker().authenticator().name_of(&id),
        Err(_) => logged.to_owned(),
    }
}

fn who(visit: &Visit, seen: &Disclosure) -> Cell {
    match &seen.consumer {
        Some(consumer) => Cell::text(name(visit, consumer)).detail("With your consent"),
        None => Cell::text(name(visit, seen.who.as_deref().unwrap_or_default()))
            .detail(words::label(seen.role.as_deref().unwrap_or_default())),
    }
}

fn verb(seen: &Disclosure) -> String {
    words::id_of(seen.action.as_deref().unwrap_or_default())
}

fn what(visit: &Visit, seen: &[Disclosure]) -> Cell {
    let verb = match verb(&seen[0]).as_str() {
        "read" => "Read".to_owned(),
        "write" => "Wrote to".to_owned(),
        "print" => "Printed".to_owned(),
        "delete" => "Deleted".to_owned(),
        "share" => "Was given".to_owned(),
        "readDisclosures" => return Cell::text("Looked at this list"),
        other => format!("{}:", words::label(other)),
    };
    let things = BTreeSet::from_iter(seen.iter().map(|seen| thing(visit, seen)));
    let columns =
        seen.iter().flat_map(|seen| seen.column.as_deref()).flat_map(|all| all.split(", "));
    let columns = Vec::from_iter(BTreeSet::from_iter(columns.map(words::spaced)));
    Cell::text(format!("{verb} {}", words::list(things))).detail(columns.join(", "))
}

fn thing(visit: &Visit, seen: &Disclosure) -> String {
    match seen.resource.as_deref().and_then(|name| name.parse::<EntityId>().ok()) {
        Some(id) if id.is_of(visit.broker().patient_type()) => "your record".to_owned(),
        Some(id) if id.is_of("Table") => match words::spaced(id.id()) {
            name if name
                .trim_end_matches('s')
                .eq_ignore_ascii_case(visit.broker().patient_type()) =>
            {
                "your record".to_owned()
            }
            name => format!("your {name}"),
        },
        // A row that has no key is named by its table and its number.
        Some(ref id)
            if !id.is_of("Document")
                && let Some((table, _)) = id.id().split_once('#') =>
        {
            format!("your {}", words::spaced(table))
        }
        Some(id) => format!("the {} “{}”", id.type_name().to_lowercase(), id.id()),
        None => "your data".to_owned(),
    }
}

fn why(seen: &Disclosure) -> Cell {
    match (&seen.emergency, &seen.purpose) {
        (Some(reason), _) => Cell::badge(Tone::Bad, "Emergency").detail(format!("“{reason}”")),
        (_, Some(purpose)) => Cell::text(purpose),
        _ => Cell::text(format!(
            "Allowed by the rule {}",
            words::list(seen.policies.iter().map(|id| format!("“{}”", words::spaced(id))))
        )),
    }
}
