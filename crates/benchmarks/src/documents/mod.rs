//! The document store beside PyORAM, each full at 2^14 blocks of 64 KiB, on documents of 1 MiB.

#[path = "../../../documents/tests/documents/site.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod site;

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use site::{MASTER_KEY, MIB, OPEN, Site, User, noise};
use wardkey_oram::Provider;
use wardkey_testing::{Database, Watched};

use crate::{medians, memory, program};

/// One fewer than fit, since a write needs room for both versions.
const DOCUMENTS: usize = 1023;
/// As many as there are between two checkpoints, so that each round pays for one.
const ROUND: usize = 80;
const ROUNDS: usize = 7;

pub(crate) fn run() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let database = Arc::new(Database::sqlite());
    let folder = database.folder().join("cloud");
    std::fs::create_dir(&folder).unwrap();
    let open = |syncs: bool, delay: Duration| {
        let mut provider = Watched::new(Provider::folder(&folder, syncs).unwrap());
        provider.delay = delay;
        let site = runtime
            .block_on(Site::open(database.clone(), provider, |options| options.limit = 1 << 30));
        (runtime.block_on(site.user("ana")), site)
    };
    let (user, site) = open(false, Duration::ZERO);
    runtime.block_on(async {
        site.apply(OPEN, "[]").await;
        let content = noise(MIB);
        for number in 0..DOCUMENTS {
            user.put(&number.to_string(), &content).await.unwrap();
        }
        // Until nearly every bucket has an object, an access would move less than it does in the end.
        work(&user, DOCUMENTS).await;
    });
    drop((user, site));
    let mut peer = Peer::start(&database.folder().join("pyoram"));

    println!(
        "| Synced | Wardkey | PyORAM | Ratio | Bytes moved for each | PyORAM's |\n|---|--:|--:|--:|--:|--:|"
    );
    for syncs in [false, true] {
        let (user, site) = open(syncs, Duration::ZERO);
        let [ours, theirs, moved, their_moved] = medians(ROUNDS, || {
            settle();
            site.provider.take();
            let seconds = runtime.block_on(work(&user, ROUND));
            let moved: u64 = site.provider.take().iter().map(|request| request.size).sum();
            settle();
            let [their_seconds, their_moved] = peer.work(ROUND, syncs);

            let (mebibytes, bytes) = (ROUND as f64, (ROUND * MIB) as f64);
            [
                mebibytes / seconds,
                mebibytes / their_seconds,
                moved as f64 / bytes,
                their_moved / bytes,
            ]
        });
        let (synced, ratio) = (if syncs { "each document" } else { "no" }, ours / theirs);
        println!(
            "| {synced} | {ours:.1} MiB/s | {theirs:.1} MiB/s | {ratio:.1}× | {moved:.1} | {their_moved:.1} |"
        );
    }

    let delay = Duration::from_secs(1);
    let (user, site) = open(false, delay);
    let [trips] = medians(5, || [runtime.block_on(work(&user, 2)) / 2.0 / delay.as_secs_f64()]);
    let status = runtime.block_on(site.documents.status(&site.broker.operator())).unwrap();
    println!("\nWith {delay:?} on every request, a document takes {trips:.2} times that.");
    println!(
        "The cache holds {} MiB of {}, and the tree {} MiB.",
        status.cached >> 20,
        status.cache_limit >> 20,
        status.stored >> 20
    );
    println!(
        "Peak memory: the server {}, PyORAM {}.",
        runtime.block_on(served(&database, &folder)),
        memory(&peer.0, "VmHWM").unwrap_or_default()
    );
}

/// Reads and writes documents in turn, and says how many seconds that took.
async fn work(user: &User, count: usize) -> f64 {
    let (content, start) = (noise(MIB), Instant::now());
    for turn in 0..count {
        let name = fastrand::usize(..DOCUMENTS).to_string();
        match turn % 2 {
            0 => assert_eq!(user.get(&name).await.unwrap().len(), MIB),
            _ => _ = user.put(&name, &content).await.unwrap(),
        }
    }
    start.elapsed().as_secs_f64()
}

/// Neither side is to pay for what the other left unwritten.
fn settle() {
    Command::new("sync").status().unwrap();
}

/// The program's peak memory, serving the same store through two checkpoints.
async fn served(database: &Database, folder: &Path) -> String {
    let site = program::Site::new(
        Database::sqlite(),
        &[("policy/p.cedar", OPEN), ("directory/d.json", "[]")],
    );
    site.write(".wardkey/master.key", MASTER_KEY);
    site.write(
        "wardkey.toml",
        format!("documents = {{ url = 'file:{}', limit_megabytes = 1024 }}", folder.display()),
    );
    let command = || {
        let mut command = site.command();
        command.env("WARDKEY_STORE_URL", database.url());
        command
    };
    let token =
        program::Ran::of(command().args(["token", "create", "--role", "user", "User:ana"]), b"")
            .ok();
    let server = program::Served::start(command().args(["serve", "--listen", "127.0.0.1:0"]));
    for number in 0..2 * ROUND {
        let request = server.client.get(format!("{}/v1/documents/{number}", server.url));
        assert_eq!(
            request.bearer_auth(token.trim()).send().await.unwrap().bytes().await.unwrap().len(),
            MIB
        );
    }
    memory(&server.process.child, "VmHWM").unwrap_or_default()
}

struct Peer(Child);

impl Peer {
    fn start(file: &Path) -> Self {
        let python = std::env::var("WARDKEY_BENCH_PYTHON").unwrap_or_else(|_| "python3".to_owned());
        let mut command = Command::new(python);
        command.args(["-c", include_str!("peer.py")]).arg(file);
        let mut peer = Self(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        peer.work(16, false);
        peer
    }

    fn work(&mut self, count: usize, syncs: bool) -> [f64; 2] {
        writeln!(self.0.stdin.as_mut().unwrap(), "{count} {syncs}").unwrap();
        let mut line = String::new();
        BufReader::new(self.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        let figures: Vec<f64> =
            line.split_whitespace().map(|figure| figure.parse().unwrap()).collect();
        assert!(
            !figures.is_empty(),
            "WARDKEY_BENCH_PYTHON must name a Python that has PyORAM 0.2.1"
        );
        figures.try_into().unwrap()
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}
