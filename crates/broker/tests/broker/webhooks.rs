//! The outbox.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::Value as Json;
use wardkey_broker::{Broker, Config, Secret, Webhook};
use wardkey_policy::Outcome;
use wardkey_testing::{Database, Receiver, eventually, on_both_stores};

use crate::Fixture;

const KEY: [u8; 32] = [7; 32];
const POLICY: &str = r#"@obligations("notify:ward") permit (principal, action, resource) when { context.emergency };"#;

on_both_stores!(a_dead_webhook_blocks_nothing_and_loses_nothing);

fn webhook(
    name: &str,
    url: &str,
    channels: Option<Vec<String>>,
) -> Result<Webhook, wardkey_policy::Problem> {
    Webhook::new(name, url, channels, &Secret::new(format!("whsec_{}\n", STANDARD.encode(KEY))))
}

fn deliver(broker: Broker) -> tokio::task::JoinHandle<()> {
    tokio::spawn(async move { broker.deliver_notices().await })
}

async fn a_dead_webhook_blocks_nothing_and_loses_nothing(database: Database) {
    let (dead, pager) = (Receiver::stalling(), Receiver::stalling());
    pager.answer(204, "");
    let mut config = Config::default();
    config.webhooks.push(webhook("dead", dead.url(), None).unwrap());
    config.webhooks.push(webhook("pager", pager.url(), Some(vec!["alarm".into()])).unwrap());
    let site = Fixture::configured(database, config).await;
    site.apply(&[("policy/p.cedar", POLICY)]).await.unwrap();

    let courier = deliver(site.broker.clone());
    let unaware = crate::open(&site.database, &{
        let mut config = site.config.clone();
        config.webhooks.clear();
        config
    })
    .await;
    let emergency = wardkey_broker::Emergency::new(crate::id("User:ana"), crate::id("Patient:p"));
    unaware.break_glass(&site.operator, emergency, "fell".into()).await.unwrap();
    unaware.settle().await;
    eventually(|| (dead.deliveries().len() == 2 && pager.deliveries().len() == 1).then_some(()));
    assert_eq!(site.outcome("User:ana", "Patient:p").await, Outcome::Permit);
    courier.abort();

    let _after_a_restart = deliver(site.other().await);
    for status in [500, 307, 200] {
        dead.answer(status, "");
        eventually(|| {
            site.wait("5s");
            let answered = dead.deliveries().into_iter().filter(|d| d.status == Some(status));
            (BTreeSet::from_iter(answered.map(|d| d.body)).len() == 3).then_some(())
        });
    }
    assert_eq!(
        BTreeSet::from_iter(dead.deliveries().iter().map(|d| &d.headers["webhook-id"])).len(),
        3
    );

    assert_eq!(BTreeSet::from_iter(pager.deliveries().into_iter().map(|d| d.body)).len(), 1);
    let alarm = &pager.deliveries()[0];
    let notice: Json = serde_json::from_str(&alarm.body).unwrap();
    assert_eq!(
        [&notice["channel"], &notice["event"], &notice["glass"]["reason"]],
        ["alarm", "glass-broken", "fell"]
    );
    let signed = format!(
        "{}.{}.{}",
        alarm.headers["webhook-id"], alarm.headers["webhook-timestamp"], alarm.body
    );
    let tag = Hmac::<sha2::Sha256>::new_from_slice(&KEY).unwrap().chain_update(signed).finalize();
    assert_eq!(
        alarm.headers["webhook-signature"],
        format!("v1,{}", STANDARD.encode(tag.into_bytes()))
    );
}

#[test]
fn a_webhook_needs_an_encrypted_route_and_a_real_secret() {
    for (url, is_accepted) in [
        ("https://pager.example/x", true),
        ("http://localhost:1/x", true),
        ("http://[::1]:1", true),
        ("http://pager.example/x", false),
        ("http://127.0.0.1.example/x", false),
        ("file:///x", false),
    ] {
        assert_eq!(webhook("w", url, None).is_ok(), is_accepted, "{url}");
    }
    assert!(
        Webhook::new("w", "https://pager.example", None, &Secret::new("whsec_c2hvcnQ=".into()))
            .is_err()
    );
}
