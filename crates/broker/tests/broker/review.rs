//! The review queue.

use wardkey_broker::Verdict::{Justified, Misuse};
use wardkey_broker::{Caller, Error, Judgement, Role, Verdict};
use wardkey_policy::Outcome::{BreakGlass, Permit};
use wardkey_testing::{Database, on_both_stores};

use crate::{Fixture, id};

pub(crate) const POLICY: &str = r#"permit (principal, action, resource) when { context.emergency };
    @obligations("audit") permit (principal, action == Action::"list", resource);"#;

on_both_stores!(
    a_glass_waits_with_its_accesses_until_someone_else_judges_it,
    misuse_can_suspend_until_someone_else_lifts_it
);

async fn judge(
    site: &Fixture,
    caller: &Caller,
    by: &str,
    glass: u64,
    verdict: Verdict,
    suspend: bool,
) -> Result<(), Error> {
    site.broker
        .judge(caller, glass, Judgement::new(id(by), verdict, "seen\0".into()), suspend)
        .await
}

async fn a_glass_waits_with_its_accesses_until_someone_else_judges_it(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    let (officer, herself) =
        (site.caller("User:o", Role::Auditor).await, site.caller("User:ana", Role::Auditor).await);
    site.break_glass(&site.operator, "User:ana", "Patient:p").await.unwrap();
    site.break_glass(&site.operator, "User:ben", "Patient:p").await.unwrap();
    for (who, action, what) in [
        ("User:ana", "read", "Record:r"),
        ("User:ben", "read", "Patient:p"),
        ("User:ana", "list", "Patient:p"),
    ] {
        site.ask(who, action, what).await;
    }
    let waiting = site.broker.reviews(&officer, false, 0, 10).await.unwrap();
    let accessed = site.broker.accessed(&officer, &waiting[0], 0, 10).await.unwrap().leaves;
    assert_eq!(
        (
            waiting.len(),
            Vec::from_iter(accessed.iter().map(|leaf| leaf.entry().unwrap().resource.unwrap()))
        ),
        (2, vec![r#"Record::"r""#.into()])
    );

    assert!(matches!(
        judge(&site, &officer, "User:o", 1, Justified, false).await,
        Err(Error::Conflict(_))
    ));
    site.wait("30m");
    let admin = site.caller("User:o", Role::Admin).await;
    for (caller, by) in [
        (&herself, "User:ana"),
        (&herself, "User:o"),
        (&site.operator, "User:ana"),
        (&site.operator, "user:Ana"),
        (&admin, "User:o"),
    ] {
        assert!(matches!(
            judge(&site, caller, by, 1, Justified, false).await,
            Err(Error::Refused(_))
        ));
    }
    assert!(matches!(
        judge(&site, &officer, "User:o", 1, Justified, true).await,
        Err(Error::Invalid(_))
    ));
    assert!(matches!(
        judge(&site, &officer, "User:o", 0, Justified, false).await,
        Err(Error::NotFound(_))
    ));
    judge(&site, &officer, "User:o", 1, Justified, false).await.unwrap();
    assert!(matches!(
        judge(&site, &officer, "User:o", 1, Misuse, false).await,
        Err(Error::Conflict(_))
    ));

    assert_eq!(site.broker.reviews(&officer, false, 0, 10).await.unwrap()[0].glass.id, 2);
    let (judgement, _) = site.broker.review(&officer, 1).await.unwrap().judged.unwrap();
    assert_eq!(
        (judgement.verdict, judgement.reviewer, &*judgement.note),
        (Justified, id("User:o"), "seen\0")
    );
    assert_eq!(site.log("glass-reviewed").await[0]["details"]["verdict"], "justified");
}

async fn misuse_can_suspend_until_someone_else_lifts_it(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    for (who, on) in [
        ("User:ana", "Patient:p"),
        ("User:ana", "Patient:q"),
        ("User:ben", "Patient:p"),
        ("User:ben", "Patient:q"),
    ] {
        site.break_glass(&site.operator, who, on).await.unwrap();
    }
    judge(&site, &site.operator, "User:o", 1, Misuse, true).await.unwrap();
    judge(&site, &site.operator, "User:o", 3, Misuse, false).await.unwrap();
    for (who, what, expected) in [
        ("User:ana", "Patient:q", BreakGlass),
        ("User:ben", "Patient:p", BreakGlass),
        ("User:ben", "Patient:q", Permit),
    ] {
        assert_eq!(site.outcome(who, what).await, expected);
    }
    assert!(
        site.break_glass(&site.operator, "User:ana", "Patient:p")
            .await
            .unwrap_err()
            .to_string()
            .contains("suspended")
    );
    assert_eq!(site.broker.suspensions(&site.operator).await.unwrap(), [(id("User:ana"), 1)]);

    let lift = async |by| site.broker.lift_suspension(&site.operator, id("User:ana"), id(by)).await;
    assert!(matches!(lift("User:ana").await, Err(Error::Refused(_))));
    lift("User:o").await.unwrap();
    assert!(matches!(lift("User:o").await, Err(Error::NotFound(_))));
    site.break_glass(&site.operator, "User:ana", "Patient:p").await.unwrap();
}
