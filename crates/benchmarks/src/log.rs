//! The audit log at 10,000 entries and at 10 million. The larger needs 8 GB of disk.

use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fastrand::Rng;
use jiff::Timestamp;
use tokio::runtime::Runtime;
use wardkey_audit::{Appender, Caller, Draft, Entry, Event, Prover};
use wardkey_store::{Location, Store};
use wardkey_testing::Database;

use crate::program::Site;
use crate::{medians, memory};

const CALLS_A_ROUND: u32 = 100;

struct Log {
    site: Site,
    store: Store,
    size: u64,
    appender: Arc<Mutex<Appender>>,
    prover: Arc<Prover>,
}

pub(crate) fn run() {
    let (runtime, mut random) = (Runtime::new().unwrap(), Rng::with_seed(1));
    let logs = [10_000, 10_000_000].map(|size| runtime.block_on(Log::new(size)));
    let figures: [f64; 6] = medians(21, || {
        let both = logs.each_ref().map(|log| runtime.block_on(log.round(&mut random)));
        both.as_flattened().try_into().unwrap()
    });
    println!("| Entries | Append | Inclusion proof | Consistency proof | `verify` | `export` |");
    println!("|--:|--:|--:|--:|--:|--:|");
    for (log, [append, inclusion, consistency]) in logs.iter().zip(figures.as_chunks().0) {
        print!("| {} | {append:.0} µs | {inclusion:.0} µs | {consistency:.0} µs ", log.size);
        println!("| {} | {} |", log.command("verify"), log.command("export"));
    }
}

impl Log {
    async fn new(size: u64) -> Self {
        let site = Site::new(Database::sqlite(), &[]);
        let store =
            Store::open(Location::parse(&site.database.url(), &site.root).unwrap()).await.unwrap();
        let log = Self { site, store, size, appender: Arc::default(), prover: Arc::default() };
        for first in (0..size).step_by(2000) {
            log.append((first..first + 2000).map(entry).collect()).await;
        }
        log.site.run("audit checkpoint").ok();
        log
    }

    async fn append(&self, drafts: Vec<Draft>) {
        let appender = self.appender.clone();
        self.store.write(move |tx| appender.lock().unwrap().append(tx, &drafts)).await.unwrap();
    }

    /// Microseconds for a durable append of one entry, and for each proof at a random place.
    async fn round(&self, random: &mut Rng) -> [f64; 3] {
        let mut totals = [Duration::ZERO; 3];
        for (kind, total) in totals.iter_mut().enumerate() {
            for _ in 0..CALLS_A_ROUND {
                let (seq, size, prover) =
                    (random.u64(1..self.size), self.size, self.prover.clone());
                let start = Instant::now();
                match kind {
                    0 => self.append(vec![entry(seq)]).await,
                    1 => {
                        _ = self
                            .store
                            .read(move |tx| prover.inclusion(tx, seq, size))
                            .await
                            .unwrap()
                            .unwrap()
                    }
                    _ => {
                        _ = self
                            .store
                            .read(move |tx| prover.consistency(tx, seq, size))
                            .await
                            .unwrap()
                            .unwrap()
                    }
                }
                *total += start.elapsed();
            }
        }
        totals.map(|total| (total / CALLS_A_ROUND).as_secs_f64() * 1e6)
    }

    /// The time and the peak memory of `wardkey audit NAME`.
    fn command(&self, name: &str) -> String {
        let (start, mut command, mut peak) = (Instant::now(), self.site.command(), None);
        let mut child = command
            .args(["audit", name])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while child.try_wait().unwrap().is_none() {
            peak = memory(&child, "VmHWM").or(peak);
            std::thread::sleep(Duration::from_millis(1).max(start.elapsed() / 200));
        }
        assert!(child.wait().unwrap().success());
        format!("{:.2} s, {}", start.elapsed().as_secs_f64(), peak.unwrap_or_default())
    }
}

fn entry(n: u64) -> Draft {
    let mut entry = Entry::new(Event::Decision, Timestamp::now(), 1);
    (entry.principal, entry.role) =
        (Some(format!("User::\"u{}\"", n % 1000)), Some("nurse".to_owned()));
    entry.caller =
        Some(Caller::new("enforcer".to_owned(), Some("App::\"charts\"".to_owned()), None));
    (entry.action, entry.resource) =
        (Some("Action::\"read\"".to_owned()), Some(format!("Record::\"r{n}\"")));
    entry.within = vec![format!("Patient::\"p{}\"", n % 100_000)];
    (entry.decision, entry.policies) =
        (Some("permit".to_owned()), vec!["nurse-on-ward".to_owned()]);
    entry.draft()
}
