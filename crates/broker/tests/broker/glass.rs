//! The glass.

use std::time::Duration;

use serde_json::json;
use wardkey_broker::{Emergency, Error, Role};
use wardkey_policy::Outcome::{BreakGlass, Deny, Permit};
use wardkey_testing::{Database, on_both_stores};

use crate::{Fixture, id, question, record};

const POLICY: &str = r#"
    @id("nurse") @obligations("notify:ward") @glass_lasts("20m")
    permit (principal, action == Action::"read", resource is Patient)
    when { principal.role == "nurse" && context.emergency };
    @id("records") permit (principal, action == Action::"read", resource is Record)
    when { principal.role == "nurse" && context.emergency };"#;

on_both_stores!(
    it_opens_one_resource_and_its_contents_to_one_person_for_a_time,
    it_survives_a_restart_until_its_holder_or_an_admin_closes_it,
);

async fn it_opens_one_resource_and_its_contents_to_one_person_for_a_time(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    let ana = site.caller("User:ana", Role::User).await;
    let (emergency, reason) = (Emergency::new(id("User:ana"), id("Patient:p")), " \"fell\"\n\0<b>");

    let offer = site.broker.offer_glass(&ana, &emergency).await.unwrap();
    assert_eq!(
        (offer.lasts, offer.notifies),
        (Duration::from_mins(20), vec!["alarm".into(), "ward".into()])
    );
    assert_eq!(
        (site.outcome("User:ana", "Patient:p").await, site.channels().await.len()),
        (BreakGlass, 0)
    );

    site.broker.break_glass(&ana, emergency, reason.to_owned()).await.unwrap();
    assert_eq!(site.channels().await, ["alarm", "ward"]);
    assert_eq!(site.log("glass-broken").await[0]["glass"], json!({"id": 1, "reason": reason}));
    site.wait("19m59s");
    assert_eq!(site.outcome("User:ana", "Record:r").await, Permit);
    let entry = site.log("decision").await.pop().unwrap();
    assert_eq!(
        (&entry["obligations"], &entry["glass"]["reason"]),
        (&json!(["audit"]), &json!(reason))
    );
    assert_eq!(site.outcome("User:ana", "Patient:p").await, Permit);
    assert_eq!(site.outcome("User:ana", "Patient:q").await, BreakGlass);
    assert_eq!(site.outcome("User:ben", "Patient:p").await, BreakGlass);
    assert_eq!(site.ask("User:ana", "write", "Patient:p").await.outcome, Deny);
    site.wait("1s");
    assert_eq!(site.outcome("User:ana", "Patient:p").await, BreakGlass);
    assert!(site.broker.open_glass(&ana).await.unwrap().is_empty());
}

async fn it_survives_a_restart_until_its_holder_or_an_admin_closes_it(database: Database) {
    let mut site = Fixture::new(database, POLICY).await;
    let (ana, ben) =
        (site.caller("User:ana", Role::User).await, site.caller("User:ben", Role::User).await);
    let (app, other_app) =
        (site.caller("App:a", Role::Enforcer).await, site.caller("App:b", Role::Enforcer).await);
    let (admin, auditor) =
        (site.caller("User:x", Role::Admin).await, site.caller("User:y", Role::Auditor).await);
    for closer in [&ana, &admin, &app] {
        let replaced = site.break_glass(&ana, "User:ana", "Patient:p").await.unwrap();
        let glass = site.break_glass(&app, "User:ana", "Patient:p").await.unwrap();
        site.broker = site.other().await;
        assert_eq!(site.outcome("User:ana", "Patient:p").await, Permit);
        assert!(site.broker.open_glass(&ben).await.unwrap().is_empty());
        assert_eq!(site.broker.open_glass(&auditor).await.unwrap().len(), 1);
        assert!(matches!(site.broker.close_glass(closer, replaced).await, Err(Error::NotFound(_))));
        for stranger in [&ben, &auditor, &other_app] {
            assert!(matches!(
                site.broker.close_glass(stranger, glass).await,
                Err(Error::Refused(_))
            ));
        }
        site.broker.close_glass(closer, glass).await.unwrap();
        assert_eq!(site.outcome("User:ana", "Patient:p").await, BreakGlass);
    }
    assert_eq!(site.log("glass-closed").await.len(), 3);
}

