//! Before, during and after a use.

use wardkey_ledger::contract::{Outcome, Reason};
use wardkey_sharing::Step;
use wardkey_testing::{Database, on_both_stores};

use crate::{Fixture, POLICY, PROGRAM, choices};

on_both_stores!(
    a_use_is_counted_once_and_its_owner_sees_it_all,
    of_racing_uses_one_gets_the_data,
    a_missed_deadline_is_a_violation
);

const ALICE: &str = "User::\"alice\"";

async fn a_use_is_counted_once_and_its_owner_sees_it_all(database: Database) {
    let site = Fixture::new(database).await;
    let id = site.grant(1).await;
    assert!(site.lab.check(id).await.unwrap().permitted);
    let (agent, parcel) = site.begin(id).await;
    assert_eq!(
        (&parcel.data[..], site.lab.check(id).await.unwrap().reason),
        (&b"pulse 72"[..], Some(Reason::Spent))
    );
    site.deliver(&agent, &parcel).await.unwrap();
    site.delete(&agent).await;
    site.delete(&agent).await;
    assert!(site.deliver(&agent, &parcel).await.is_err());
    assert!(site.refusal(&site.agent(id, PROGRAM).await).await.contains("spent"));

    let expected = [
        Step::Asked,
        Step::Granted,
        Step::Used { number: 1, simulated: true },
        Step::Delivered { number: 1 },
        Step::Deleted { number: 1, outcome: Outcome::Finished },
        Step::Violated { reason: Reason::Spent, number: 0 },
    ];
    assert_eq!(site.history(id).await, expected);
    assert_eq!((site.told(ALICE).await, site.told("sharing").await), (5, 1));
    assert_eq!(site.alice.result(id, None).await.unwrap(), b"all well");
    assert!(site.lab.result(id, Some(1)).await.is_err());
    assert_eq!(site.session("").replay().await.unwrap(), 6);
}

async fn of_racing_uses_one_gets_the_data(database: Database) {
    let site = Fixture::new(database).await;
    let id = site.grant(1).await;
    let agents = [site.agent(id, PROGRAM).await, site.agent(id, PROGRAM).await];
    let (first, second) = tokio::join!(site.fetch(&agents[0]), site.fetch(&agents[1]));
    assert_ne!(first.is_ok(), second.is_ok());
    let consent = site.alice.dossier(id).await.unwrap().consent;
    assert_eq!((consent.uses, consent.violations), (1, 1));
}

#[tokio::test]
async fn a_long_use_is_stopped_in_time_for_its_receipt() {
    let site = Fixture::new(Database::sqlite()).await;
    let id = site.grant(1).await;
    let (agent, _) = site.begin(id).await;
    site.wait("59m");
    assert_eq!(site.stop(&agent).await, None);
    site.wait("35s");
    assert_eq!(site.stop(&agent).await, Some(Reason::Ended));
    site.delete(&agent).await;
    assert_eq!(site.alice.dossier(id).await.unwrap().consent.violations, 0);
}

async fn a_missed_deadline_is_a_violation(database: Database) {
    let site = Fixture::new(database).await;
    let id = site.grant(2).await;
    let (agent, parcel) = site.begin(id).await;
    site.wait("10m");
    site.deliver(&agent, &parcel).await.unwrap();
    site.wait("60s");
    assert_eq!(site.history(id).await.last(), Some(&Step::Delivered { number: 1 }));
    site.wait("2s");
    assert_eq!(
        site.history(id).await.last(),
        Some(&Step::Violated { reason: Reason::Overdue, number: 1 })
    );
    assert_eq!(
        (site.told("sharing").await, site.lab.check(id).await.unwrap().reason),
        (1, Some(Reason::Overdue))
    );
    site.delete(&agent).await;
    assert!(site.lab.check(id).await.unwrap().permitted);
}

#[tokio::test]
async fn evidence_that_is_replayed_expired_rebound_or_not_accepted_is_refused() {
    let site = Fixture::new(Database::sqlite()).await;
    let id = site.grant(9).await;
    let (used, _) = site.begin(id).await;
    assert!(site.refusal(&used).await.contains("answered before"));
    let mut rebound = site.agent(id, PROGRAM).await;
    rebound.application.evidence = used.application.evidence;
    assert!(site.refusal(&rebound).await.contains("another challenge"));
    let stale = site.agent(id, PROGRAM).await;
    site.wait("121s");
    assert!(site.refusal(&stale).await.contains("expired"));
    assert!(
        site.refusal(&site.agent(id, &"cd".repeat(32)).await)
            .await
            .contains("not the approved program")
    );
    site.alice.change(id, choices(r#""accept_simulated": false"#)).await.unwrap();
    assert!(site.refusal(&site.agent(id, PROGRAM).await).await.contains("do not accept simulated"));
    let consent = site.alice.dossier(id).await.unwrap().consent;
    assert_eq!((consent.uses, consent.violations), (1, 5));
}

#[tokio::test]
async fn a_running_use_needs_the_policy_the_terms_the_time_and_the_owner() {
    let site = Fixture::new(Database::sqlite()).await;
    let id = site.grant(2).await;
    let (agent, _) = site.begin(id).await;
    for lost in ["read", "share"] {
        site.apply(&POLICY.replace(lost, "other")).await;
        assert_eq!(site.stop(&agent).await, Some(Reason::Policy));
        assert!(
            site.refusal(&site.agent(id, PROGRAM).await).await.contains("organisation's policy")
        );
    }
    site.apply(POLICY).await;
    site.alice.change(id, choices(r#""hours": "09:00-09:30""#)).await.unwrap();
    assert_eq!(
        (site.stop(&agent).await, site.lab.check(id).await.unwrap().permitted),
        (None, true)
    );
    site.wait("30m");
    assert_eq!(
        (site.stop(&agent).await, site.lab.check(id).await.unwrap().permitted),
        (Some(Reason::Terms), false)
    );
    site.alice.withdraw(id).await.unwrap();
    assert_eq!(site.stop(&agent).await, Some(Reason::Withdrawn));
    assert!(site.refusal(&site.agent(id, PROGRAM).await).await.contains("withdrawn"));
}
