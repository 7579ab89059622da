//! How much of a question is believed.

use jiff::tz::TimeZone;
use wardkey_broker::{Caller, Config, Error, Question, Role};
use wardkey_policy::Outcome::{self, Deny, Permit};
use wardkey_testing::Database;

use crate::{Fixture, question, record};

async fn outcome(site: &Fixture, caller: &Caller, question: &Question) -> Outcome {
    site.broker.evaluate(caller, question.clone()).await.unwrap().outcome
}

#[tokio::test]
async fn only_an_enforcer_asks_about_others_or_learns_why_it_is_denied() {
    let site = Fixture::new(
        Database::sqlite(),
        r#"@id("hiv-lock") forbid (principal, action, resource);"#,
    )
    .await;
    for role in [Role::User, Role::Auditor, Role::Admin] {
        let caller = site.caller("User:ben", role).await;
        let other = question("User:ana", "read", "Patient:p");
        assert!(matches!(
            site.broker.evaluate(&caller, other.clone()).await,
            Err(Error::Refused(_))
        ));
        assert!(matches!(
            site.broker.evaluate_all(&caller, [Ok(other)], |_| false).await,
            Err(Error::Refused(_))
        ));
        let own =
            site.broker.evaluate(&caller, question("User:ben", "read", "Patient:p")).await.unwrap();
        assert_eq!((own.outcome, own.policies.len()), (Deny, 0));
    }
    assert_eq!(site.log("call-refused").await.len(), 6);
    assert_eq!(site.ask("User:ana", "read", "Patient:p").await.policies, ["hiv-lock"]);
}

#[tokio::test]
async fn a_user_neither_replaces_the_directory_nor_adds_to_its_own() {
    let policy = r#"permit (principal, action, resource) when { principal has vip };
        permit (principal, action, resource) when { principal.role == "doctor" };
        permit (principal, action, resource in Ward::"w") when { !resource.locked };
        permit (principal, action, resource) when { context has derived };"#;
    let site = Fixture::new(Database::sqlite(), policy).await;
    let (ana, app) =
        (site.caller("User:ana", Role::User).await, site.caller("App:a", Role::Enforcer).await);
    for (resource, own, its, context, for_user, for_enforcer) in [
        ("Menu:m", r#"{"vip": 1}"#, "{}", "{}", Deny, Permit),
        ("Menu:m", r#"{"role": "doctor"}"#, "{}", "{}", Deny, Permit),
        ("User:ana", "{}", r#"{"vip": 1}"#, "{}", Deny, Permit),
        ("Patient:p", "{}", r#"{"locked": false}"#, "{}", Deny, Permit),
        ("Patient:q", "{}", r#"{"locked": false}"#, "{}", Permit, Permit),
        ("Menu:m", "{}", "{}", r#"{"derived": {}}"#, Deny, Deny),
    ] {
        let mut asked = question("User:ana", "read", resource);
        (asked.principal_properties, asked.resource_properties) = (record(own), record(its));
        asked.context = record(context);
        let got = (outcome(&site, &ana, &asked).await, outcome(&site, &app, &asked).await);
        assert_eq!(got, (for_user, for_enforcer), "{asked:?}");
    }
}

#[tokio::test]
async fn the_time_is_the_sites_unless_an_enforcer_supplies_it() {
    let mut config = Config::default();
    config.time_zone = TimeZone::get("America/Los_Angeles").unwrap();
    let site = Fixture::configured(Database::sqlite(), config).await;
    let policy = r#"permit (principal, action, resource) when { context.weekday == "monday"
        && context.time_of_day == duration("1h") && context.now > datetime("2026-01-01") };"#;
    site.apply(&[("policy/p.cedar", policy)]).await.unwrap();
    let (ana, app) =
        (site.caller("User:ana", Role::User).await, site.caller("App:a", Role::Enforcer).await);
    for (context, for_enforcer) in [
        ("{}", Permit),
        (r#"{"now": "2026-03-09T08:00:00Z"}"#, Permit),
        (r#"{"now": "2026-03-09T09:00:00Z"}"#, Deny),
        (r#"{"now": "2026-03-10T09:00:00Z", "weekday": "Monday", "time_of_day": "01:00"}"#, Permit),
        (r#"{"time_of_day": "1h"}"#, Permit),
        (r#"{"time_of_day": "25h"}"#, Deny),
        (r#"{"weekday": "friday"}"#, Deny),
        (r#"{"now": "yesterday"}"#, Deny),
    ] {
        let mut asked = question("User:ana", "read", "Menu:m");
        asked.context = record(context);
        let got = (outcome(&site, &ana, &asked).await, outcome(&site, &app, &asked).await);
        assert_eq!(got, (Permit, for_enforcer), "{context}");
    }
}

#[tokio::test]
async fn with_a_schema_only_what_it_declares_is_set_and_the_rest_must_fit() {
    let schema = "entity User; entity Door { net?: ipaddr };
        action open appliesTo { principal: User, resource: Door, context: { weekday: String } };";
    let policy = r#"permit (principal, action, resource)
        when { context == {weekday: "monday"} && resource has net && resource.net.isLoopback() };"#;
    let site = Fixture::configured(Database::sqlite(), Config::default()).await;
    site.apply(&[("policy/p.cedar", policy), ("policy/s.cedarschema", schema)]).await.unwrap();

    let mut asked = question("User:ana", "open", "Door:d");
    asked.context = record(r#"{"extra": 1}"#);
    asked.resource_properties = record(r#"{"net": "127.0.0.1", "extra": 1}"#);
    assert_eq!(outcome(&site, &site.operator, &asked).await, Permit);
    asked.resource_properties = record(r#"{"net": 7}"#);
    let answer = site.broker.evaluate(&site.operator, asked).await.unwrap();
    assert_eq!(
        (answer.outcome, &*answer.errors[0]),
        (Deny, "`Door.net` must be an ipaddr, but is a Long")
    );
    assert_eq!(
        site.ask("User:ana", "shut", "Door:d").await.errors,
        [r#"the schema has no action Action::"shut""#]
    );
    assert_eq!(site.log("decision").await.len(), 2);

    let mistyped = schema.replace("weekday: String", "weekday: Long");
    let refusal = site.apply(&[("policy/s.cedarschema", &mistyped)]).await.unwrap_err().to_string();
    assert!(
        refusal.starts_with("policy/s.cedarschema:2: ") && refusal.ends_with("as a String"),
        "{refusal}"
    );
}

#[tokio::test]
async fn the_log_has_the_role_that_was_used_and_says_that_it_was_supplied() {
    let policy = r#"permit (principal, action, resource) when { principal.role == "doctor" && context.emergency };"#;
    let site = Fixture::new(Database::sqlite(), policy).await;
    let mut asked = question("User:ana", "read", "Patient:p");
    asked.principal_properties = record(r#"{"role": "doctor"}"#);
    let mut emergency =
        wardkey_broker::Emergency::new(asked.principal.clone(), asked.resource.clone());
    emergency.holder_properties = asked.principal_properties.clone();
    site.broker.break_glass(&site.operator, emergency, "fell".into()).await.unwrap();
    assert_eq!(outcome(&site, &site.operator, &asked).await, Permit);
    for event in ["glass-broken", "decision"] {
        let entry = &site.log(event).await[0];
        assert_eq!([&entry["role"], &entry["details"]["supplied"]], ["doctor", "User::\"ana\""]);
    }
}
