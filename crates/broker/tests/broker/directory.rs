//! Editing the directory through the API.

use wardkey_broker::Error;
use wardkey_policy::Outcome::{Deny, Permit};
use wardkey_testing::{Database, on_both_stores};

use crate::{Fixture, PEOPLE, id};

const POLICY: &str = r#"permit (principal in Group::"staff", action, resource);"#;

on_both_stores!(
    an_edit_changes_the_next_decision_and_outlives_a_new_version,
    an_entity_belongs_to_a_file_or_to_the_api,
    a_bad_edit_changes_nothing,
);

async fn put(site: &Fixture, name: &str, json: &str) -> Result<bool, Error> {
    site.broker.put_entity(&site.operator, id(name), json.to_owned()).await
}

async fn an_edit_changes_the_next_decision_and_outlives_a_new_version(database: Database) {
    let mut site = Fixture::new(database, POLICY).await;
    assert!(put(&site, "Group:nurses", r#"{"parents": ["Group:staff"]}"#).await.unwrap());
    assert!(put(&site, "User:a\0b", r#"{"attrs": {"note": "\u0000"}}"#).await.unwrap());
    assert_eq!(site.outcome("User:ana", "Menu:m").await, Permit);
    let more = PEOPLE.replace("User:ben", "User:bea");
    site.apply(&[("policy/p.cedar", POLICY), ("directory/d.json", &more)]).await.unwrap();
    assert_eq!(site.outcome("User:ana", "Menu:m").await, Permit);

    site.broker = site.other().await;
    let page = site.broker.entities(&site.operator, "User", Some("a"), 3).await.unwrap();
    assert_eq!(Vec::from_iter(page.iter().map(|entity| entity.id().id())), ["a\0b", "ana", "bea"]);
    site.broker.delete_entity(&site.operator, id("Group:nurses")).await.unwrap();
    assert_eq!(site.outcome("User:ana", "Menu:m").await, Deny);
    assert!(matches!(
        site.broker.delete_entity(&site.operator, id("Group:nurses")).await,
        Err(Error::NotFound(_))
    ));
    assert_eq!(
        (site.log("entity-put").await.len(), site.log("entity-deleted").await.len()),
        (2, 1)
    );
}

async fn an_entity_belongs_to_a_file_or_to_the_api(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    let refusal = put(&site, "User:ana", "{}").await.unwrap_err();
    assert!(
        matches!(&refusal, Error::Conflict(why) if why.ends_with("directory/d.json:2")),
        "{refusal}"
    );
    assert!(matches!(
        site.broker.delete_entity(&site.operator, id("User:ana")).await,
        Err(Error::Conflict(_))
    ));

    put(&site, "User:new", "{}").await.unwrap();
    let lagging = site.other().await;
    lagging.version().await.unwrap();
    let files = [("directory/d.json", PEOPLE), ("directory/e.json", r#"[{"uid": "User:new"}]"#)];
    let refusal = site.apply(&files).await.unwrap_err().to_string();
    assert!(refusal.starts_with("directory/e.json:1: ") && refusal.contains("API"), "{refusal}");

    site.broker.delete_entity(&site.operator, id("User:new")).await.unwrap();
    site.apply(&files).await.unwrap();
    site.broker.settle().await;
    for broker in [&site.broker, &lagging, &site.other().await] {
        assert!(broker.entity(&site.operator, &id("User:new")).await.unwrap().place().is_some());
    }
}

async fn a_bad_edit_changes_nothing(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    for (json, cause) in [
        (r#"{"parents": ["Record:r"]}"#, "cycle"),
        (r#"{"uid": "Ward:other"}"#, "another entity"),
        (r#"{"attributes": {}}"#, "unknown field"),
        ("{", "EOF"),
    ] {
        let refusal = put(&site, "Ward:w", json).await.unwrap_err();
        assert!(
            matches!(refusal, Error::Invalid(_)) && refusal.to_string().contains(cause),
            "{refusal}"
        );
    }
    assert!(site.broker.entity(&site.operator, &id("Ward:w")).await.is_err());

    put(&site, "Ward:w", r#"{"attrs": {"net": "10.0.0.1"}}"#).await.unwrap();
    let refusal =
        site.apply(&[("policy/s.cedarschema", "entity Ward;")]).await.unwrap_err().to_string();
    assert!(refusal.contains("made through the API does not fit"), "{refusal}");
    site.apply(&[("policy/s.cedarschema", "entity Ward { net: ipaddr };")]).await.unwrap();
    let ward = site.broker.entity(&site.operator, &id("Ward:w")).await.unwrap();
    assert_eq!(ward.attribute("net").unwrap().to_string(), r#"ip("10.0.0.1/32")"#);
    assert!(
        put(&site, "Ward:w", "{}")
            .await
            .unwrap_err()
            .to_string()
            .contains("`Ward.net` is required")
    );
}
