//! What a folder publishes unasked, and what it warns of.

use std::fs;

use wardkey_broker::{Config, Error, Site};
use wardkey_policy::Outcome::{Deny, Permit};
use wardkey_testing::{Database, on_both_stores};

use crate::Fixture;

on_both_stores!(a_file_that_a_failed_save_may_have_left_waits_for_an_apply);

const LIMITS: &str =
    "// What holds for all.\nforbid (principal in Group::\"out\", action, resource);\n";
const STAFF: &str = "id,parents\nana,Group:out\n";

fn folder(site: &Fixture) -> Site {
    let root = site.database.folder().join("site");
    for (name, text) in [
        ("policy/open.cedar", "permit (principal, action, resource);"),
        ("policy/limits.cedar", LIMITS),
        ("directory/User.csv", STAFF),
    ] {
        fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
        fs::write(root.join(name), text).unwrap();
    }
    Site::open(&root).unwrap()
}

async fn a_file_that_a_failed_save_may_have_left_waits_for_an_apply(database: Database) {
    let site = Fixture::configured(database, Config::default()).await;
    for (name, left, cause) in [
        ("policy/limits.cedar", Some(""), "has become empty"),
        ("policy/limits.cedar", Some(" \r\n\t\n"), "has become empty"),
        ("policy/limits.cedar", Some("\u{feff}"), "has become empty"),
        ("policy/limits.cedar", Some("// What ho"), "has been cut short"),
        ("policy/limits.cedar", None, "has vanished"),
        ("directory/User.csv", Some("id,parents\n"), "has become empty"),
        ("directory/User.csv", None, "has vanished"),
    ] {
        let folder = folder(&site);
        site.broker.apply_edits(&folder).await.unwrap();
        match left {
            Some(text) => fs::write(folder.root().join(name), text).unwrap(),
            None => fs::remove_file(folder.root().join(name)).unwrap(),
        }
        let refused = site.broker.apply_edits(&folder).await;
        let said = format!("{name} {cause}");
        assert!(
            matches!(&refused, Err(Error::Conflict(why)) if why.contains(&said)),
            "{refused:?}"
        );
        assert_eq!(site.outcome("User:ana", "Menu:m").await, Deny);

        site.broker.apply_site(&folder).await.unwrap();
        assert_eq!(site.outcome("User:ana", "Menu:m").await, Permit);
    }
}

#[tokio::test]
async fn a_file_that_never_had_anything_and_a_rule_that_was_deleted_need_no_apply() {
    let site = Fixture::configured(Database::sqlite(), Config::default()).await;
    let folder = folder(&site);
    let path = |name: &str| folder.root().join("policy").join(name);
    let publish = async || site.broker.apply_edits(&folder).await.unwrap().unwrap().version;
    fs::write(path("new.cedar"), "").unwrap();
    assert_eq!(publish().await, 1);
    fs::write(path("new.cedar"), "\n").unwrap();
    assert_eq!(publish().await, 2);
    fs::remove_file(path("new.cedar")).unwrap();
    assert_eq!(publish().await, 3);
    fs::write(path("limits.cedar"), "// Nothing holds for all.\n").unwrap();
    assert_eq!(publish().await, 4);
}

#[tokio::test]
async fn a_type_of_patient_that_the_schema_lacks_is_warned_of() {
    for (patient_type, warnings) in [("Patient", 1), ("Clinic::Patient", 0)] {
        let mut config = Config::default();
        config.patient_type = patient_type.to_owned();
        let site = Fixture::configured(Database::sqlite(), config).await;
        let schema = ("policy/s.cedarschema", "namespace Clinic { entity Patient; }");
        let applied = site.apply(&[schema]).await.unwrap();
        assert_eq!(
            format!("{:?}", applied.warnings).matches("audit.patient_type").count(),
            warnings
        );
        let without_schema = site.apply(&[("policy/p.cedar", LIMITS)]).await.unwrap();
        assert!(!format!("{:?}", without_schema.warnings).contains("audit.patient_type"));
    }
}

#[tokio::test]
async fn a_file_that_is_cut_between_two_lines_waits_for_an_apply_if_that_loses_much() {
    let site = Fixture::configured(Database::sqlite(), Config::default()).await;
    let permit = "permit (principal, action, resource is Menu);\n";
    for (name, kept, lost, is_held) in [
        ("policy/more.cedar", permit, LIMITS, true),
        (
            "policy/more.cedar",
            permit,
            "// No forbid.\npermit (principal, action, resource);\n",
            false,
        ),
        ("directory/Ward.csv", "id\na\n", "b\nc\nd\n", true),
        ("directory/Ward.csv", "id\na\nb\nc\n", "d\n", false),
    ] {
        let folder = folder(&site);
        fs::write(folder.root().join(name), [kept, lost].concat()).unwrap();
        site.broker.apply_site(&folder).await.unwrap();
        fs::write(folder.root().join(name), kept).unwrap();
        assert_eq!(site.broker.apply_edits(&folder).await.is_err(), is_held, "{name}: {lost}");
    }
}

#[tokio::test]
async fn a_cut_is_noticed_beside_other_line_ends_or_an_edit_to_a_table() {
    let site = Fixture::configured(Database::sqlite(), Config::default()).await;
    let permit = "permit (principal, action, resource is Menu);";
    let wards: String = (0..20).map(|number| format!("w{number}\n")).collect();
    for (name, before, after) in [
        ("policy/more.cedar", format!("{permit}\n{LIMITS}"), format!("{permit}\r\n")),
        ("directory/Ward.csv", format!("id\n{wards}"), "id\nrenamed\nw1\n".to_owned()),
    ] {
        let folder = folder(&site);
        fs::write(folder.root().join(name), before).unwrap();
        site.broker.apply_site(&folder).await.unwrap();
        fs::write(folder.root().join(name), after).unwrap();
        assert!(site.broker.apply_edits(&folder).await.is_err(), "{name}");
    }
}
