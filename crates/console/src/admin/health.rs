//! Whether each store answers, and what it holds. Each is asked now, and none waits for another.

use std::time::{Duration, Instant};

use wardkey_broker::Error;
use wardkey_oversight::Vitals;

use crate::page::Page;
use crate::parts::{Cell, Facts, Tone};
use crate::visit::Visit;
use crate::{Shown, words};

const PATIENCE: Duration = Duration::from_secs(8);

const ABSENT: &str = "this server lacks that part";

type Findings = Result<Vec<(String, Cell)>, Cause>;

/// What failed, as the server's own log would say it. Other people are told less.
struct Cause(String);

impl<E: std::error::Error> From<E> for Cause {
    fn from(error: E) -> Self {
        Self(error.to_string())
    }
}

pub(super) async fn show(visit: Visit) -> Shown {
    let (site, records, documents, ledger) = tokio::join!(
        timed(site(&visit)),
        timed(records(&visit)),
        timed(documents(&visit)),
        timed(ledger(&visit))
    );
    let mut page = Page::new(
        "Health",
        "Each store has just been asked. While one is down, whatever needs it is denied.",
    );
    for (name, facts) in [
        ("The site's store", site),
        ("Encrypted records", records),
        ("Documents", documents),
        ("The ledger", ledger),
    ] {
        page.card(name).put(facts);
    }
    Ok(page)
}

async fn timed(ask: impl Future<Output = Findings>) -> Facts {
    let start = Instant::now();
    let (state, findings) = match tokio::time::timeout(PATIENCE, ask).await {
        Ok(Ok(findings)) => (
            Cell::badge(Tone::Good, "Answers")
                .detail(format!("In {} ms", start.elapsed().as_millis().max(1))),
            findings,
        ),
        Ok(Err(Cause(why))) => {
            (Cell::badge(Tone::Bad, "Fails").detail(words::sentence(&why)), Vec::new())
        }
        Err(_) => (
            Cell::badge(Tone::Bad, "No answer")
                .detail(format!("Within {}", words::length(PATIENCE))),
            Vec::new(),
        ),
    };
    Facts::grid([("State".to_owned(), state)].into_iter().chain(findings))
}

async fn site(visit: &Visit) -> Findings {
    let Vitals { version, entries, undelivered, .. } =
        visit.broker().oversight().vitals(visit.caller()).await?;
    let waiting = undelivered.into_iter().map(|(name, count)| {
        (
            format!("Webhook {name}"),
            Cell::badge(Tone::Warn, format!("{} undelivered", words::number(count))),
        )
    });
    let usual = named([
        ("Policy", format!("Version {version}")),
        ("Entries in the log", words::number(entries)),
    ]);
    Ok(usual.into_iter().chain(waiting).collect())
}

async fn records(visit: &Visit) -> Findings {
    let (records, caller) =
        (present(&visit.console.points.records)?.clone(), visit.caller().clone());
    let tables = wardkey_records::spawn(async move { records.tables(&caller).await }).await;
    let tables = tables.map_err(|error| Error::Unavailable(error.to_string()))??;
    let table = |table: &wardkey_records::TableSummary| {
        let state = match (table.rotating, table.labelled) {
            (true, _) => "Its key is being rotated".to_owned(),
            (_, false) => "Its labels are being updated".to_owned(),
            _ => format!("Under key {}", table.key_generation),
        };
        (
            format!("Table {}", table.name),
            Cell::text(words::count(table.columns.len() as u64, "column")).detail(state),
        )
    };
    Ok(if tables.is_empty() {
        named([("Tables", "None, so it is not in use".to_owned())])
    } else {
        tables.iter().map(table).collect()
    })
}

#[cfg(feature = "documents")]
async fn documents(visit: &Visit) -> Findings {
    let documents = present(&visit.console.points.documents)?;
    let status = documents.probe(visit.caller()).await?;
    Ok(named([
        ("Documents", words::number(status.documents)),
        ("They hold", words::size(status.size)),
        ("At the provider", words::size(status.stored)),
        (
            "Last checkpoint",
            status.checkpoint.map_or("None yet".to_owned(), |time| words::time(time, visit.zone())),
        ),
    ]))
}

#[cfg(feature = "sharing")]
async fn ledger(visit: &Visit) -> Findings {
    let session = present(&visit.console.points.sharing)?.session(visit.caller(), None)?;
    let status = session.ledger_status().await?;
    let kind =
        status.chain.map_or("Embedded, with one operator".to_owned(), |id| format!("Chain {id}"));
    let mut findings = named([
        ("Kind", kind),
        ("Blocks", status.height.map_or("No contract yet".to_owned(), words::number)),
    ]);
    findings
        .extend(status.balance.map(|wei| ("Balance".to_owned(), Cell::text(format!("{wei} wei")))));
    Ok(findings)
}

#[cfg(not(feature = "documents"))]
async fn documents(_: &Visit) -> Findings {
    Err(Cause(ABSENT.to_owned()))
}

#[cfg(not(feature = "sharing"))]
async fn ledger(_: &Visit) -> Findings {
    Err(Cause(ABSENT.to_owned()))
}

fn named<const N: usize>(facts: [(&str, String); N]) -> Vec<(String, Cell)> {
    facts.into_iter().map(|(label, text)| (label.to_owned(), Cell::text(text))).collect()
}

fn present<T>(part: &Option<T>) -> Result<&T, Cause> {
    part.as_ref().ok_or_else(|| Cause(ABSENT.to_owned()))
}
