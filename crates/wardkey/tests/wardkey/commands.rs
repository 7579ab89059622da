//! The commands on a site.

use serde_json::Value as Json;
use wardkey_testing::Database;

use crate::program::{Ran, Site, wardkey};

#[test]
fn a_new_site_denies_everything_and_init_overwrites_nothing() {
    let site = Site::new(Database::sqlite(), &[("wardkey.toml", "# mine")]);
    let ran = site.run("check User:a read Doc:d");
    assert_eq!((ran.code, &*ran.out), (1, "deny\nnothing permits it\n"));
    Ran::of(wardkey().arg("init").arg(&site.root).args(["--example", "hospital"]), b"")
        .refused(&["already there"]);
    assert_eq!(std::fs::read_to_string(site.root.join("wardkey.toml")).unwrap(), "# mine");
    assert!(!site.root.join("policy/care.cedar").exists());
    Ran::of(wardkey().arg("apply").current_dir(site.database.folder()), b"")
        .refused(&["not a site", "wardkey init"]);
}

#[test]
fn bad_input_names_its_file_line_and_cause_and_changes_nothing() {
    let site = Site::hospital(Database::sqlite());
    let permit = "permit (principal, action, resource);";
    for (name, text, cause) in [
        ("policy/z.cedar", "\npermit (principal);".to_owned(), "missing"),
        ("policy/z.cedar", format!("\n@obligations(\"page\") {permit}"), "unknown obligation"),
        (
            "policy/z.cedar",
            format!("\n@glass_last(\"1m\") {permit}"),
            "did you mean `@glass_lasts`",
        ),
        ("policy/z.cedar", format!("\n@id(\"accounts\") {permit}"), "duplicate id"),
        (
            "directory/z.json",
            "[\n{\"uid\": \"Group:g\", \"parents\": [\"Group:g\"]}]".to_owned(),
            "cycle",
        ),
        ("directory/z.json", "[\n{\"uid\": \"Group:nurses\"}]".to_owned(), "duplicate entity"),
        (
            "wardkey.toml",
            "[glass]\nlast = \"1m\"".to_owned(),
            "unknown setting `last`, expected `lasts`",
        ),
        ("wardkey.toml", "\n[glas]".to_owned(), "unknown setting `glas`"),
        ("wardkey.toml", "[glass]\nlasts = \"soon\"".to_owned(), "not a length of time"),
        ("wardkey.toml", "\ntime_zone = \"Mars/Olympus\"".to_owned(), "unknown time zone"),
        ("wardkey.toml", "\nformat = 2".to_owned(), "format 1"),
        ("wardkey.toml", "[store]\nurl = \"mysql://me:hunter2@db\"".to_owned(), "must be"),
        ("wardkey.toml", format!("\na = {}", "[".repeat(100_000)), ""),
    ] {
        site.write(name, text);
        let ran = site.run("apply");
        ran.refused(&[&format!("{name}:2: "), cause]);
        assert!(!ran.err.contains("hunter2"));
        site.write(name, if name.ends_with("json") { "[]" } else { "" });
    }
    assert_eq!(site.log().len(), 1);
    let ran = site.run("check User:dana read Patient:alice");
    assert!(
        ran.code == 0 && ran.err.contains("version 1 decides, and the files differ"),
        "{ran:?}"
    );
}

#[test]
fn tokens_are_listed_without_secrets_and_stored_hashed_in_private_files() {
    let site = Site::hospital(Database::sqlite());
    let at_home =
        |line: &str| Ran::of(wardkey().current_dir(&site.root).args(line.split(' ')), b"").ok();
    let token = at_home("token create --role admin User:root --expires-in 1h");
    let (id, secret) = token.trim_end().strip_prefix("wk1_").unwrap().split_once('_').unwrap();
    at_home(&format!("token revoke {id}"));
    let listed: Json = serde_json::from_str(&at_home("token list --format json")).unwrap();
    let time = |name: &str| listed[0][name].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    assert_eq!(
        (&listed[0]["id"], time("expires").duration_since(time("created")).as_secs()),
        (&id.into(), 3600)
    );
    assert!(listed[0]["revoked"].is_string() && at_home("token list").contains(id));

    let mut searched = 0;
    for file in std::fs::read_dir(site.root.join(".wardkey")).unwrap().map(Result::unwrap) {
        let text = String::from_utf8_lossy(&std::fs::read(file.path()).unwrap()).into_owned();
        assert!(!text.contains(secret));
        searched += usize::from(text.contains(id));
        #[cfg(unix)]
        if file.file_name() != ".gitignore" {
            assert_eq!(
                std::os::unix::fs::MetadataExt::mode(&file.metadata().unwrap()) & 0o777,
                0o600
            );
        }
    }
    assert!(searched > 0);
}

#[test]
fn the_glass_needs_a_reason_and_a_confirmation_and_the_log_names_the_operator() {
    let site = Site::hospital(Database::sqlite());
    let glass = "glass break Patient:chloe --as User:ana";
    assert_eq!(
        site.run(&format!("{glass} --reason fell")).ok(),
        "opens: Action::\"read\"\nlasts: 30m\ntells: alarm, ward-manager\n"
    );
    site.run(&format!("{glass} --confirm")).refused(&["--reason"]);
    assert_eq!(site.run("glass list --format json").ok(), "[]\n");
    assert_eq!(site.run("glass break Ward:maternity --as User:ana --reason x --confirm").code, 1);

    site.run(&format!("{glass} --confirm --reason fell\x1b[2J")).ok();
    for listing in ["glass list", "inbox --channel alarm"] {
        assert!(site.run(listing).ok().contains("fell\\u{1b}[2J"));
    }
    assert!(
        site.run("check User:ana read Record:chloe-notes").ok().contains("under the broken glass")
    );
    let entry = site.log().pop().unwrap();
    assert_eq!(
        [&entry["caller"]["role"], &entry["role"], &entry["glass"]["reason"]],
        ["operator", "nurse", "fell\x1b[2J"]
    );
}

#[test]
fn a_store_from_a_newer_version_is_refused() {
    let site = Site::hospital(Database::sqlite());
    site.database.tamper("INSERT INTO migrations (number) VALUES (9999)");
    site.run("serve --listen 127.0.0.1:0").refused(&["newer Wardkey"]);
}

#[test]
fn a_store_that_is_not_the_folders_usual_one_gets_a_warning() {
    let site = Site::hospital(Database::sqlite());
    let ran = Ran::of(wardkey().current_dir(&site.root).args(["audit", "export"]), b"");
    assert!(ran.err.contains("last published to another store"), "{ran:?}");
}
