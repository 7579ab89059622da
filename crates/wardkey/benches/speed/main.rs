//! Wardkey's benchmarks. `cargo bench` runs them all, and `cargo bench -- decide` one.
#![allow(clippy::unwrap_used, reason = "a benchmark that cannot run should stop")]

mod decide;
mod workload;

use std::time::{Duration, Instant};

/// As in the program. The peer runs on it too.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let all: [(&str, fn()); 1] = [("decide", decide::run)];
    let wanted: Vec<String> = std::env::args().skip(1).filter(|a| !a.starts_with('-')).collect();
    for (name, run) in all {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n## {name}\n");
            run();
        }
    }
}

/// Nanoseconds for each call, as the median of five rounds of 0.3 s. The calls are numbered.
fn time(mut call: impl FnMut(usize)) -> f64 {
    let mut number: usize = 0;
    median((0..5).map(|_| {
        let (start, first) = (Instant::now(), number);
        while start.elapsed() < Duration::from_millis(300) {
            // Growing batches keep the cost of reading the clock out of a fast call's time.
            for _ in 0..(number - first).clamp(1, 1000) {
                call(number);
                number += 1;
            }
        }
        start.elapsed().as_nanos() as f64 / (number - first) as f64
    }))
}

fn median(samples: impl Iterator<Item = f64>) -> f64 {
    let mut samples: Vec<f64> = samples.collect();
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
