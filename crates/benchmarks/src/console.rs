//! The console's pages on a site with a thousand rows in each list, and on one with a million.

use std::fmt::Write;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use wardkey_audit::{Appender, Draft, Entry, Event, Summary, Traffic};
use wardkey_store::{Error, Location, Store};
use wardkey_testing::Database;

use crate::median;
use crate::program::{Served, Site};
use crate::visitor::{PASSWORD, Visitor};

const ROUNDS: usize = 11;
const PEOPLE: [(&str, &str); 3] = [("user", "ana"), ("user", "alice"), ("auditor", "privacy")];
const POLICY: &str = r#"@obligations("audit") permit (principal == User::"ana", action, resource) when { resource in Ward::"w1" };
    permit (principal == User::"ana", action, resource) when { context.emergency };
    permit (principal == User::"alice", action == Action::"readDisclosures", resource == Patient::"p1");"#;
const DIRECTORY: &str = r#"[{"uid": "User:alice", "attrs": {"patient": {"__entity": {"type": "Patient", "id": "p1"}}}}]"#;

/// What, who, where, and words that the page must have.
const PAGES: [(&str, usize, &str, &str); 10] = [
    ("Find a patient by name", 0, "/care?q=last921x", "Last921x"),
    ("List my patients", 0, "/care?all=yes", "Last21x"),
    ("A patient, with charts", 0, "/care/patient?patient=p1", "polyline"),
    ("From a number to the offer of the glass", 0, "/care?q=p998", "I need emergency access"),
    ("Who saw my data", 1, "/me", "nurse on ward"),
    ("The overview, with its chart", 2, "/privacy?days=90", "<rect"),
    ("The log's newest page", 2, "/privacy/log", "Next page"),
    ("A page at the log's start", 2, "/privacy/log?before=500", "Next page"),
    ("The log, by person", 2, "/privacy/log?person=u7", "Permitted"),
    ("The log, with no match", 2, "/privacy/log?person=nobody", "No entry matches"),
];

pub(crate) fn run() {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut sites = [open(1000).await, open(1_000_000).await];
        println!("| Page | A thousand | A million | Size |\n|---|--:|--:|--:|");
        for (name, who, path, expected) in PAGES {
            let (mut times, mut size) = ([Vec::new(), Vec::new()], 0);
            for _ in 0..ROUNDS {
                for ((.., visitors), times) in sites.iter_mut().zip(&mut times) {
                    let start = Instant::now();
                    size = visitors[who].get(path).await.has(&[expected]).text.len();
                    times.push(start.elapsed().as_secs_f64() * 1000.0);
                }
            }
            let [small, large] = times.map(|times| median(times.into_iter()));
            println!("| {name} | {small:.1} ms | {large:.1} ms | {} kB |", size.div_ceil(1000));
        }
    });
}

/// With so many patients, readings and entries.
async fn open(rows: u64) -> (Site, Served, Vec<Visitor>) {
    let site = Site::new(
        Database::sqlite(),
        &[("policy/p.cedar", POLICY), ("directory/d.json", DIRECTORY)],
    );
    site.run("apply").ok();
    let (mut patients, mut readings) =
        ("id,first,last,ward\n".to_owned(), "patient,taken,pulse\n".to_owned());
    for n in 0..rows {
        writeln!(patients, "p{n},First{},Last{n}x,w{}", n % 300, n % 20).unwrap();
        writeln!(readings, "p{},{},{}", n % (rows / 100), time(n, rows), 60 + n % 37).unwrap();
    }
    for (table, text, flags) in [
        (
            "patients",
            patients,
            "--entity Patient --parent ward=Ward --search first:like --search last:like",
        ),
        ("readings", readings, "--entity Reading --parent patient=Patient --search patient:equal"),
    ] {
        site.write("table.csv", text);
        site.import(table, &site.root.join("table.csv"), flags).ok();
    }
    let store =
        Store::open(Location::parse(&site.database.url(), &site.root).unwrap()).await.unwrap();
    for first in (0..rows).step_by(1000) {
        let drafts = Vec::from_iter((first..first + 1000).map(|n| entry(n, rows)));
        // A server makes the index and the counts as the log grows.
        let append = store.write(move |tx| {
            Appender::default().append(tx, &drafts)?;
            Summary::missing(tx, usize::MAX)?.iter().try_for_each(|summary| summary.store(tx))?;
            Traffic::missing(tx)?.map_or(Ok::<_, Error>(()), |traffic| traffic.store(tx))
        });
        append.await.unwrap();
    }
    let (server, mut visitors) = (site.serve(), Vec::new());
    for (role, name) in PEOPLE {
        site.account(role, name);
        visitors.push(Visitor::signed_in(&server, name, PASSWORD).await);
    }
    while visitors[2].get("/privacy/integrity").await.text.contains("Being checked") {
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    (site, server, visitors)
}

/// Evenly over the last 90 days.
fn time(n: u64, rows: u64) -> Timestamp {
    Timestamp::from_second(Timestamp::now().as_second() - (90 * 86_400 * (rows - n) / rows) as i64)
        .unwrap()
}

fn entry(n: u64, rows: u64) -> Draft {
    let mut entry = Entry::new(Event::Decision, time(n, rows), 1);
    (entry.principal, entry.action) =
        (Some(format!("User::\"u{}\"", n % 1000)), Some("Action::\"read\"".to_owned()));
    entry.resource = Some(format!("Patient::\"p{}\"", n % (rows / 10)));
    (entry.decision, entry.policies) =
        (Some("permit".to_owned()), vec!["nurse-on-ward".to_owned()]);
    entry.draft()
}
