//! The thesis's experiment on cache coherency, with the real server, client and cache. Only the
//! cache's clock is simulated.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use wardkey_client::{Cache, Client, Entity};
use wardkey_testing::Database;

use crate::plot::plot;
use crate::program::Site;

/// Those to whom the row is at first critical, and the rest.
const USERS: [usize; 2] = [2000, 1000];
const CONSTANTS: [f64; 3] = [0.25, 0.5, 0.75];
const GRAINS: [usize; 6] = [2, 3, 4, 5, 6, 7];
/// In seconds, by grain. The first is the critical one, and the last is that of the rest.
const LIFETIMES: [u64; 7] = [0, 2, 4, 8, 16, 32, 64];
/// The row has a column for each of these, which changes every so many seconds.
const INTERVALS: [usize; 6] = [1, 3, 7, 15, 30, 60];
const SECONDS: u64 = 64;
/// The users of a grain sign in under so many names, which makes about 3,000 in the directory.
const NAMES: usize = 430;
const AT_ONCE: usize = 16;

/// For one grain, or for all.
#[derive(Clone, Copy, Default)]
struct Tally {
    queries: f64,
    hits: f64,
    seconds: f64,
    /// By interval.
    stale: [f64; 6],
}

pub(crate) fn run() {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap()
        .block_on(experiment());
}

async fn experiment() {
    let permit = |(grain, seconds): (usize, u64)| {
        let age = if seconds == 0 { String::new() } else { format!("@max_age(\"{seconds}s\")") };
        format!(
            "{age} permit (principal, action == Action::\"read\", resource) when {{ principal.grain == {grain} }};\n"
        )
    };
    let policy: String = LIFETIMES.into_iter().enumerate().map(permit).collect();
    let policy = policy + r#"permit (principal == Sensor::"scale", action, resource);"#;
    let site = Site::new(Database::sqlite(), &[("policy/grains.cedar", &policy)]);
    site.write(
        "vitals.csv",
        format!(
            "id,{}\n1,0,0,0,0,0,0\n",
            INTERVALS.map(|every| format!("every_{every}")).join(",")
        ),
    );
    site.import("vitals", &site.root.join("vitals.csv"), "--entity Vitals").ok();
    let name = |grain: usize| (0..NAMES).map(move |at| format!("u{grain}-{at},{grain}\n"));
    site.write(
        "directory/User.csv",
        "id,grain\n".to_owned() + &(0..LIFETIMES.len()).flat_map(name).collect::<String>(),
    );
    let (token, server) = (site.token("enforcer", "App:bench"), site.serve());
    let client = Client::new(&server.url, &token).unwrap();

    println!(
        "| Constant | Grains | From the cache | Mean latency | Stale | Stale, of the critical |\n|--:|--:|--:|--:|--:|--:|"
    );
    let populations =
        CONSTANTS.iter().flat_map(|constant| GRAINS.map(|count| grains(*constant, count)));
    let tallies = simulate(&client, &populations.collect::<Vec<_>>()).await;
    let results: Vec<Vec<Vec<Tally>>> = tallies.chunks(GRAINS.len()).map(<[_]>::to_vec).collect();
    for (constant, runs) in CONSTANTS.iter().zip(&results) {
        for (count, tallies) in GRAINS.iter().zip(runs) {
            let all = total(tallies);
            let (hits, latency) = (100.0 * all.hits / all.queries, all.latency());
            println!(
                "| {constant} | {count} | {hits:.0}% | {latency:.2} ms | {:.0}% | {:.0}% |",
                all.staleness(0),
                tallies[0].staleness(0)
            );
        }
    }
    draw(&results);
}

/// Each user's grain. Every new grain takes the constant's share of the one before.
fn grains(constant: f64, count: usize) -> Vec<usize> {
    let grain = |user: usize| {
        (1..count - 1)
            .take_while(|grain| (user as f64) < USERS[0] as f64 * constant.powi(*grain as i32))
            .count()
    };
    (0..USERS[0]).map(grain).chain(std::iter::repeat_n(LIFETIMES.len() - 1, USERS[1])).collect()
}

