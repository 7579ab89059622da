//! `wardkey demo`.

use wardkey_testing::{Database, eventually};

use crate::program::{EVALUATION, Ran, Served, Site, wardkey};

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
    let server = Served::start(wardkey().current_dir(folder.folder()).arg("demo"));
    let second = eventually(|| Some(server.output()).filter(|output| output.contains("Ctrl-C")));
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
    }

    let curl = second
        .lines()
        .find(|line| line.starts_with(&format!("curl {}{EVALUATION} ", server.url)))
        .unwrap();
    let quoted: Vec<_> = curl.split('\'').collect();
    let token = quoted[1].strip_prefix("Authorization: Bearer ").unwrap();
    let (_, answer) = server.post(token, EVALUATION, &quoted[5].parse().unwrap()).await;
    assert_eq!(answer["context"]["outcome"], "break-glass");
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
