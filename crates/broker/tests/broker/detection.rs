//! Alerts and reminders.

use std::time::Duration;

use wardkey_broker::{Broker, Config, Threshold};
use wardkey_testing::{Database, on_both_stores};

use crate::review::POLICY;
use crate::{Fixture, HERE, PEOPLE};

on_both_stores!(
    a_spell_past_a_threshold_raises_one_alert_however_many_servers_watch,
    an_overdue_review_is_notified_once_in_each_period
);

fn watch(broker: Broker) -> tokio::task::JoinHandle<()> {
    tokio::spawn(async move { broker.keep_watch().await })
}

/// The notices of a channel, once there are so many.
async fn notices(site: &Fixture, channel: &str, count: usize) -> Vec<String> {
    for _ in 0..3000 {
        let all = site.broker.inbox(&site.operator, Some(channel), 0, 100).await.unwrap();
        if all.len() >= count {
            let describe = |n: &wardkey_broker::Notice| {
                let about = n.entry.principal.as_ref().or(n.entry.details.get("address")).unwrap();
                format!("{} {about}", n.entry.details.get("rule").map_or("", |rule| rule))
                    .replace("User::", "")
                    .replace('"', "")
            };
            return all.iter().map(describe).collect();
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    panic!("there were never {count} notices");
}

async fn a_spell_past_a_threshold_raises_one_alert_however_many_servers_watch(database: Database) {
    let mut config = Config::default();
    config.many_patients = Threshold { count: 3, within: Duration::from_mins(10) };
    config.denials = Threshold { count: 4, within: Duration::from_mins(5) };
    let site = Fixture::configured(database, config).await;
    site.apply(&[("policy/p.cedar", POLICY), ("directory/d.json", PEOPLE)]).await.unwrap();
    let _servers = [watch(site.broker.clone()), watch(site.other().await)];
    let deny = async |who: &str, times: usize| {
        for _ in 0..times {
            site.outcome(who, "Menu:m").await;
        }
    };

    // Ben stays under every threshold: few patients, read often, and denials far apart.
    for what in ["Patient:p", "Record:r", "Patient:q", "Patient:p", "Menu:a", "Menu:b"] {
        site.ask("User:ben", "list", what).await;
    }
    for _ in 0..2 {
        deny("User:ben", 3).await;
        site.wait("5m");
    }
    for n in 0..9 {
        site.ask("User:ana", "list", &format!("Patient:{n}")).await;
    }
    assert_eq!(notices(&site, "alert", 1).await, ["many-patients ana"]);
    for _ in 0..6 {
        deny("User:carl", 4).await;
        site.wait("2m");
    }
    notices(&site, "alert", 2).await;
    for _ in 0..5 {
        site.break_glass(&site.operator, "User:ana", "Patient:p").await.unwrap();
    }
    site.wait("10m");
    deny("User:carl", 9).await;
    notices(&site, "alert", 4).await;

    let _restarted = watch(site.other().await);
    for _ in 0..6 {
        site.broker.authenticate("guess", HERE).await.unwrap_err();
    }
    let expected = [
        "many-patients ana",
        "denials carl",
        "repeated-glass ana",
        "denials carl",
        "denials 127.0.0.1",
    ];
    assert_eq!(notices(&site, "alert", 5).await, expected);
}

async fn an_overdue_review_is_notified_once_in_each_period(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    let _servers = [watch(site.broker.clone()), watch(site.other().await)];
    site.break_glass(&site.operator, "User:ana", "Patient:p").await.unwrap();
    site.wait("48h");
    site.break_glass(&site.operator, "User:ben", "Patient:p").await.unwrap();
    for (wait, expected) in
        [("24h", &[" ana"][..]), ("48h", &[" ana", " ben"]), ("24h", &[" ana", " ben", " ana"])]
    {
        site.wait(wait);
        assert_eq!(notices(&site, "review", expected.len()).await, expected);
    }
}
