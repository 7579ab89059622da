//! What earlier releases stored opens whole, and what is damaged is refused without a crash.

use std::path::{Path, PathBuf};

use rusqlite::types::Value;
use serde_json::Value as Json;
use wardkey_broker::{Broker, Config, Secret};
use wardkey_oram::Key;
use wardkey_store::{Location, Store};
use wardkey_testing::{Database, on_both_stores};

use crate::program::{Ran, Site, wardkey};
use crate::visitor::{PASSWORD, Visitor};

on_both_stores!(the_backup_of_every_release_is_restored_whole);

/// Each command, and what it must print of a site that `fixtures/make.sh` made.
const CONTENTS: [(&str, &str); 12] = [
    ("versions", "2"),
    ("who-can read Record:chloe-notes", "omar"),
    ("docs get alice/referral - --as User:ana", "A referral\n"),
    ("review show 1", "Collapsed in the corridor"),
    ("inbox", "glass-broken"),
    ("devices list", "pump"),
    ("devices certificates", "door-cardiology"),
    ("consent result 1 --as User:alice", "Mean pulse: 86"),
    ("consent show 1", "deleted"),
    ("ledger verify", ""),
    ("account list", "ana"),
    ("audit verify", "verifies"),
];
const QUERY: &str = "SELECT diagnosis, sum(pulse) FROM patients p JOIN readings r ON r.patient = p.id \
    WHERE last LIKE '%xampl%' AND born < '1970-01-01' GROUP BY 1";

pub(crate) fn fixtures() -> Vec<PathBuf> {
    let all =
        std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures")).unwrap();
    let mut all: Vec<PathBuf> =
        all.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
    all.sort();
    assert!(!all.is_empty());
    all
}

pub(crate) fn copy(from: &Path, to: &Path) {
    if !from.is_dir() {
        std::fs::create_dir_all(to.parent().unwrap()).unwrap();
        std::fs::copy(from, to).unwrap();
        return;
    }
    for name in std::fs::read_dir(from).unwrap().map(|entry| entry.unwrap().file_name()) {
        copy(&from.join(&name), &to.join(&name));
    }
}

/// With the fixture's files and its master key, and empty stores.
pub(crate) fn folder_for(fixture: &Path, database: Database) -> Site {
    let mut site = Site::new(database, &[]);
    site.records = site.database.url().starts_with("postgres").then(Database::postgres);
    copy(&fixture.join("site"), &site.root);
    site.write(".wardkey/master.key", std::fs::read(fixture.join("master.key")).unwrap());
    site
}

/// As it lay on its disk.
pub(crate) fn in_place(fixture: &Path) -> Site {
    let site = folder_for(fixture, Database::sqlite());
    // Those of the empty store would be taken for this one's.
    for name in ["store.db-wal", "store.db-shm"] {
        _ = std::fs::remove_file(site.database.folder().join(name));
    }
    copy(&fixture.join("backup/store.db"), &site.database.folder().join("store.db"));
    for name in ["backup/records.db", "backup/documents", "published.json"] {
        copy(
            &fixture.join(name),
            &site.root.join(".wardkey").join(name.trim_start_matches("backup/")),
        );
    }
    site
}

pub(crate) async fn is_whole(site: &Site, fixture: &Path) {
    for (line, part) in CONTENTS {
        let printed = site.run(line).ok();
        assert!(printed.contains(part), "{line}: {printed}");
    }
    assert_eq!(
        site.sql("User:dana", "csv", QUERY).ok().lines().last(),
        Some("\"Recovered, says Zoë\",172")
    );
    site.run(&format!("audit verify --checkpoint {}", fixture.join("checkpoint.txt").display()))
        .ok();
    let (server, admin) =
        (site.serve(), std::fs::read_to_string(fixture.join("admin.token")).unwrap());
    let zoe: Json = server.get(admin.trim(), "/v1/directory/User/zoe").await.1;
    assert_eq!(zoe["attrs"]["name"], "Zoë");
    let mut nurse = Visitor::signed_in(&server, "ana", PASSWORD).await;
    nurse.get("/care/patient?patient=alice").await.has(&["Recovered", "referral"]);
    // It takes the key that signs for devices.
    site.run("devices invite User:dana").ok();
}

#[tokio::test]
async fn the_site_and_the_nodes_of_every_release_open_whole() {
    for fixture in fixtures() {
        let site = in_place(&fixture);
        is_whole(&site, &fixture).await;
        for node in ["ana", "door-cardiology"] {
            copy(&fixture.join(node), &site.root.join(node));
            let status = Ran::of(
                wardkey().args(["node", "status", "--home"]).arg(site.root.join(node)),
                b"",
            );
            assert!(status.ok().contains(node));
        }
    }
}

