//! The log's entries, as rows that a person can read.

use wardkey_audit::{Detail, Entry, Event, Leaf};
use wardkey_policy::Outcome;
use wardkey_web::failure::Failure;

use crate::parts::{Cell, Table, Tone};
use crate::visit::Visit;
use crate::words;

const NAMES_SHOWN: usize = 3;

pub(super) fn of_leaves(visit: &Visit, leaves: &[Leaf]) -> Result<Table, Failure> {
    let read = |leaf: &Leaf| Ok((leaf.seq, leaf.entry().map_err(wardkey_broker::Error::from)?));
    let entries: Vec<(u64, Entry)> = leaves.iter().map(read).collect::<Result<_, Failure>>()?;
    Ok(table(visit, "Entries of the audit log", entries.iter().map(|(seq, entry)| (*seq, entry))))
}

pub(super) fn table<'a>(
    visit: &Visit,
    caption: &str,
    entries: impl Iterator<Item = (u64, &'a Entry)>,
) -> Table {
    let row = |(seq, entry): (u64, &Entry)| {
        let when = Cell::short(words::exact_time(entry.time, visit.zone()))
            .to(format!("/privacy/log/entry?seq={seq}"));
        [when, who(entry), what(entry), about(visit, entry), outcome(entry)]
    };
    Table::new(caption, ["When", "Who", "What", "About", "Outcome"], entries.map(row))
}

pub(super) fn who(entry: &Entry) -> Cell {
    let asker = entry.caller.as_ref().map(|caller| caller.entity.as_ref().unwrap_or(&caller.role));
    match (&entry.principal, asker) {
        (Some(principal), asker) => {
            let through = asker
                .filter(|asker| *asker != principal && entry.event != Event::GlassReviewed)
                .map(|asker| format!("through {}", words::id_of(asker)));
            Cell::short(words::id_of(principal))
                .detail(Vec::from_iter(entry.role.iter().cloned().chain(through)).join(", "))
        }
        (None, asker) => Cell::short(
            asker.map(String::as_str).or(entry.detail(Detail::Address)).unwrap_or("Wardkey"),
        ),
    }
}

pub(super) fn what(entry: &Entry) -> Cell {
    let detail = |detail: Detail| entry.detail(detail).unwrap_or_default();
    let text = match (entry.event, &entry.action) {
        (Event::Decision, Some(action)) if words::id_of(action) == "readDisclosures" => {
            "Saw who had read".to_owned()
        }
        (Event::Decision, Some(action)) => words::label(&words::id_of(action)),
        (Event::GlassBroken, _) => "Broke the glass".to_owned(),
        (Event::Alert, _) => format!("Alert: {}", words::spaced(detail(Detail::Rule))),
        (event, _) => words::label(&event.to_string()),
    };
    let why = match (entry.event, &entry.glass) {
        (Event::Alert, _) if entry.detail(Detail::Count).is_some() => {
            format!("{} within {}", detail(Detail::Count), detail(Detail::Within))
        }
        (Event::GlassReviewed, _) => {
            format!("As {}, by {}", detail(Detail::Verdict), words::id_of(detail(Detail::Reviewer)))
        }
        (event, Some(glass)) if event != Event::Decision => {
            format!("“{}”", words::shortened(&glass.reason))
        }
        _ if !entry.columns.is_empty() => entry.columns.join(", "),
        _ => words::shortened(
            [Detail::Summary, Detail::Cause, Detail::Change, Detail::Column]
                .into_iter()
                .map(detail)
                .find(|text| !text.is_empty())
                .unwrap_or_default(),
        ),
    };
    Cell::text(text).detail(why)
}

pub(super) fn about(visit: &Visit, entry: &Entry) -> Cell {
    let table = entry.detail(Detail::Table).map(|name| format!("Table {name}"));
    let thing = table.or(entry.resource.as_deref().map(words::named)).unwrap_or_default();
    let mut patients: Vec<String> =
        entry.touches(visit.broker().patient_type()).map(|name| words::named(name)).collect();
    patients.sort_unstable();
    patients.dedup();
    patients.retain(|patient| *patient != thing);
    let more = patients
        .len()
        .checked_sub(NAMES_SHOWN)
        .filter(|more| *more > 0)
        .map(|more| format!("{more} more"));
    Cell::text(thing).detail(words::list(patients.into_iter().take(NAMES_SHOWN).chain(more)))
}

pub(super) fn outcome(entry: &Entry) -> Cell {
    let review = |glass: &wardkey_audit::Glass| format!("/privacy/review?id={}", glass.id);
    match (entry.event, &entry.glass, entry.outcome()) {
        (Event::Decision, Some(glass), Some(Outcome::Permit)) => {
            Cell::badge(Tone::Bad, "Under the glass").to(review(glass))
        }
        (_, Some(glass), _) => {
            Cell::badge(Tone::Bad, format!("Glass {}", glass.id)).to(review(glass))
        }
        (Event::Decision, _, Some(Outcome::BreakGlass)) | (Event::GlassOffered, ..) => {
            Cell::badge(Tone::Warn, "Offered the glass")
        }
        (_, _, Some(outcome)) => Cell::outcome(outcome),
        _ => Cell::default(),
    }
}
