//! Proving the log, searching it, and reviewing the glass.

use serde_json::{Value as Json, json};
use wardkey_testing::{Database, eventually, on_both_stores};

use crate::program::{Ran, Served, Site, entity, wardkey};

on_both_stores!(
    tampering_with_the_store_is_found_and_named,
    a_night_is_searched_accounted_for_and_reviewed
);

/// A served hospital in which Dana read a record, Sam was denied, and Ana broke the glass.
pub(crate) async fn after_a_night(database: Database) -> (Site, Served, String) {
    let site = Site::hospital(database);
    let (server, app, auditor) =
        (site.serve(), site.token("enforcer", "App:a"), site.token("auditor", "User:officer"));
    server.ask(&app, "User:dana", "read", "Record:alice-notes").await;
    server.ask(&app, "User:sam", "read", "Patient:alice").await;
    let glass = json!({"subject": entity("User:ana"), "resource": entity("Record:alice-notes"), "reason": "=1+1", "confirm": true});
    assert_eq!(server.post(&app, "/v1/glass", &glass).await.0, 201);
    server.ask(&app, "User:ana", "read", "Record:alice-notes").await;
    (site, server, auditor)
}

#[track_caller]
fn assert_fails(ran: Ran, says: &str) {
    assert!(ran.code == 1 && ran.out.is_empty() && ran.err.contains(says), "{says}: {ran:?}");
}

async fn tampering_with_the_store_is_found_and_named(database: Database) {
    let (site, server, _) = after_a_night(database).await;
    drop(server);
    site.write("earlier", site.run("audit checkpoint").ok());
    let against_earlier =
        format!("audit verify --checkpoint {}", site.root.join("earlier").display());
    assert!(
        site.run("audit verify").ok().contains("7 entries, of which a signed checkpoint covers 7")
    );

    site.database.tamper("DELETE FROM audit WHERE seq > 4");
    assert_fails(site.run("audit verify"), "truncated");
    assert_fails(site.run("audit checkpoint"), "truncated");
    site.database.tamper("DELETE FROM checkpoint");
    assert!(site.run("audit verify").err.contains("no checkpoint covers them"));
    assert_fails(site.run(&against_earlier), "truncated: entry 5 is missing");
    (0..3).for_each(|_| _ = site.token("user", "User:filler"));
    assert_fails(site.run(&against_earlier), "rewritten");
    site.database.tamper("UPDATE audit SET leaf = leaf || ' ' WHERE seq = 3");
    assert_fails(site.run("audit verify"), "entry 3 was changed");

    std::fs::remove_file(site.root.join(".wardkey/master.key")).unwrap();
    site.run("audit checkpoint").refused(&["master key"]);
}

#[tokio::test]
async fn an_export_is_verified_with_only_the_public_key() {
    let (site, ..) = after_a_night(Database::sqlite()).await;
    let (export, key, elsewhere) =
        (site.run("audit export").ok(), site.run("audit key").ok(), Database::sqlite());
    std::fs::write(elsewhere.folder().join("checkpoint"), site.run("audit checkpoint").ok())
        .unwrap();
    let verify = |export: &str, key: &str| {
        let arguments =
            ["audit", "verify", "--export", "-", "--checkpoint", "checkpoint", "--key", key];
        Ran::of(wardkey().current_dir(elsewhere.folder()).args(arguments), export.as_bytes())
    };
    verify(&export, &key).ok();
    for format in ["csv", "fhir"] {
        verify(&site.run(&format!("audit export --format {format}")).ok(), &key)
            .refused(&["format jsonl"]);
    }
    verify(&format!("\u{feff}{}", export.replace('\n', "\r\n")), &key).ok();
    let lines: Vec<_> = export.lines().collect();
    let in_order = |order: &[usize]| Vec::from_iter(order.iter().map(|at| lines[*at])).join("\n");
    assert_fails(verify(&export.replace("sam", "max"), &key), "entry 4 was changed");
    assert_fails(verify(&in_order(&[0, 1, 3, 4, 5, 6]), &key), "entry 2 was removed");
    assert_fails(verify(&in_order(&[0, 2, 1, 3, 4, 5, 6]), &key), "entry 1 was reordered");
    assert_fails(verify(&in_order(&[0, 1, 2]), &key), "truncated");
    assert_fails(
        verify(&export, &Site::hospital(Database::sqlite()).run("audit key").ok()),
        "not signed",
    );
    verify(&export, "a+b").refused(&["not a log's key"]);
}

