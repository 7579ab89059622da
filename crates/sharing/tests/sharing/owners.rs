//! Asking, answering and erasing.

use wardkey_broker::Error::{Conflict, Invalid, NotFound, Refused};
use wardkey_ledger::contract::Reason;
use wardkey_sharing::Error::Broker;
use wardkey_sharing::{Data, Offer, State};
use wardkey_testing::{Database, on_both_stores};

use crate::{Fixture, PROGRAM, choices, request};

on_both_stores!(erasing_waits_for_the_receipt_and_leaves_no_link);

async fn erasing_waits_for_the_receipt_and_leaves_no_link(database: Database) {
    let site = Fixture::new(database).await;
    let id = site.grant(1).await;
    let (agent, parcel) = site.begin(id).await;
    site.deliver(&agent, &parcel).await.unwrap();
    assert!(matches!(site.alice.erase(id).await, Err(Broker(Conflict(_)))));
    site.delete(&agent).await;
    let left = site.alice.erase(id).await.unwrap();
    assert_eq!((left.consent.state, left.pseudonym, left.usage.len()), (State::Erased, None, 0));
    assert!(site.alice.result(id, Some(1)).await.is_err() && site.alice.xacml(id).await.is_err());
    assert_eq!(site.history(id).await.len(), left.history.len());
    let log = site.broker.audit_leaves(&site.broker.operator(), 0, 1000).await.unwrap();
    let log: String =
        log.iter().map(|leaf| String::from_utf8_lossy(&leaf.bytes).to_lowercase()).collect();
    assert!(log.contains("erased") && !log.contains(&format!("{:x}", agent.challenge.grant)));
}

#[tokio::test]
async fn only_its_owner_answers_and_strangers_learn_nothing() {
    let site = Fixture::new(Database::sqlite()).await;
    let (id, stranger) = (site.ask().await, site.session("User:bob"));
    for other in [&site.lab, &site.session("")] {
        assert!(matches!(other.approve(id, choices("")).await, Err(Broker(Refused(_)))));
        assert!(matches!(other.withdraw(id).await, Err(Broker(Refused(_)))));
    }
    assert!(site.lab.challenge(id).await.is_err() && !site.lab.check(id).await.unwrap().permitted);
    assert!(matches!(stranger.check(id).await, Err(Broker(NotFound(_)))));
    assert!(
        stranger.dossier(id).await.is_err() && stranger.list(None, 10).await.unwrap().is_empty()
    );
    assert_eq!(site.alice.decline(id).await.unwrap().consent.state, State::Declined);
    assert!(matches!(site.alice.approve(id, choices("")).await, Err(Broker(Conflict(_)))));
}

#[tokio::test]
async fn the_organisation_must_agree_and_the_owner_must_be_able_to_read() {
    let site = Fixture::new(Database::sqlite()).await;
    let asked = site.session("Lab:adverts").ask("User:alice".parse().unwrap(), request()).await;
    assert!(matches!(asked, Err(Broker(Refused(_)))));
    let id = site.lab.ask("User:bob".parse().unwrap(), request()).await.unwrap().id;
    assert!(matches!(
        site.session("User:bob").approve(id, choices("")).await,
        Err(Broker(Refused(_)))
    ));
}

#[tokio::test]
async fn an_unused_grant_and_an_unanswered_request_lapse() {
    let site = Fixture::new(Database::sqlite()).await;
    let (granted, asked) = (site.grant(1).await, site.ask().await);
    assert!(site.lab.check(granted).await.unwrap().permitted);
    site.wait("24h");
    assert_eq!(site.lab.check(granted).await.unwrap().reason, Some(Reason::Lapsed));
    assert!(site.refusal(&site.agent(granted, PROGRAM).await).await.contains("lapsed"));
    site.wait("13d");
    assert!(site.alice.approve(asked, choices("")).await.is_err());
    assert!(
        site.alice
            .list(None, 10)
            .await
            .unwrap()
            .iter()
            .all(|consent| consent.state == State::Lapsed)
    );
}

#[tokio::test]
async fn bad_requests_and_choices_change_nothing() {
    let site = Fixture::new(Database::sqlite()).await;
    let id = site.ask().await;
    for bad in [
        r#""uses": 0"#,
        r#""until": "2020-01-01""#,
        r#""hours": "9-5""#,
        r#""program": "x""#,
        r#""from": "soon""#,
    ] {
        assert!(
            matches!(site.alice.approve(id, choices(bad)).await, Err(Broker(Invalid(_)))),
            "{bad}"
        );
    }
    for purpose in ["", "two\nlines", "\u{202e}troper"] {
        let mut request = request();
        request.purpose = purpose.to_owned();
        assert!(site.lab.ask("User:alice".parse().unwrap(), request).await.is_err());
    }
    assert!(
        ["records:", "records:t(a,a)", "records:t(", "file:x"]
            .iter()
            .all(|text| text.parse::<Data>().is_err())
    );
    for _ in 1..5 {
        site.ask().await;
    }
    assert!(matches!(
        site.lab.ask("User:alice".parse().unwrap(), request()).await,
        Err(Broker(Conflict(_)))
    ));
}

#[tokio::test]
async fn choices_never_discard_written_terms_unasked_and_written_terms_must_fit_the_request() {
    let site = Fixture::new(Database::sqlite()).await;
    let id = site.grant(1).await;
    let xacml = String::from_utf8(site.alice.xacml(id).await.unwrap()).unwrap();
    let misfit = Offer::Xacml(xacml.replace(&request().purpose, "another").into());
    assert!(site.alice.change(id, misfit).await.unwrap_err().to_string().contains("whose purpose"));
    site.alice.change(id, Offer::Xacml(xacml.into())).await.unwrap();
    assert!(matches!(
        site.alice.change(id, choices(r#""notify": false"#)).await,
        Err(Broker(Conflict(_)))
    ));

    site.alice.change(id, choices(r#""replace": true, "hours": "09:00-17:00""#)).await.unwrap();
    let terms = site.alice.change(id, choices(r#""hours": "any""#)).await.unwrap().consent.terms;
    assert_eq!(terms.unwrap().choices.unwrap().until, None);
}
