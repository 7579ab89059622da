//! Publishing a site's files.

use std::fs;

use wardkey_broker::{Config, Error, Site};
use wardkey_policy::Outcome::{Deny, Permit};
use wardkey_testing::{Database, on_both_stores};

use crate::Fixture;

const OPEN: &str = "permit (principal, action, resource);";

on_both_stores!(
    a_version_is_published_whole_or_not_at_all,
    a_stale_folder_never_brings_back_an_old_policy,
    a_published_file_that_was_altered_grants_nothing_and_can_be_replaced,
);

fn folder(site: &Fixture, name: &str, policy: &str) -> Site {
    let root = site.database.folder().join(name);
    fs::create_dir_all(root.join("directory")).unwrap();
    fs::create_dir_all(root.join("policy/sub")).unwrap();
    fs::write(root.join("policy/sub/p.cedar"), policy).unwrap();
    Site::open(&root).unwrap()
}

async fn a_version_is_published_whole_or_not_at_all(database: Database) {
    let site = Fixture::configured(database, Config::default()).await;
    assert_eq!(site.outcome("User:ana", "Menu:m").await, Deny);
    assert!(site.apply(&[("policy/p.cedar", OPEN), ("directory/d.json", "[")]).await.is_err());
    assert_eq!(
        (site.broker.version().await.unwrap(), site.outcome("User:ana", "Menu:m").await),
        (0, Deny)
    );

    for (policy, version, is_new) in
        [(OPEN, 1, true), (OPEN, 1, false), ("", 2, true), (OPEN, 3, true)]
    {
        let applied = site.apply(&[("policy/p.cedar", policy)]).await.unwrap();
        assert_eq!((applied.version, applied.is_new), (version, is_new));
        let answer = site.ask("User:ana", "read", "Menu:m").await;
        assert_eq!((answer.policy_version, answer.outcome == Permit), (version, policy == OPEN));
    }
    let log = site.log("policy-applied").await;
    assert_eq!(Vec::from_iter(log.iter().map(|entry| &entry["policy_version"])), [1, 2, 3]);
}

async fn a_stale_folder_never_brings_back_an_old_policy(database: Database) {
    let site = Fixture::configured(database, Config::default()).await;
    let edits =
        async |folder: &Site| site.broker.apply_edits(folder).await.map(|a| a.map(|a| a.version));
    let first = folder(&site, "first", OPEN);
    assert_eq!(edits(&first).await.unwrap(), Some(1));
    assert_eq!(edits(&folder(&site, "first", &OPEN.repeat(2))).await.unwrap(), Some(2));

    let second = folder(&site, "second", "// shut");
    assert!(matches!(edits(&second).await, Err(Error::Conflict(_))));
    assert_eq!(site.broker.apply_site(&second).await.unwrap().version, 3);
    assert_eq!(edits(&first).await.unwrap(), None);
    assert!(matches!(edits(&folder(&site, "first", OPEN)).await, Err(Error::Conflict(_))));
    assert_eq!(site.outcome("User:ana", "Menu:m").await, Deny);

    assert_eq!(edits(&folder(&site, "first", "// shut")).await.unwrap(), None);
    assert_eq!(edits(&folder(&site, "first", OPEN)).await.unwrap(), Some(4));
}

async fn a_published_file_that_was_altered_grants_nothing_and_can_be_replaced(database: Database) {
    let mut site = Fixture::new(database, "// shut").await;
    site.database.tamper(&format!("UPDATE files SET content = '{OPEN}'"));
    site.broker = site.other().await;
    assert!(matches!(site.broker.version().await, Err(Error::Store(_))));
    assert_eq!(site.apply(&[("policy/p.cedar", "// shut")]).await.unwrap().version, 2);
    assert_eq!(site.other().await.version().await.unwrap(), 2);
}

#[tokio::test]
async fn stray_files_are_named_and_a_missing_folder_is_an_error() {
    let site = Fixture::configured(Database::sqlite(), Config::default()).await;
    let folder = folder(&site, "site", OPEN);
    for name in ["limits.cedar.txt", "README.md", ".p.cedar.swp", "p.cedar~", "UPPER.CEDAR"] {
        fs::write(folder.root().join("policy").join(name), OPEN).unwrap();
    }
    let applied = site.broker.apply_site(&folder).await.unwrap();
    assert_eq!(
        (applied.policies, format!("{:?}", applied.warnings)),
        (2, "[policy/limits.cedar.txt is ignored]".into())
    );

    fs::remove_dir(folder.root().join("directory")).unwrap();
    assert!(
        site.broker.apply_site(&folder).await.unwrap_err().to_string().starts_with("directory: ")
    );
    let two = site.apply(&[("policy/a.cedarschema", ""), ("policy/b.cedarschema", "")]).await;
    assert!(two.unwrap_err().to_string().contains("one schema"));
}