#[tokio::test]
async fn it_is_refused_unless_the_named_resource_itself_would_open() {
    let by_kind = r#"permit (principal, action, resource) when { resource.kind == "chart" && context.emergency };"#;
    let site = Fixture::new(Database::sqlite(), &format!("{POLICY}{by_kind}")).await;
    let ana = site.caller("User:ana", Role::User).await;
    for (who, on) in [("User:ana", "Ward:w"), ("User:carl", "Patient:p")] {
        assert!(matches!(site.break_glass(&site.operator, who, on).await, Err(Error::Refused(_))));
    }
    assert_eq!(site.log("glass-refused").await[1]["details"]["reason"], "fell");
    assert!(matches!(
        site.break_glass(&ana, "User:ben", "Patient:p").await,
        Err(Error::Refused(_))
    ));

    let mut disguised = Emergency::new(id("User:ana"), id("Ward:w"));
    disguised.resource_properties = record(r#"{"kind": "chart"}"#);
    assert!(site.broker.offer_glass(&ana, &disguised).await.is_err());
    assert!(site.broker.offer_glass(&site.operator, &disguised).await.is_ok());

    for reason in ["", " \n", "\u{200b}...", &"x".repeat(2001)] {
        let emergency = Emergency::new(id("User:ana"), id("Patient:p"));
        let broken = site.broker.break_glass(&ana, emergency, reason.to_owned()).await;
        assert!(matches!(broken, Err(Error::Invalid(_))), "{reason:?}");
    }
    assert!(site.channels().await.is_empty());
}

#[tokio::test]
async fn the_action_and_the_column_are_left_open() {
    let offer = async |policy: &str| {
        let site = Fixture::new(Database::sqlite(), policy).await;
        let emergency = Emergency::new(id("User:ana"), id("Patient:p"));
        let offer = site.broker.offer_glass(&site.operator, &emergency).await.ok()?;
        let opens = offer.opens.iter().map(|o| format!("{}{:?}", o.action.id(), o.columns));
        Some(format!("{} {}m", Vec::from_iter(opens).join(" "), offer.lasts.as_secs() / 60))
    };
    let glass = |scope, test| {
        format!("permit (principal, {scope}, resource) when {{ context.emergency && {test} }};")
    };
    let write = r#"action == Action::"write""#;
    let anyway = r#"permit (principal, action, resource) when { context.column == "id" };"#;
    let opt_out = r#"permit (principal, action, resource);
        @glass_lasts("5m") forbid (principal, action, resource) when { resource.locked } unless { context.emergency };"#;
    for (policy, expected) in [
        (glass("action", "true"), Some("*[] 30m")),
        (
            glass(write, r#"["hiv", "id"].contains(context.column)"#) + anyway,
            Some(r#"write["hiv"] 30m"#),
        ),
        (glass(write, r#"context.column like "lab_*""#), Some(r#"write["lab_*"] 30m"#)),
        (glass(write, r#"context.column != "hiv""#), Some(r#"write["*"] 30m"#)),
        (glass(write, "context.column == principal.role"), Some(r#"write["nurse"] 30m"#)),
        (opt_out.to_owned(), Some("*[] 5m")),
        (glass(write, r#"context.column == "id""#) + anyway, None),
        (
            glass("action", "true")
                + "forbid (principal, action, resource) when { resource.locked };",
            None,
        ),
    ] {
        assert_eq!(offer(&policy).await.as_deref(), expected, "{policy}");
    }
}

#[tokio::test]
async fn no_caller_can_declare_an_emergency() {
    let site = Fixture::new(Database::sqlite(), POLICY).await;
    for role in [Role::User, Role::Enforcer, Role::Admin] {
        let mut question = question("User:ana", "read", "Patient:p");
        question.context = record(r#"{"emergency": true}"#);
        let answer = site.broker.evaluate(&site.caller("User:ana", role).await, question).await;
        assert_eq!(answer.unwrap().outcome, BreakGlass);
    }
}

#[tokio::test]
async fn a_clock_that_jumps_opens_no_glass_and_keeps_no_one_from_breaking_it() {
    let policy = "permit (principal, action, resource) when { context.emergency };";
    let mut config = wardkey_broker::Config::default();
    config.master_key = Some(wardkey_keys::MasterKeys::generate().unwrap());
    let site = Fixture::configured(wardkey_testing::Database::sqlite(), config).await;
    site.apply(&[("policy/p.cedar", policy)]).await.unwrap();
    let (mut random, start) = (fastrand::Rng::with_seed(9), *site.now.lock().unwrap());
    let jump =
        |minutes: i64| *site.now.lock().unwrap() = start + jiff::SignedDuration::from_mins(minutes);
    let is_open =
        async |on: &str| site.outcome("User:ana", on).await == wardkey_policy::Outcome::Permit;
    for round in 0..10 {
        let (on, opened) = (format!("Patient:{round}"), random.i64(-600_000..600_000));
        jump(opened);
        site.break_glass(&site.operator, "User:ana", &on).await.unwrap();
        assert!(is_open(&on).await);
        jump(opened - random.i64(2..600_000));
        assert!(!is_open(&on).await);
        jump(opened + random.i64(30..600_000));
        site.broker.settle().await;
        assert!(!is_open(&on).await);
        // Once it has been seen to end, it stays shut.
        jump(opened + random.i64(0..30));
        assert!(!is_open(&on).await);
    }
    site.broker.verify_audit(&site.operator, Vec::new()).await.unwrap();
}
