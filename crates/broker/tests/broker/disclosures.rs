//! The accounting of disclosures.

use wardkey_broker::{Error, Role};
use wardkey_policy::Value;
use wardkey_testing::Database;

use crate::review::POLICY;
use crate::{Fixture, id, question};

#[tokio::test]
async fn it_has_each_logged_permit_on_the_patient_and_is_for_those_entitled() {
    let proxy = r#"permit (principal == User::"ben", action == Action::"readDisclosures", resource == Patient::"p");"#;
    let site = Fixture::new(Database::sqlite(), &format!("{POLICY}{proxy}")).await;
    site.ask("User:carl", "list", "Patient:p").await;
    site.ask("User:carl", "list", "Patient:q").await;
    site.ask("User:carl", "read", "Patient:p").await;
    site.wait("1m");
    site.break_glass(&site.operator, "User:ana", "Patient:p").await.unwrap();
    site.ask("User:ana", "read", "Record:r").await;

    for (who, role, may) in [
        ("Patient:p", Role::User, true),
        ("User:ben", Role::User, true),
        ("User:o", Role::Auditor, true),
        ("Patient:q", Role::User, false),
        ("User:o", Role::Admin, false),
        ("App:a", Role::Enforcer, false),
    ] {
        let caller = site.caller(who, role).await;
        match site.broker.disclosures(&caller, id("Patient:p"), None..None, 0, 10).await {
            Ok(accounting) if may => {
                let rows = accounting
                    .disclosures
                    .iter()
                    .map(|d| (d.role.as_deref().unwrap(), d.emergency.as_deref()));
                assert_eq!(Vec::from_iter(rows), [("accounts", None), ("nurse", Some("fell"))]);
                assert!(accounting.coverage.contains("logged") && accounting.next.is_none());
            }
            other => assert!(!may && matches!(other, Err(Error::Refused(_))), "{who}: {other:?}"),
        }
    }
    let since = Some("2026-03-02T09:01:00Z".parse().unwrap());
    let later =
        site.broker.disclosures(&site.operator, id("Patient:p"), since..None, 0, 10).await.unwrap();
    assert_eq!(later.disclosures.len(), 1);
}

#[tokio::test]
async fn what_is_in_no_patient_belongs_to_the_one_that_it_names() {
    let site = Fixture::new(Database::sqlite(), POLICY).await;
    for resource in ["Record:new", "Patient:p"] {
        let mut question = question("User:carl", "list", resource);
        question.resource_properties.insert("about", Value::Entity(id("Patient:q")));
        site.broker.evaluate(&site.operator, question).await.unwrap();
    }
    let accounting =
        site.broker.disclosures(&site.operator, id("Patient:q"), None..None, 0, 10).await.unwrap();
    let resources = accounting.disclosures.iter().map(|one| one.resource.clone());
    assert_eq!(
        serde_json::json!(Vec::from_iter(resources)),
        serde_json::json!([r#"Record::"new""#])
    );
}