#[tokio::test]
async fn the_documents_of_every_release_are_restored_from_their_checkpoint_alone() {
    for fixture in fixtures() {
        let site = folder_for(&fixture, Database::sqlite());
        site.run("apply").ok();
        copy(&fixture.join("backup/documents"), &site.root.join(".wardkey/documents"));
        seal_the_padding_again(&site).await;
        site.run("docs restore").ok();
        assert_eq!(site.run("docs get alice/referral - --as User:ana").ok(), "A referral\n");
    }
}

async fn seal_the_padding_again(site: &Site) {
    let mut config = Config::default();
    config.master_key =
        Some(Secret::new(std::fs::read_to_string(site.root.join(".wardkey/master.key")).unwrap()));
    let store =
        Store::open(Location::parse(&site.database.url(), &site.root).unwrap()).await.unwrap();
    let master = Key::new(
        &Broker::open(store, config)
            .await
            .unwrap()
            .keys()
            .scoped("documents")
            .derive("")
            .unwrap()
            .0,
    );
    let folder = site.root.join(".wardkey/documents");
    let any =
        std::fs::read_dir(folder.join("checkpoints")).unwrap().next().unwrap().unwrap().path();
    let name = |part: u8| format!("checkpoints/{}.{part}", any.file_stem().unwrap().display());
    let cover =
        master.unwrap(name(0).as_bytes(), std::fs::read(folder.join(name(0))).unwrap()).unwrap();
    let (key, parts) = (Key::new(cover[..32].try_into().unwrap()), cover[35]);
    for name in (2..=parts).map(name) {
        std::fs::write(folder.join(&name), key.wrap(name.as_bytes(), &vec![0; 4 << 20]).unwrap())
            .unwrap();
    }
}

async fn the_backup_of_every_release_is_restored_whole(database: Database) {
    let is_postgres = database.url().starts_with("postgres");
    for fixture in fixtures() {
        let site = folder_for(
            &fixture,
            if is_postgres { Database::postgres() } else { Database::sqlite() },
        );
        site.run(&format!("restore {}", fixture.join("backup").display())).ok();
        is_whole(&site, &fixture).await;
    }
}

#[test]
fn no_damage_to_a_store_makes_a_command_crash() {
    let fixture = fixtures().pop().unwrap();
    for (seed, mut random) in crate::faults::rounds().enumerate() {
        let site = in_place(&fixture);
        damage(&site.database.folder().join("store.db"), &mut random);
        damage(&site.root.join(".wardkey/records.db"), &mut random);
        let runs = CONTENTS.iter().map(|(line, _)| site.run(line));
        for ran in runs.chain([site.sql("User:dana", "csv", QUERY), site.run("doctor")]) {
            assert!(ran.code <= 2 && !ran.err.contains("panicked"), "seed {seed}: {ran:?}");
        }
    }
}

/// Changes one cell in each of a few columns.
fn damage(path: &Path, random: &mut fastrand::Rng) {
    let file = rusqlite::Connection::open(path).unwrap();
    let all = "SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c \
        WHERE t.type = 'table' AND t.name NOT IN ('migrations', 'format') AND c.pk = 0";
    let mut columns = file.prepare(all).unwrap();
    let columns =
        columns.query_map([], |row| Ok((row.get::<_, String>(0)?, row.get::<_, String>(1)?)));
    for (table, column) in columns.unwrap().map(Result::unwrap) {
        let mut cells = file.prepare(&format!("SELECT \"{column}\" FROM \"{table}\"")).unwrap();
        let cells: Vec<Value> =
            cells.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect();
        let Some(old) = random.choice(&cells).filter(|_| random.u8(..16) == 0) else { continue };
        let new = match old.clone() {
            Value::Blob(bytes) => Value::Blob(mangled(bytes, random)),
            Value::Text(text) => {
                Value::Text(String::from_utf8_lossy(&mangled(text.into(), random)).into())
            }
            _ => Value::Integer(random.choice([-1, 0, 1 << 40, i64::MAX, i64::MIN]).unwrap()),
        };
        // A constraint may refuse it.
        _ = file.execute(
            &format!("UPDATE \"{table}\" SET \"{column}\" = ?1 WHERE \"{column}\" IS ?2"),
            [&new, old],
        );
    }
}

fn mangled(mut bytes: Vec<u8>, random: &mut fastrand::Rng) -> Vec<u8> {
    let at = random.usize(..=bytes.len());
    match random.u8(..3) {
        0 => bytes.truncate(at),
        1 if at < bytes.len() => bytes[at] ^= 1 << random.u8(..8),
        _ => bytes.insert(at, random.choice(*b"9-\"\0\xff").unwrap()),
    }
    bytes
}
