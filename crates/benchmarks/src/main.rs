//! Wardkey's benchmarks. `crates/benchmarks/run` runs them all, and `run decide` one.
#![allow(clippy::unwrap_used, reason = "a benchmark that cannot run should stop")]

mod cache;
mod console;
mod decide;
mod devices;
mod directory;
mod documents;
mod http;
mod load;
mod log;
#[path = "../../wardkey/tests/wardkey/network.rs"]
#[allow(dead_code, clippy::panic, reason = "the tests use the rest")]
mod network;
mod ontology;
mod plot;
#[path = "../../wardkey/tests/wardkey/program.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod program;
mod records;
mod sharing;
mod stream;
#[path = "../../wardkey/tests/wardkey/visitor.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod visitor;
mod who_can;
mod workload;
mod world;

use std::time::{Duration, Instant};

/// As in the program. The peer runs on it too.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    if std::env::var_os(sharing::peer::ROLE).is_some() {
        return sharing::peer::serve();
    }
    let all: [(&str, fn()); 18] = [
        ("decide", decide::run),
        ("stream", stream::run),
        ("http", http::run),
        ("directory", directory::run),
        ("who-can", who_can::run),
        ("log", log::run),
        ("records", records::run),
        ("world", world::run),
        ("cache", cache::run),
        ("documents", documents::run),
        ("tickets", devices::check::run),
        ("mesh", devices::mesh::run),
        ("revocation", devices::revocation::run),
        ("capacity", devices::capacity::run),
        ("sharing", sharing::run),
        ("console", console::run),
        ("pellet", ontology::pellet::run),
        ("ontology", ontology::site::run),
    ];
    let wanted: Vec<String> = std::env::args().skip(1).filter(|a| !a.starts_with('-')).collect();
    for (name, run) in all {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n## {name}\n");
            run();
        }
    }
}

/// Nanoseconds for each call, over 0.2 s. The calls are numbered, going on from `number`.
fn time(number: &mut usize, mut call: impl FnMut(usize)) -> f64 {
    let (start, first) = (Instant::now(), *number);
    while start.elapsed() < Duration::from_millis(200) {
        // Growing batches keep the cost of reading the clock out of a fast call's time.
        for _ in 0..(*number - first).clamp(1, 1000) {
            call(*number);
            *number += 1;
        }
    }
    start.elapsed().as_nanos() as f64 / (*number - first) as f64
}

/// The median of each figure over several rounds. A round measures everything that is compared,
/// so that a busy spell on the machine slows all alike.
fn medians<const N: usize>(rounds: usize, round: impl FnMut() -> [f64; N]) -> [f64; N] {
    let rounds: Vec<[f64; N]> = std::iter::repeat_with(round).take(rounds).collect();
    std::array::from_fn(|at| median(rounds.iter().map(|round| round[at])))
}

fn median(samples: impl Iterator<Item = f64>) -> f64 {
    let mut samples: Vec<f64> = samples.collect();
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// A field of Linux's account of a running process's memory.
fn memory(process: &std::process::Child, field: &str) -> Option<String> {
    memory_of(process.id(), field)
}

fn memory_of(process: u32, field: &str) -> Option<String> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find(|line| line.starts_with(field))?;
    let kibibytes: u64 = line.split_whitespace().nth(1)?.parse().ok()?;
    Some(format!("{} MB", kibibytes * 1024 / 1_000_000))
}
