//! What is done before an answer leaves.

use serde_json::json;
use wardkey_broker::{Config, Error, Role};
use wardkey_policy::{Outcome, Problem};
use wardkey_testing::{Database, on_both_stores};

use crate::{Fixture, PEOPLE, question};

const POLICY: &str = r#"
    @id("menu") permit (principal, action, resource is Menu);
    @id("records") @obligations("audit, notify:ward, custom:watermark")
    permit (principal, action, resource is Record);
    @id("locked") @obligations("alarm") forbid (principal, action, resource == Patient::"p");
    @id("inbox") permit (principal == User::"ben", action == Action::"readInbox", resource == Channel::"ward");
    permit (principal, action, resource is Patient) when { context.emergency };"#;

on_both_stores!(
    obligations_are_done_on_permits_and_on_denials,
    nothing_that_needs_the_log_is_granted_while_it_cannot_be_written,
    calls_at_once_from_two_processes_each_get_their_own_entry_and_notice,
);

async fn obligations_are_done_on_permits_and_on_denials(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    let app = site.caller("App:charts", Role::Enforcer).await;
    for what in ["Menu:m", "Record:r", "Patient:p", "Ward:w"] {
        site.broker.evaluate(&app, question("User:ana", "read", what)).await.unwrap();
    }
    let mut log = site.log("decision").await;
    assert_eq!(
        Vec::from_iter(log.iter().map(|entry| &entry["decision"])),
        ["permit", "deny", "deny"]
    );
    assert_eq!((&log[1]["policies"], &log[2]["policies"]), (&json!(["locked"]), &json!([])));
    assert_eq!(site.channels().await, ["ward", "alarm"]);

    let (previous, token) = (log[0]["prev"].take(), log[0]["caller"]["token"].take());
    assert!(previous.is_string() && token.is_string());
    let expected = json!({
        "v": 1, "seq": 2, "prev": null, "time": "2026-03-02T09:00:00Z", "event": "decision",
        "principal": "User::\"ana\"", "role": "nurse", "groups": ["Group::\"nurses\""],
        "caller": {"role": "enforcer", "entity": "App::\"charts\"", "token": null},
        "action": "Action::\"read\"", "resource": "Record::\"r\"",
        "within": ["Patient::\"p\"", "Ward::\"w\""], "decision": "permit", "policies": ["records"],
        "obligations": ["audit", "notify:ward", "custom:watermark"], "policy_version": 1,
    });
    assert_eq!(log[0], expected);
}

async fn nothing_that_needs_the_log_is_granted_while_it_cannot_be_written(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    for table in ["audit", "notices"] {
        site.database.tamper(&format!("ALTER TABLE {table} RENAME TO away"));
        let answer =
            site.broker.evaluate(&site.operator, question("User:ana", "read", "Record:r")).await;
        assert!(matches!(answer, Err(Error::Store(_))), "{answer:?}");
        assert!(site.break_glass(&site.operator, "User:ana", "Patient:q").await.is_err());
        assert_eq!(site.outcome("User:ana", "Menu:m").await, Outcome::Permit);
        site.database.tamper(&format!("ALTER TABLE away RENAME TO {table}"));
    }
    assert!(site.log("decision").await.is_empty());
    assert_eq!(site.outcome("User:ana", "Patient:q").await, Outcome::BreakGlass);
    assert_eq!(site.outcome("User:ana", "Record:r").await, Outcome::Permit);
}

async fn calls_at_once_from_two_processes_each_get_their_own_entry_and_notice(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    let brokers = [site.broker.clone(), site.other().await];
    let mut calls = tokio::task::JoinSet::new();
    for n in 0..200 {
        let (broker, what) = (brokers[n % 2].clone(), format!("Record:{n}"));
        calls.spawn(async move {
            broker.evaluate(&broker.operator(), question("User:ana", "read", &what)).await
        });
    }
    assert!(calls.join_all().await.iter().all(Result::is_ok));
    let log = site.log("decision").await;
    let notices = site.broker.inbox(&site.operator, Some("ward"), 0, 1000).await.unwrap();
    assert_eq!((log.len(), notices.len()), (200, 200));
    for (entry, notice) in log.iter().zip(notices) {
        assert_eq!(
            (&entry["seq"], &entry["resource"]),
            (&json!(notice.seq), &json!(notice.entry.resource))
        );
    }
}

#[tokio::test]
async fn a_setting_logs_every_decision() {
    let mut config = Config::default();
    config.log_every_decision = true;
    let site = Fixture::configured(Database::sqlite(), config).await;
    site.apply(&[("policy/p.cedar", POLICY), ("directory/d.json", PEOPLE)]).await.unwrap();
    site.outcome("User:ana", "Menu:m").await;
    assert_eq!(site.log("decision").await[0]["policies"], json!(["menu"]));
}

#[tokio::test]
async fn a_batch_does_no_obligation_past_where_it_stops_and_a_trial_does_none() {
    let site = Fixture::new(Database::sqlite(), POLICY).await;
    let ask = |what| Ok(question("User:ana", "read", what));
    let batch = [ask("Record:r"), Err(Problem::new("garbled")), ask("Patient:p")];
    let answers = site
        .broker
        .evaluate_all(&site.operator, batch, |a| a.outcome != Outcome::Permit)
        .await
        .unwrap();
    assert_eq!((answers.len(), &answers[1].errors[..]), (2, &["garbled".to_owned()][..]));
    site.broker.explain(&site.operator, ask("Patient:p").unwrap()).await.unwrap();
    assert_eq!(
        (site.channels().await, site.log("decision").await.len()),
        (vec!["ward".to_owned()], 2)
    );
}

#[tokio::test]
async fn a_channel_is_read_by_those_whom_the_policy_names() {
    let site = Fixture::new(Database::sqlite(), POLICY).await;
    site.outcome("User:ana", "Record:r").await;
    site.outcome("User:ana", "Patient:p").await;
    let (ana, ben) =
        (site.caller("User:ana", Role::User).await, site.caller("User:ben", Role::User).await);
    assert_eq!(site.broker.inbox(&ben, Some("ward"), 0, 10).await.unwrap().len(), 1);
    for (caller, channel) in [(&ana, Some("ward")), (&ben, Some("alarm")), (&ben, None)] {
        assert!(matches!(site.broker.inbox(caller, channel, 0, 10).await, Err(Error::Refused(_))));
    }
}
