//! What needs attention, alarms as they happen, and access over time.

use std::collections::HashSet;

use jiff::{Span, Timestamp, ToSpan, ZonedDateTime};
use wardkey_audit::Counts;
use wardkey_broker::Notice;
use wardkey_web::failure::Failure;

use super::{entries, integrity};
use crate::page::{Card, Page};
use crate::parts::{Bar, Bars, Cell, Facts, Links, PAGE, Table, Text, cut};
use crate::visit::{Visit, link};
use crate::{Shown, words};

const NEWEST: usize = 5;
const LOOKED_AT: u64 = 100;
/// Beyond this, the waiting reviews are not counted.
const MOST_COUNTED: u64 = 100;
const CHANNELS: [(&str, &str); 5] = [
    ("", "Alarms"),
    ("alert", "Unusual conduct"),
    ("review", "Overdue reviews"),
    ("sharing", "Broken terms"),
    ("*", "Every notice"),
];
const PERIODS: [(&str, &str); 3] = [("1", "24 hours"), ("", "14 days"), ("90", "90 days")];

pub(super) async fn show(visit: Visit) -> Shown {
    let (broker, caller) = (visit.broker(), visit.caller());
    let waiting = broker.reviews(caller, false, 0, MOST_COUNTED + 1).await?.len() as u64;
    let waiting =
        if waiting > MOST_COUNTED { format!("Over {MOST_COUNTED}") } else { waiting.to_string() };
    let mut page = Page::new("Overview", "");
    page.bare().live().put(Facts::figures([
        (
            "Glass open now",
            Cell::text(broker.open_glass(caller).await?.len()).to("/privacy/alarms"),
        ),
        ("Waiting for review", Cell::text(waiting).to("/privacy/review")),
        (
            "Entries in the log",
            Cell::text(words::number(broker.audit_size(caller).await?)).to("/privacy/log"),
        ),
        ("The log", integrity::state(&visit).await.to("/privacy/integrity")),
    ]));
    let mut newest =
        broker.oversight().newest_notices(caller, Some("alarm"), u64::MAX, LOOKED_AT).await?;
    // The first alarm of a glass stands for all that follow under it.
    let mut shown = HashSet::new();
    newest.reverse();
    newest.retain(|notice| notice.entry.glass.as_ref().is_none_or(|glass| shown.insert(glass.id)));
    newest.reverse();
    newest.truncate(NEWEST);
    page.card("Newest alarms").live().put(notices(&visit, &newest));
    // The chart is not live, so a poll has no need of it.
    if !visit.is_poll {
        traffic(&visit, page.card("Access over time")).await?;
    }
    Ok(page)
}

pub(super) async fn alarms(visit: Visit) -> Shown {
    let (chosen, before) = (visit.field("channel"), visit.optional("before")?.unwrap_or(u64::MAX));
    let channel =
        Some(if chosen.is_empty() { "alarm" } else { chosen }).filter(|channel| *channel != "*");
    let mut found = visit
        .broker()
        .oversight()
        .newest_notices(visit.caller(), channel, before, PAGE as u64 + 1)
        .await?;
    let next = cut(&mut found, |notice| notice.id);
    let mut page = Page::new("Alarms", "Newest first. New ones appear here by themselves.");
    page.bare().put(Links::tabs(
        CHANNELS
            .map(|(name, label)| (label, link(&visit.path, [("channel", name)]), name == chosen)),
    ));
    page.card("").live().put(notices(&visit, &found).paged(&visit, "before", next));
    Ok(page)
}

fn notices(visit: &Visit, notices: &[Notice]) -> Table {
    entries::table(visit, "Alarms", notices.iter().map(|notice| (notice.seq, &notice.entry)))
        .or_say("All is quiet.")
}

async fn traffic(visit: &Visit, card: &mut Card) -> Result<(), Failure> {
    let (now, chosen) =
        (visit.broker().door().now().to_zoned_datetime(visit.zone().clone()), visit.field("days"));
    let (count, step, format): (i64, Span, &str) = match chosen {
        "1" => (24, 1.hour(), "%-d %b, %H:%M"),
        "90" => (90, 1.day(), "%-d %b"),
        _ => (14, 1.day(), "%-d %b"),
    };
    let edges = || -> Result<Vec<ZonedDateTime>, jiff::Error> {
        let into_hour = i64::from(now.minute()) * 60 + i64::from(now.second());
        let last = if chosen == "1" {
            now.checked_sub(into_hour.seconds().nanoseconds(now.subsec_nanosecond()))?
        } else {
            now.start_of_day()?
        };
        (1 - count..=1).map(|steps| last.checked_add(step.checked_mul(steps)?)).collect()
    };
    let edges = edges().map_err(Failure::bad_request)?;
    let since = edges.first().map_or(Timestamp::UNIX_EPOCH, ZonedDateTime::timestamp);
    let (traffic, is_whole) = visit.broker().oversight().traffic(visit.caller(), since).await?;
    let bar = |(start, end): (&ZonedDateTime, &ZonedDateTime)| {
        let Counts { permitted, by_glass, denied } =
            traffic.within(start.timestamp()..end.timestamp());
        Bar { label: start.strftime(format).to_string(), counts: [permitted, denied, by_glass] }
    };
    let bars: Vec<Bar> = edges.iter().zip(&edges[1..]).map(bar).collect();
    let series =
        [("permitted", "Permitted"), ("denied", "Denied"), ("emergency", "Under the glass")];
    let row = |bar: &Bar| {
        Vec::from_iter(
            [Cell::short(&bar.label)]
                .into_iter()
                .chain(bar.counts.map(|count| Cell::text(words::number(count)))),
        )
    };
    let table = Table::new(
        "Logged decisions",
        ["From"].into_iter().chain(series.map(|(_, name)| name)),
        bars.iter().rev().map(row),
    );
    card.put(Links::tabs(
        PERIODS.map(|(days, label)| (label, link("/privacy", [("days", days)]), days == chosen)),
    ));
    card.put(Bars::new(series, bars)).put(table.folded("Show the figures"));
    if !is_whole {
        card.put(Text::hint("The newest entries are still being counted."));
    }
    Ok(())
}
