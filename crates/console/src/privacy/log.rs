//! Searching the audit log, and one entry in full.

use axum::http::StatusCode;
use jiff::Timestamp;
use jiff::civil::Date;
use wardkey_audit::Filter;
use wardkey_policy::EntityId;
use wardkey_web::failure::Failure;

use super::entries;
use crate::page::Page;
use crate::parts::{Cell, Facts, Form, Links, PAGE, Text};
use crate::visit::{Visit, link};
use crate::{Shown, words};

const OUTCOMES: [(&str, &str); 4] = [
    ("", "Any"),
    ("permit", "Permitted"),
    ("deny", "Denied"),
    ("break-glass", "The glass, offered or broken"),
];
const FORMATS: [(&str, &str); 3] =
    [("csv", "Export as CSV"), ("jsonl", "As JSON lines"), ("fhir", "As FHIR")];

pub(super) async fn search(visit: Visit) -> Shown {
    let events = wardkey_audit::Event::ALL
        .map(|event| (event.to_string(), words::label(&event.to_string())));
    let form = (Form::get(&visit, "/privacy/log")
        .name("person", "Person")
        .with("placeholder", "ana, or App:charts"))
    .name("patient", "Patient number")
    .select(("event", "Kind"), [(String::new(), "Any".to_owned())].into_iter().chain(events), "")
    .select(("outcome", "Outcome"), OUTCOMES, "")
    .input("date", "since", "First day", "")
    .input("date", "until", "Last day", "");
    let mut page = Page::new("Audit log", "Newest first.");
    page.card("").put(form.button("main", "Search"));
    let filter = match filter(&visit) {
        Ok(filter) => filter,
        Err(failure) => return Ok(page.failed(failure)),
    };
    let before = visit.optional("before")?.unwrap_or(u64::MAX);
    let found =
        visit.broker().oversight().search_audit_back(visit.caller(), &filter, before, PAGE).await?;
    let table = entries::of_leaves(&visit, &found.leaves)?
        .or_say("No entry matches. Try fewer conditions.");
    let card = page.card("").put(table.paged(&visit, "before", found.next));
    let may_be_misspelt =
        |name: &&str| found.leaves.is_empty() && visit.has(name) && !visit.has("before");
    for name in ["person", "patient"].into_iter().filter(may_be_misspelt) {
        let typed = visit.field(name).trim();
        let exact =
            format!("A {name} is matched by their exact id, and not by name: here, “{typed}”.");
        let mut alike = visit.broker().authenticator().called(visit.caller(), typed).await?;
        alike.retain(|id| id.id() != typed);
        let offer = |id: &EntityId| {
            (format!("Search for {}", words::entity(id)), visit.here_with(name, id))
        };
        card.put(Text::warning(exact)).put(Links::buttons(alike.iter().map(offer)));
    }
    let export = |(format, label): (&str, &'static str)| {
        let asked = visit.query.pairs().filter(|(name, _)| *name != "before");
        (label, link("/privacy/log/export", asked.chain([("format", format)])))
    };
    if !found.leaves.is_empty() {
        page.bare()
            .put(Links::buttons(FORMATS.map(export)))
            .put(Text::hint("An export has every entry that matches, oldest first."));
    }
    Ok(page)
}

pub(super) async fn entry(visit: Visit) -> Shown {
    let seq: u64 = visit.parsed("seq")?;
    let leaf = visit
        .broker()
        .audit_leaves(visit.caller(), seq, 1)
        .await?
        .pop()
        .filter(|leaf| leaf.seq == seq);
    let leaf = leaf.ok_or_else(|| {
        Failure::new(StatusCode::NOT_FOUND, format!("the log has no entry {seq}"))
    })?;
    let entry = leaf.entry().map_err(wardkey_broker::Error::from)?;
    let usual = [
        ("When", Cell::text(words::exact_time(entry.time, visit.zone()))),
        ("Who", entries::who(&entry)),
        ("What", entries::what(&entry)),
        ("About", entries::about(&visit, &entry)),
        ("Outcome", entries::outcome(&entry)),
        (
            "Policies",
            Cell::text(entry.policies.join(", "))
                .detail(format!("Of version {}", entry.policy_version)),
        ),
    ];
    let details = entry.details.iter().map(|(name, value)| (words::label(name), Cell::text(value)));
    let mut page = Page::new(format!("Entry {seq}"), "");
    page.card("").put(Facts::list(
        usual.into_iter().map(|(label, cell)| (label.to_owned(), cell)).chain(details),
    ));
    page.card("Exactly as it is hashed").put(Text::code(String::from_utf8_lossy(&leaf.bytes)));
    Ok(page)
}

pub(super) fn filter(visit: &Visit) -> Result<Filter, Failure> {
    let entity = |name: &str, usual_type: &str| {
        visit.has(name).then(|| visit.entity(name, usual_type).map(|id| id.to_string())).transpose()
    };
    let midnight = |name: &str, days_later: i64| -> Result<Option<Timestamp>, Failure> {
        let start = |day: Date| {
            day.checked_add(jiff::Span::new().days(days_later))?
                .to_zoned_datetime(visit.zone().clone())
        };
        let time = visit
            .optional(name)?
            .map(start)
            .transpose()
            .map_err(|_| Failure::bad_request("that day is out of range"))?;
        Ok(time.map(|time| time.timestamp()))
    };
    let mut filter = Filter::default();
    (filter.person, filter.patient) =
        (entity("person", "User")?, entity("patient", visit.broker().patient_type())?);
    (filter.event, filter.outcome) = (visit.optional("event")?, visit.optional("outcome")?);
    (filter.since, filter.until) = (midnight("since", 0)?, midnight("until", 1)?);
    if filter.since.zip(filter.until).is_some_and(|(since, until)| since >= until) {
        return Err(Failure::bad_request("the first day is after the last"));
    }
    Ok(filter)
}