/// Each second the row changes, and then every user reads it through a cache of their own. The
/// populations take turns within each second, so that a busy spell on the machine slows all alike.
async fn simulate(client: &Client, populations: &[Vec<usize>]) -> Vec<Vec<Tally>> {
    let now = Arc::new(AtomicU64::new(0));
    let user = |(id, grain): (usize, &usize)| {
        let now = now.clone();
        let cache = Cache::with_clock(1 << 20, move || Duration::from_secs(now.load(Relaxed)));
        (
            client
                .acting_for(Entity::new("User", &format!("u{grain}-{}", id % NAMES)))
                .with_cache(&cache),
            *grain,
        )
    };
    let users: Vec<Vec<(Client, usize)>> =
        populations.iter().map(|grains| grains.iter().enumerate().map(user).collect()).collect();
    let mut tallies = vec![vec![Tally::default(); LIFETIMES.len()]; users.len()];
    let scale = client.acting_for(Entity::new("Sensor", "scale"));
    for second in 0..SECONDS {
        now.store(second, Relaxed);
        let truth = INTERVALS.map(|every| second / every as u64);
        let values: Vec<String> = INTERVALS
            .iter()
            .zip(truth)
            .map(|(every, value)| format!("every_{every} = {value}"))
            .collect();
        scale.query(&format!("UPDATE vitals SET {}", values.join(", ")), &[]).await.unwrap();
        let ask = async |(user, grain): &(Client, usize)| {
            let start = Instant::now();
            (
                user.query("SELECT * FROM vitals WHERE id = 1", &[]).await.unwrap(),
                start.elapsed(),
                *grain,
            )
        };
        for (users, tallies) in users.iter().zip(&mut tallies) {
            let mut answers = stream::iter(users).map(ask).buffer_unordered(AT_ONCE);
            while let Some((answer, time, grain)) = answers.next().await {
                let stale =
                    std::array::from_fn(|at| f64::from(answer.rows[0][at + 1] != truth[at]));
                let one = Tally {
                    queries: 1.0,
                    hits: answer.is_cached.into(),
                    seconds: time.as_secs_f64(),
                    stale,
                };
                tallies[grain] = total(&[tallies[grain], one]);
            }
        }
    }
    tallies
}

fn total(tallies: &[Tally]) -> Tally {
    let sum = |part: &dyn Fn(&Tally) -> f64| tallies.iter().map(part).sum();
    let stale = std::array::from_fn(|at| sum(&|tally| tally.stale[at]));
    Tally {
        queries: sum(&|tally| tally.queries),
        hits: sum(&|tally| tally.hits),
        seconds: sum(&|tally| tally.seconds),
        stale,
    }
}

impl Tally {
    fn latency(&self) -> f64 {
        1e3 * self.seconds / self.queries
    }

    fn staleness(&self, interval: usize) -> f64 {
        100.0 * self.stale[interval] / self.queries
    }
}

/// `results` are by constant, by number of grains, and by grain.
fn draw(results: &[Vec<Vec<Tally>>]) {
    let folder = &std::env::temp_dir();
    let five = 3;
    let by_constant = |line: &dyn Fn(&[Vec<Tally>]) -> Vec<f64>| -> Vec<(String, Vec<f64>)> {
        CONSTANTS
            .iter()
            .zip(results)
            .map(|(constant, runs)| (format!("constant {constant}"), line(runs)))
            .collect()
    };
    let by_interval =
        |tally: Tally| (0..INTERVALS.len()).map(|at| tally.staleness(at)).collect::<Vec<f64>>();
    let (grains, stale, updates) =
        ("Number of grains", "Stale reads, %", "Seconds between updates");

    let lines = by_constant(&|runs| runs.iter().map(|run| total(run).latency()).collect());
    plot(
        &folder.join("cache-latency.svg"),
        ["Latency", grains, "Mean latency, ms"],
        &GRAINS,
        &lines,
    );
    let lines = by_constant(&|runs| runs.iter().map(|run| total(run).staleness(0)).collect());
    plot(
        &folder.join("cache-staleness.svg"),
        ["Staleness, at one update a second", grains, stale],
        &GRAINS,
        &lines,
    );
    let lines = by_constant(&|runs| by_interval(total(&runs[five])));
    plot(
        &folder.join("cache-updates.svg"),
        ["Staleness against the update rate, 5 grains", updates, stale],
        &INTERVALS,
        &lines,
    );
    let used = results[1][five].iter().zip(LIFETIMES).filter(|(tally, _)| tally.queries > 0.0);
    let lines: Vec<(String, Vec<f64>)> =
        used.map(|(tally, seconds)| (format!("{seconds} s"), by_interval(*tally))).collect();
    plot(
        &folder.join("cache-lifetimes.svg"),
        ["Staleness by each grain's lifetime", updates, stale],
        &INTERVALS,
        &lines,
    );
    println!("\nThe plots are in {}.", folder.display());
}
