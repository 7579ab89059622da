//! `wardkey check --requests` beside `cedar-policy`, at 1,000 policies.

use std::fs::File;
use std::hint::black_box;
use std::time::Instant;

use serde_json::json;
use wardkey_testing::Database;

use crate::decide::{Cedar, EACH, policies};
use crate::program::wardkey;
use crate::workload::{self, Question, Shape};
use crate::{medians, time};

const REQUESTS: usize = 1_000_000;

/// The program is timed from start to exit, with loading and JSON. Cedar is timed deciding alone.
pub(crate) fn run() {
    let (entities, rules) = (workload::entities(EACH), workload::rules(1000, Shape::Aimed));
    let questions = workload::questions(REQUESTS, EACH, &rules, Shape::Aimed);
    let line = |question: &Question| {
        let [principal, action, resource] = question.names();
        format!(
            "{}\n",
            json!({"principal": principal, "action": action, "resource": resource, "context": {}})
        )
    };
    let (scratch, mut command) = (Database::sqlite(), wardkey());
    command.arg("check").current_dir(scratch.folder());
    for (flag, text) in [
        ("policy", workload::text(&rules)),
        ("entities", entities.clone()),
        ("requests", questions.iter().map(line).collect()),
    ] {
        std::fs::write(scratch.folder().join(flag), text).unwrap();
        command.args([&format!("--{flag}"), flag]);
    }
    let (cedar, all, mut calls) =
        (Cedar::new(&entities, &questions[..10_000]), policies(&rules), 0);
    let answers = scratch.folder().join("answers");
    let [ours, theirs] = medians(5, || {
        let start = Instant::now();
        assert!(command.stdout(File::create(&answers).unwrap()).status().unwrap().success());
        let ours = start.elapsed().as_nanos() as f64 / REQUESTS as f64;
        [ours, time(&mut calls, |n| _ = black_box(cedar.permits(n, &all)))]
    });
    assert_eq!(std::fs::read_to_string(answers).unwrap().lines().count(), REQUESTS);
    println!("| Wardkey, for each request | Cedar | Ratio |\n|--:|--:|--:|");
    println!("| {:.2} µs | {:.0} µs | {:.0}× |", ours / 1000.0, theirs / 1000.0, theirs / ours);
}
