//! `wardkey reason` beside Pellet, on the paper's two rules.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::process::Command;
use std::time::Instant;

use wardkey_testing::Database;

use crate::medians;
use crate::program::{Ran, wardkey};

const PYTHON: &str = "WARDKEY_BENCH_PYTHON";

/// Both times are of a whole process, from the file to the printed facts.
pub(crate) fn run() {
    let Some(python) = std::env::var_os(PYTHON) else {
        return println!(
            "Not run: set {PYTHON} to a Python that has owlready2 0.49, with java on the path."
        );
    };
    let folder = Database::sqlite();
    let [file, output] = ["fleet.owl", "facts.nt"].map(|name| folder.folder().join(name));
    println!("| Users and documents | Rights | Wardkey | Pellet | Ratio |\n|--:|--:|--:|--:|--:|");
    for (size, rounds) in [(100, 3), (500, 1)] {
        fs::write(&file, fleet(size)).unwrap();
        let mut rights = 0;
        let [ours, theirs] = medians(rounds, || {
            let [ours] = medians(5, || {
                let (facts, start) = (File::create(&output).unwrap(), Instant::now());
                assert!(
                    wardkey().arg("reason").arg(&file).stdout(facts).status().unwrap().success()
                );
                [start.elapsed().as_secs_f64()]
            });
            let script = include_str!("pellet.py");
            let printed = Ran::of(Command::new(&python).args(["-c", script]).arg(&file), b"").ok();
            let (seconds, expected) = printed.split_once('\n').unwrap();
            let facts = fs::read_to_string(&output).unwrap();
            let found: BTreeSet<&str> =
                facts.lines().filter(|line| line.contains("#can")).collect();
            assert!(found == expected.lines().collect(), "the two find different rights");
            rights = found.len();
            [ours, seconds.parse().unwrap()]
        });
        println!(
            "| {size} by {size} | {rights} | {:.0} ms | {theirs:.1} s | {:.0}× |",
            ours * 1e3,
            theirs / ours
        );
    }
}

fn fleet(size: usize) -> String {
    let mut content = String::new();
    for (comparison, right) in [("greaterThanOrEqual", "canRead"), ("lessThanOrEqual", "canWrite")]
    {
        content +=
            &include_str!("rule.rdf").replace("{comparison}", comparison).replace("{right}", right);
    }
    let mut add = |class: &str, number: usize, fact: String| {
        content += &format!(
            "<owl:NamedIndividual rdf:about=\"#{class}{number}\"><rdf:type rdf:resource=\"#{class}\"/>{fact}</owl:NamedIndividual>\n"
        );
    };
    for level in 0..4 {
        add(
            "Level",
            level,
            format!(
                "<hasValue rdf:datatype=\"http://www.w3.org/2001/XMLSchema#integer\">{level}</hasValue>"
            ),
        );
    }
    for number in 0..size {
        for (class, property) in [("User", "hasClearance"), ("Document", "hasConfLevel")] {
            add(class, number, format!("<{property} rdf:resource=\"#Level{}\"/>", number % 4));
        }
    }
    include_str!("fleet.rdf").replace("{content}", &content)
}
