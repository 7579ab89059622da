//! Backups, keys, TLS to PostgreSQL, and what an operator watches.

use serde_json::{Value as Json, json};
use wardkey_testing::{Cluster, Database, Receiver, eventually, on_both_stores};

use crate::formats::{copy, fixtures, folder_for, in_place, is_whole};
use crate::program::{Ran, Served, Site, entity, wardkey};
use crate::traffic::{self, ALL, Traffic};

const KEY: &str = ".wardkey/master.key";

on_both_stores!(
    a_backup_under_load_has_all_that_came_before_it,
    every_key_is_rotated_and_nothing_is_lost
);

fn like(database: &Database) -> Option<Database> {
    database.url().starts_with("postgres").then(Database::postgres)
}

fn read(site: &Site, name: &str) -> String {
    std::fs::read_to_string(site.root.join(name)).unwrap()
}

async fn a_backup_under_load_has_all_that_came_before_it(database: Database) {
    let records = like(&database);
    let site = traffic::site(database, records);
    let (traffic, server) = (Traffic::start(&site), site.serve());
    traffic.aim([&server]);
    traffic.flows(&ALL);
    let (before, backup) = (traffic.count(), site.database.folder().join("backup"));
    site.run(&format!("backup {}", backup.display())).ok();
    let traffic = traffic.stop_at(before).await;

    let restored = Site::new(Database::sqlite(), &[(KEY, &read(&site, KEY))]);
    restored.run(&format!("restore {}", backup.display())).ok();
    traffic.settle(&restored, &restored.serve(), 0).await;
}

#[test]
fn a_restore_checks_everything_before_it_writes_anything() {
    let fixture = fixtures().pop().unwrap();
    let (site, restore) =
        (folder_for(&fixture, Database::sqlite()), |site: &Site, from: &std::path::Path| {
            site.run(&format!("restore {}", from.display()))
        });
    let backup = site.root.join("backup");
    copy(&fixture.join("backup"), &backup);
    restore(&Site::new(Database::sqlite(), &[]), &backup).refused(&["lacks a master key"]);
    let used = in_place(&fixture);
    restore(&used, &backup).refused(&["in use"]);
    used.run(&format!("backup {}", backup.display())).refused(&["name a new folder"]);
    let server = site.serve();
    restore(&site, &backup).refused(&["stop it first"]);
    drop(server);
    let site = folder_for(&fixture, Database::sqlite());
    copy(&backup.join("store.db"), &site.root.join(".wardkey/store.db"));
    restore(&site, &backup).refused(&["former store"]);
    std::fs::remove_file(site.root.join(".wardkey/store.db")).unwrap();
    std::fs::write(backup.join("records.db"), "x").unwrap();
    restore(&site, &backup).refused(&["records.db is damaged"]);
    std::fs::remove_file(backup.join("backup.json")).unwrap();
    restore(&site, &backup).refused(&["no whole backup"]);
    restore(&site, &fixture.join("backup")).ok();
}