async fn a_night_is_searched_accounted_for_and_reviewed(database: Database) {
    let (site, server, auditor) = after_a_night(database).await;
    let seqs = |entries: &Json| {
        Json::from_iter(entries.as_array().unwrap().iter().map(|entry| entry["seq"].clone()))
    };
    for (query, expected) in [
        ("person=User:ana", json!([5, 6])),
        ("patient=Patient:alice&outcome=permit", json!([3, 6])),
        ("resource=Patient:alice", json!([4])),
        ("event=glass-broken&since=2020-01-01T00:00:00Z", json!([5])),
        ("until=2020-01-01T00:00:00Z", json!([])),
        ("patient=Ward:cardiology&limit=2&from=4", json!([4, 5])),
    ] {
        assert_eq!(
            seqs(&server.get(&auditor, &format!("/v1/audit?{query}")).await.1["entries"]),
            expected,
            "{query}"
        );
        let flags = query.replace('&', " --").replace('=', " ");
        assert_eq!(
            seqs(&site.run(&format!("audit search --format json --{flags}")).ok().parse().unwrap()),
            expected
        );
    }
    assert!(
        site.run("audit export --format csv --person User:ana --since 2020-01-01")
            .ok()
            .contains(",'=1+1,")
    );

    let (alice, chloe) = (site.token("user", "User:alice"), site.token("user", "User:chloe"));
    let (status, account) = server.get(&alice, "/v1/disclosures/Patient/alice?limit=2").await;
    assert_eq!(
        (status, seqs(&account["disclosures"]), &account["disclosures"][1]["emergency"]),
        (200, json!([3, 6]), &json!("=1+1"))
    );
    assert_eq!(server.get(&chloe, "/v1/disclosures/Patient/alice").await.0, 403);
    assert!(site.run("audit disclosures Patient:alice").ok().contains("permitted and logged"));

    assert_eq!(
        server.get(&auditor, "/v1/reviews").await.1["reviews"][0]["holder"],
        entity("User:ana")
    );
    assert_eq!(
        seqs(&server.get(&auditor, "/v1/reviews/1").await.1["accessed"]["entries"]),
        json!([6])
    );
    assert!(site.run("review show 1").ok().contains("Action::\"read\"  Record::\"alice-notes\""));
    assert_eq!(site.run("review mark 1 misuse --as User:ana").code, 1);
    assert_eq!(
        server
            .post(&auditor, "/v1/reviews/1", &json!({"verdict": "misuse", "suspend": true}))
            .await
            .0,
        204
    );
    assert_eq!(site.run("review list --format json").ok(), "[]\n");
    let again = "glass break Patient:chloe --as User:ana --reason x --confirm";
    assert_fails(site.run(again), "suspended");
    assert_eq!(server.get(&auditor, "/v1/suspensions").await.1["suspensions"][0]["glass"], 1);
    assert_eq!(server.call(&auditor, "DELETE /v1/suspensions/User/ana", &Json::Null).await.0, 204);
    site.run(again).ok();
}

#[tokio::test]
async fn thresholds_come_from_the_settings() {
    let site = Site::hospital(Database::sqlite());
    site.write(
        "wardkey.toml",
        "review.due = \"1s\"\n[detection]\ndenials = { count = 2 }\nrepeated_glass.count = 1",
    );
    let (server, ana) = (site.serve(), site.token("user", "User:ana"));
    for _ in 0..5 {
        server.ask(&ana, "User:ana", "write", "Patient:alice").await;
    }
    site.run("glass break Patient:chloe --as User:ana --reason x --confirm").ok();
    let inbox = eventually(|| {
        Some(site.run("inbox").ok())
            .filter(|text| text.contains("review-overdue") && text.contains("denials"))
    });
    assert_eq!((inbox.matches("denials").count(), inbox.matches("repeated-glass").count()), (1, 1));
}

#[test]
fn the_example_hospital_audits_every_permit_on_patient_data() {
    let site = Site::hospital(Database::sqlite());
    let read = |name: &str| {
        wardkey_policy::Source::new(
            name,
            std::fs::read_to_string(site.root.join("policy").join(name)).unwrap(),
        )
    };
    let files = ["care.cedar", "emergency.cedar", "limits.cedar"].map(read);
    let engine = wardkey_policy::Engine::compile(&files, Some(&read("links.json")), None).unwrap();
    let unaudited = engine
        .policies()
        .filter(|p| !p.forbids() && !p.obligations().contains(&wardkey_policy::Obligation::Audit));
    assert_eq!(Vec::from_iter(unaudited.map(|policy| policy.id())), ["ward-manager-inbox"]);
}
