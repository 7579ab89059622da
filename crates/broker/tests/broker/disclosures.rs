//! The accounting of disclosures.

use wardkey_broker::{Error, Role};
use wardkey_testing::Database;

use crate::review::POLICY;
use crate::{Fixture, id};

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