#[test]
fn a_backup_that_would_lack_a_part_fails() {
    let fixture = fixtures().pop().unwrap();
    for (part, code, why) in [
        ("records.db", 2, "does not hold the table"),
        ("documents/tree", 2, "lacks 4"),
        ("documents", 1, "checkpoint"),
    ] {
        let site = in_place(&fixture);
        std::fs::rename(site.root.join(".wardkey").join(part), site.root.join("gone")).unwrap();
        let ran = site.run(&format!("backup {}", site.root.join("backup").display()));
        assert!(ran.code == code && ran.err.contains(why), "{ran:?}");
        assert!(!site.root.join("backup/backup.json").exists());
    }
    let site = in_place(&fixture);
    site.run(&format!("backup {}", site.root.join(".wardkey/documents/a").display()))
        .refused(&["inside"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL at WARDKEY_TEST_POSTGRES"]
async fn a_site_moves_to_postgresql_and_its_documents_stay() {
    let fixture = fixtures().pop().unwrap();
    let (mut site, postgres) = (in_place(&fixture), Database::postgres());
    let backup = site.root.join("moving");
    site.run(&format!("backup {}", backup.display())).ok();
    site.variables =
        ["WARDKEY_STORE_URL", "WARDKEY_RECORDS_URL"].map(|name| (name, postgres.url())).into();
    site.run(&format!("restore {} --only store,records", backup.display())).ok();
    std::fs::remove_file(site.root.join(".wardkey/records.db")).unwrap();
    is_whole(&site, &fixture).await;
    site.sql("User:dana", "csv", "UPDATE patients SET diagnosis = 'Well' WHERE id = 'alice'").ok();
    assert!(!site.run("doctor").ok().contains("another store"));
}

async fn every_key_is_rotated_and_nothing_is_lost(database: Database) {
    let fixture = fixtures().pop().unwrap();
    let site = folder_for(&fixture, database);
    site.run(&format!("restore {}", fixture.join("backup").display())).ok();
    let (server, old) = (site.serve(), read(&site, KEY));
    site.run("keys rotate master").refused(&[if site.records.is_some() {
        "other servers"
    } else {
        "stop it first"
    }]);
    drop(server);
    let public = site.run("keys rotate audit").ok();
    let mut master = "keys rotate master";
    if site.records.is_some() {
        site.write(KEY, site.run("keys new").ok() + &old);
        master = "keys rewrap";
    }
    let backup = site.root.join("after");
    for line in [
        "records rotate patients",
        "devices rotate",
        master,
        &format!("backup {}", backup.display()),
    ] {
        site.run(line).ok();
    }
    let all = read(&site, KEY);
    site.write(KEY, all.lines().next().unwrap());
    assert!(all.contains(old.trim()) && !read(&site, KEY).contains(old.trim()));
    assert!(
        public == site.run("audit key").ok()
            && public != std::fs::read_to_string(fixture.join("log.pub")).unwrap()
    );
    is_whole(&site, &fixture).await;

    let restored = Site::new(Database::sqlite(), &[(KEY, &read(&site, KEY))]);
    restored.run(&format!("restore {}", backup.display())).ok();
    is_whole(&restored, &fixture).await;

    site.write(KEY, old);
    assert_eq!(
        (site.sql("User:dana", "csv", "SELECT * FROM patients").code, site.run("doctor").code),
        (2, 1)
    );
}

#[tokio::test]
async fn a_webhook_is_signed_with_the_new_secret_and_the_old() {
    let (site, pager) = (Site::hospital(Database::sqlite()), Receiver::stalling());
    pager.answer(200, "");
    site.write("wardkey.toml", format!("[[webhooks]]\nname = \"pager\"\nurl = {:?}", pager.url()));
    site.run("glass break Patient:chloe --as User:ana --reason fell --confirm").ok();
    let (old, new) = (read(&site, ".wardkey/webhook.key"), site.run("keys rotate webhook").ok());
    assert_eq!(
        Vec::from_iter(read(&site, ".wardkey/webhook.key").lines()),
        [new.trim(), old.trim()]
    );
    let _server = site.serve();
    let signatures = eventually(|| pager.deliveries().pop()).headers["webhook-signature"].clone();
    assert!(signatures.split_once(' ').is_some_and(|(a, b)| a != b && b.starts_with("v1,")));
}

#[test]
fn the_master_key_comes_from_a_file_the_environment_or_a_command() {
    let fixture = fixtures().pop().unwrap();
    let mut site = in_place(&fixture);
    std::fs::rename(site.root.join(KEY), site.root.join("elsewhere")).unwrap();
    let key = read(&site, "elsewhere");
    for (settings, variable, refusal) in [
        ("keys.master_file = \"elsewhere\"", None, ""),
        ("keys.master_command = [\"cat\", \"elsewhere\"]", None, ""),
        ("", Some(("WARDKEY_MASTER_KEY", key.as_str())), ""),
        ("", Some(("WARDKEY_MASTER_KEY_FILE", "elsewhere")), ""),
        ("", Some(("WARDKEY_MASTER_KEY", "")), "WARDKEY_MASTER_KEY"),
        ("", Some(("WARDKEY_MASTER_KEY", &key[..30])), "44 characters"),
        ("keys.master_file = \"nowhere\"", None, "nowhere"),
        ("keys.master_command = [\"false\"]", None, "false failed"),
    ] {
        site.write("wardkey.toml", settings);
        site.variables =
            variable.into_iter().map(|(name, value)| (name, value.to_owned())).collect();
        let ran = site.sql("User:dana", "csv", "SELECT first FROM patients WHERE id = 'alice'");
        assert!(!ran.err.contains(&key[10..30]) && !site.root.join(KEY).exists());
        match refusal {
            "" => assert_eq!(ran.ok(), "first\nAlice\n"),
            why => ran.refused(&[why]),
        }
    }
}

#[test]
fn under_a_wrong_master_key_nothing_is_stored_that_the_right_one_would_not_open() {
    let makers = [
        "audit checkpoint",
        "records import t t.csv --entity Row",
        "devices invite User:ana",
        "docs put t.csv note --as User:ana",
    ];
    let files = [
        ("policy/p.cedar", "permit (principal, action, resource);"),
        ("directory/User.csv", "id\nana"),
        ("t.csv", "id\n1"),
    ];
    for first in makers {
        let site = Site::new(Database::sqlite(), &files);
        let run =
            |line: &str| Ran::of(site.command().current_dir(&site.root).args(line.split(' ')), b"");
        let others = || makers.into_iter().filter(|line| *line != first);
        run("apply").ok();
        std::fs::remove_file(site.root.join(KEY)).unwrap();
        assert!(run("apply").err.contains("there is a new one"));
        run(first).ok();
        let right = read(&site, KEY);
        std::fs::remove_file(site.root.join(KEY)).unwrap();
        others().for_each(|line| run(line).refused(&["master.key is missing"]));
        run("check User:ana read Door:front").ok();
        assert!(!site.root.join(KEY).exists());
        site.write(KEY, run("keys new").ok());
        others().for_each(|line| run(line).refused(&["master key does not open"]));
        site.write(KEY, right);
        others().for_each(|line| _ = run(line).ok());
        run("keys rewrap").ok();
    }
}

#[test]
#[ignore = "needs PostgreSQL's programs at WARDKEY_TEST_POSTGRES_BIN"]
fn tls_to_postgresql_checks_the_certificate_and_the_name_and_never_falls_back() {
    let (cluster, plain) = (Cluster::new(), Database::postgres());
    let (database, mut site) =
        (Database::on(cluster.url.clone()), Site::hospital(Database::sqlite()));
    let trusting = format!("?sslrootcert={}", cluster.certificate().display());
    let mut with = |url: String, line: &str| {
        site.variables =
            ["WARDKEY_STORE_URL", "WARDKEY_RECORDS_URL"].map(|name| (name, url.clone())).into();
        Ran::of(site.command().current_dir(&site.root).args(line.split(' ')), b"")
    };
    with(database.url() + "?sslmode=require", "apply").refused(&["certificate"]);
    with(database.url().replace("127.0.0.1", "localhost") + &trusting, "apply")
        .refused(&["certificate"]);
    with(database.url() + "?sslmode=prefer", "apply").refused(&["verify-full"]);
    with(plain.url() + &trusting, "apply").refused(&["TLS"]);
    cluster.require_tls();
    with(database.url(), "apply").refused(&["no encryption"]);
    with(database.url() + &trusting, "apply").ok();
    with(
        database.url() + &trusting,
        "records import patients records/patients.csv --entity Patient",
    )
    .ok();
}

#[tokio::test]
async fn metrics_and_json_logs_hold_no_secret_and_no_patient() {
    let site = in_place(&fixtures().pop().unwrap());
    let line = "serve --log-format json --listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0";
    let (ana, mut server) =
        (site.token("user", "User:ana"), Served::start(site.command().args(line.split(' '))));
    let glass = json!({"resource": entity("Patient:chloe"), "reason": "overdose", "confirm": true});
    assert_eq!(server.post(&ana, "/v1/glass", &glass).await.0, 201);
    server.ask(&ana, "User:ana", "read", "Patient:chloe").await;
    server
        .post(
            &ana,
            "/v1/sql",
            &json!({"sql": "SELECT diagnosis::int FROM patients WHERE id = 'chloe'"}),
        )
        .await;
    assert_eq!((server.get("", "/readyz").await.0, server.get("", "/metrics").await.0), (200, 404));

    let address = server.process.line_after("giving metrics at ");
    let url = format!("http://{}/metrics", address.split('"').next().unwrap());
    let metrics = server.client.get(url).send().await.unwrap().text().await.unwrap();
    for line in [
        "wardkey_glass_open 1",
        "wardkey_store_up 1",
        "wardkey_decisions_total{outcome=\"permit\"} 1",
        "wardkey_http_request_duration_seconds_count 5",
    ] {
        assert!(metrics.lines().any(|own| own == line), "{line}: {metrics}");
    }
    site.database.tamper("ALTER TABLE audit RENAME TO gone");
    assert_eq!(server.get(&ana, "/v1/documents/alice/referral").await.0, 503);
    let log = eventually(|| Some(server.output()).filter(|log| log.contains("ERROR")));
    assert!(
        log.lines().all(|line| line.parse::<Json>().is_ok_and(|line| line["message"].is_string())),
        "{log}"
    );
    for secret in ["chloe", "alice", "overdose", "Gestational", "wk1_", "wkmaster1_"] {
        assert!(!log.contains(secret) && !metrics.contains(secret), "{secret}: {log}");
    }
}

#[test]
fn the_doctor_makes_every_check_and_names_what_is_wrong() {
    let site = Site::hospital(Database::sqlite());
    assert!(site.run("doctor").ok().lines().all(|line| line.starts_with("ok ")));
    let site = in_place(&fixtures().pop().unwrap());
    site.write("policy/new.cedar", "permit (");
    std::fs::remove_file(site.root.join(".wardkey/records.db")).unwrap();
    std::fs::remove_dir_all(site.root.join(".wardkey/documents")).unwrap();
    let ran = site.run("doctor");
    let found = ["warn  policy", "FAIL  records", "FAIL  documents", "ok    ledger"]
        .map(|start| ran.out.contains(start));
    assert!(ran.code == 1 && found == [true; 4], "{ran:?}");
}

#[test]
fn bash_completes_a_command() {
    let script = Ran::of(wardkey().args(["completions", "bash"]), b"").ok();
    let ask =
        "COMP_WORDS=(wardkey keys ro); COMP_CWORD=2; _wardkey wardkey ro keys; echo $COMPREPLY";
    let ran =
        Ran::of(&mut std::process::Command::new("bash"), format!("{script}\n{ask}").as_bytes());
    assert_eq!(ran.ok(), "rotate\n");
}
