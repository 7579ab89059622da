//! `wardkey demo`.

use std::path::Path;

use wardkey_testing::Database;

use crate::program::{EVALUATION, Process, Ran, Served, Site, wardkey};

/// A demo that has told its story and is serving. Each part of the story is waited for in turn.
pub(crate) fn serve_demo(folder: &Path) -> Served {
    let mut process = Process::start(wardkey().current_dir(folder).arg("demo"));
    for mark in ["\n5. ", "Dr Dana runs", "\n7. ", "\n9. ", "Ctrl-C"] {
        process.line_after(mark);
    }
    Served::of(process)
}

#[tokio::test]
async fn it_tells_its_story_twice_and_its_curl_line_works() {
    let folder = Database::sqlite();
    let first =
        Ran::of(wardkey().current_dir(folder.folder()).args(["demo", "--no-serve"]), b"").ok();
    std::fs::write(
        folder.folder().join("wardkey-demo/wardkey.toml"),
        "server.listen = \"127.0.0.1:0\"",
    )
    .unwrap();
    let server = serve_demo(folder.folder());
    let second = server.output();
    for story in [&first, &second] {
        let answers = story.lines().filter_map(|line| line.trim().strip_prefix("-> "));
        let words: Vec<_> =
            answers.take(12).map(|answer| answer.split([' ', ',']).next().unwrap()).collect();
        let expected = "permit permit permit permit deny deny break-glass opens glass permit break-glass break-glass";
        assert_eq!(words.join(" "), expected, "{story}");
        assert!(
            story.contains("glass-broken: User::\"ana\", Patient::\"chloe\"")
                && story.contains("justified, by privacy")
                && story.contains("is proved to be in the log")
                && story.contains("-> chloe, ivo, omar")
                && story.contains("-> alice/referral.txt\n")
                && story.contains("lets him read it.\n     -> \"Please see Alice")
                && story.contains("on Chloe.\n     -> \"The placenta")
                && story.matches("objects [").count() == 3
                && story.contains("-> Health report | Readings: ")
                && story
                    .contains("-> asked, granted, used, delivered, deleted, violated, withdrawn")
                && story.contains("-> lamp-1: done | lamp-2: done | lamp-4: done")
                && story.contains("-> door-maternity: done, and it raises the alarm")
                && story.contains(
                    "-> door-cardiology: refused: the ticket, or this right in it, has been revoked"
                )
        );
        check_the_rows_part(story);
    }
    assert_eq!(answers_on_rows(&first), answers_on_rows(&second));

    let ask = |who: &str, query: &str| {
        let line = ["sql", "--site", "wardkey-demo", "--as", who, "--format", "csv", query];
        let printed = Ran::of(wardkey().current_dir(folder.folder()).args(line), b"").ok();
        printed.lines().nth(1).unwrap().parse::<u64>().unwrap()
    };
    let on_both_wards = |query: &str| ask("User:dana", query) + ask("User:omar", query);
    assert_eq!(on_both_wards("SELECT count(*) FROM patients WHERE id LIKE '0____'"), 2000);
    assert_eq!(on_both_wards("SELECT count(DISTINCT patient) FROM vital_signs"), 2004);
    // Since the story's last count, José has opted out.
    let readable = ask("User:ana", "SELECT count(*) FROM patients") + 1;
    assert!(answers_on_rows(&second)[9].starts_with(&format!("{readable} in all")), "{second}");

    let curl = second
        .lines()
        .find(|line| line.starts_with(&format!("curl {}{EVALUATION} ", server.url)))
        .unwrap();
    let quoted: Vec<_> = curl.split('\'').collect();
    let token = quoted[1].strip_prefix("Authorization: Bearer ").unwrap();
    let (_, answer) = server.post(token, EVALUATION, &quoted[5].parse().unwrap()).await;
    assert_eq!(answer["context"]["outcome"], "break-glass");
}

fn answers_on_rows(story: &str) -> Vec<&str> {
    let part = story.split_once("\n9. ").unwrap().1;
    part.lines().filter_map(|line| line.trim().strip_prefix("-> ")).collect()
}

fn check_the_rows_part(story: &str) {
    let answers = answers_on_rows(story);
    let count = |answer: &str| answer.split_once(" in all").unwrap().0.parse::<u64>().unwrap();
    let before = count(answers[0]);
    let refusal = "you may read \"00810/letter.txt\" only in an emergency";
    let letter = "\"Zoë has fainted twice this week.\"";
    let expected = [
        &format!("{before} in all, starting with 0000"),
        "01207, 1949-01-14, cardiology",
        "stored",
        refusal,
        letter,
        refusal,
        "rows changed: 1",
        letter,
        "00810, 1993-05-28, cardiology | 01207, 1949-01-14, cardiology",
        &format!("{} in all", before + 1),
        "permit, by nurse-on-ward",
        "rows changed: 1",
        "break-glass",
    ];
    assert_eq!(answers.len(), expected.len(), "{story}");
    for (answer, start) in answers.iter().zip(expected) {
        assert!(answer.starts_with(start), "{answer:?} does not start with {start:?}");
    }
}

#[test]
fn it_keeps_out_of_a_real_site_and_a_real_store() {
    let site = Site::hospital(Database::sqlite());
    site.write("policy/mine.cedar", "// mine");
    site.run("apply").ok();
    site.run("demo --no-serve").refused(&["not the demo's"]);
    let mut elsewhere = wardkey();
    elsewhere.current_dir(site.database.folder()).env("WARDKEY_STORE_URL", site.database.url());
    Ran::of(elsewhere.args(["demo", "--no-serve"]), b"").refused(&["did not publish"]);
    assert_eq!(site.log().len(), 2);
}
