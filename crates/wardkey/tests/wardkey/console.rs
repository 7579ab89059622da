//! The console's pages by plain HTTP: paging, empty sites, bad input and a log that was tampered with.

use wardkey_store::{Location, Sql, Store};
use wardkey_testing::{Database, on_both_stores};

use crate::program::Site;
use crate::visitor::{PASSWORD, Visitor};

/// Each kind of person, with every page that needs no argument.
pub(crate) const PAGES: [(&str, &str, &[&str]); 4] = [
    ("ana", "user", &["/care", "/care/room"]),
    ("alice", "user", &["/me", "/me/consent"]),
    (
        "privacy",
        "auditor",
        &["/privacy", "/privacy/alarms", "/privacy/review", "/privacy/log", "/privacy/integrity"],
    ),
    (
        "admin",
        "admin",
        &[
            "/admin",
            "/admin/reach",
            "/admin/change",
            "/admin/versions",
            "/admin/people",
            "/admin/people/tokens",
            "/admin/people/directory",
            "/admin/devices",
            "/admin/devices/tickets",
            "/admin/devices/certificates",
            "/admin/health",
        ],
    ),
];

on_both_stores!(
    every_page_of_an_empty_site_opens_and_bad_arguments_get_a_page,
    lists_are_paged_and_lose_no_row
);

async fn every_page_of_an_empty_site_opens_and_bad_arguments_get_a_page(database: Database) {
    let site = Site::hospital(database);
    let server = site.serve();
    let names = "id after before from version seq room patient q all principal action resource context since file type days channel use";
    for (name, role, pages) in PAGES {
        site.account(role, name);
        let mut visitor = Visitor::signed_in(&server, name, PASSWORD).await;
        for page in pages {
            assert_eq!(visitor.get(page).await.status, 200, "{page}");
            for bad in ["%3Cscript%3E%00%FF", "99999999999999999999", "18446744073709551615"] {
                let query =
                    Vec::from_iter(names.split(' ').map(|name| format!("{name}={bad}"))).join("&");
                let seen = visitor.get(&format!("{page}?{query}")).await;
                assert!(seen.has(&["<h1>"]).lacks(&["<script>"]).status < 500, "{page}: {seen:?}");
            }
        }
    }
}

async fn lists_are_paged_and_lose_no_row(database: Database) {
    let site = Site::hospital(database);
    let patients: String =
        (0..23).map(|n| format!("p{n},Pat,Number{n},cardiology,dana,no\n")).collect();
    site.write("patients.csv", format!("id,first,last,ward,doctor,opted_out\n{patients}"));
    site.write("policy/limits.cedar", "// None.");
    site.run("apply").ok();
    site.import("patients", &site.root.join("patients.csv"), "--entity Patient --parent ward=Ward")
        .ok();
    let server = site.serve();
    let mut people = Vec::new();
    for (name, role, _) in [PAGES[0], PAGES[2], PAGES[3]] {
        site.account(role, name);
        people.push(Visitor::signed_in(&server, name, PASSWORD).await);
    }
    for n in 0..30 {
        let token = [("entity", &*format!("App:a{n}")), ("role", "enforcer"), ("days", "1")];
        people[2].submit("/admin/people/tokens", &token).await.has(&["wk1_"]);
    }
    for (who, start, row, count) in [
        (0, "/care?q=pat", "<bdi>Pat Number", 23),
        (1, "/privacy/log?event=token-created", "<bdi>Token created", 30),
        (2, "/admin/people/tokens", "<bdi>App a", 30),
    ] {
        let (mut next, mut pages) = (Some(start.to_owned()), Vec::new());
        while let Some(path) = next {
            let seen = people[who].get(&path).await;
            pages.push(seen.text.matches(row).count());
            next = seen.next();
        }
        assert!(pages.len() > 1 && pages.iter().sum::<usize>() == count, "{start}: {pages:?}");
    }
    let exported = people[1].get("/privacy/log/export?format=jsonl").await;
    assert_eq!(exported.text, site.run("audit export --format jsonl").ok());
}

#[tokio::test]
async fn a_log_that_was_changed_is_shown_not_to_verify() {
    let site = Site::hospital(Database::sqlite());
    site.account("auditor", "privacy");
    let server = site.serve();
    let mut officer = Visitor::signed_in(&server, "privacy", PASSWORD).await;
    let store =
        Store::open(Location::parse(&site.database.url(), &site.root).unwrap()).await.unwrap();
    store
        .write(|tx| tx.execute(Sql::named("-- a\nDELETE FROM audit WHERE seq = 1;", "a"), &[]))
        .await
        .unwrap();
    let mut seen = officer.submit("/privacy/integrity", &[]).await;
    while seen.text.contains("Being checked") {
        seen = officer.get("/privacy/integrity").await;
    }
    seen.has(&["Tampered with", "Entry 1 was removed"]);
}
