//! The manual's shell examples, run as they are written.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use wardkey_testing::Database;

use crate::program::{Ran, wardkey};

const PRELUDE: &str = include_str!("manual.sh");

/// Runs a page's `sh` blocks in one shell, after `setting`, which makes what the page takes as given.
/// Each line of a `text` block that follows one must be among what it printed.
fn follow(page: &str, setting: &str) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let (text, mut script) = (std::fs::read_to_string(root.join(page)).unwrap(), String::new());
    let mut expected: Vec<Vec<&str>> = Vec::new();
    for block in text.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", lines) => {
                script += "echo '(block)'\n";
                lines.lines().for_each(|line| writeln!(script, "{}", runnable(line)).unwrap());
                expected.push(Vec::new());
            }
            ("text", lines) if page == "docs/tutorial.md" => {
                expected.last_mut().unwrap().extend(lines.lines())
            }
            _ => {}
        }
    }
    let (folder, program) = (Database::sqlite(), wardkey());
    let mut shell = Command::new("bash");
    shell.args(["-ec", &format!("{PRELUDE}\n{setting}\n{script}")]).current_dir(folder.folder());
    program.get_envs().for_each(|(name, _)| _ = shell.env_remove(name));
    let ran = Ran::of(shell.env("PROGRAM", program.get_program()), b"");
    assert!(ran.code == 0 && !expected.is_empty(), "{page}: {}", ran.out);
    for (printed, lines) in ran.out.split("(block)").skip(1).zip(expected) {
        let is_printed = |line: &&str| printed.lines().any(|own| own.trim_end() == *line);
        assert_eq!(lines.iter().find(|line| !is_printed(line)), None, "{page}: {printed}");
    }
}

/// A server goes to the background and is waited for, and what is in brackets is left out.
fn runnable(line: &str) -> String {
    let command = line.split("  #").next().unwrap().split(" # ").next().unwrap().trim_end();
    match command.split(' ').next().unwrap() {
        "cargo" => String::new(),
        "wardkey" if command.ends_with('&') || command.starts_with("wardkey serve") => {
            format!("in_background {}", command.trim_end_matches('&'))
        }
        "wardkey" => command.split(" [-").next().unwrap().replace(['[', ']'], ""),
        _ => line.to_owned(),
    }
}

#[test]
fn the_tutorial_goes_as_it_says() {
    follow("docs/tutorial.md", "");
}

#[test]
fn the_examples_that_need_no_server_work() {
    follow("docs/records.md", "");
    follow("docs/tools.md", "hospital");
    follow("docs/operations.md", "hospital");
    follow("docs/audit.md", "hospital; wardkey audit export --format jsonl > log.jsonl");
    follow("docs/review.md", "hospital; two_glasses");
}

#[test]
#[ignore = "needs curl, psql, and the usual ports free: 8640, 8641 and 5683"]
fn the_examples_with_a_server_work() {
    follow("README.md", "");
    follow("docs/devices.md", "");
    for page in ["docs/console.md", "docs/sql.md"] {
        follow(page, "hospital");
    }
    for page in ["docs/glass.md", "docs/http.md", "docs/sharing.md"] {
        follow(page, "hospital; served User:ana");
    }
    follow("docs/documents.md", "hospital; served User:dana; echo a | tee scan.pdf > minutes.odt");
}

#[test]
fn every_row_of_a_table_has_as_many_cells_as_its_head() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let pages = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|page| page.extension().is_some_and(|extension| extension == "md"));
    for page in pages.chain([root.join("README.md")]) {
        let text = std::fs::read_to_string(&page).unwrap().replace("\\|", "");
        for pair in Vec::from_iter(text.lines()).windows(2) {
            if pair.iter().all(|line| line.starts_with('|')) {
                let [above, own] = [pair[0], pair[1]].map(|line| line.matches('|').count());
                assert_eq!(own, above, "{}: {}", page.display(), pair[1]);
            }
        }
    }
}
