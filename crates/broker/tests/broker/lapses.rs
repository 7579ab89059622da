//! A caller whose token or session ends after it was recognised.

use std::time::Duration;

use wardkey_audit::Filter;
use wardkey_broker::{Caller, Error, Role, Secret};
use wardkey_identity::{Account, Browser};
use wardkey_testing::{Database, on_both_stores};

use crate::{Fixture, HERE, id, question};

const POLICY: &str = "permit (principal, action, resource) when { context.emergency };";

on_both_stores!(
    nothing_is_done_for_a_token_that_has_expired_or_been_revoked,
    work_keeps_its_session_from_idling_but_not_from_being_ended,
);

/// Whether a decision, a search of the log and a change each fail for want of a token.
async fn is_turned_away(site: &Fixture, caller: &Caller) -> [bool; 3] {
    [
        site.broker.evaluate(caller, question("User:ana", "read", "Patient:p")).await.map(drop),
        site.broker.search_audit(caller, &Filter::default(), 0, 10).await.map(drop),
        site.break_glass(caller, "User:ana", "Patient:p").await.map(drop),
    ]
    .map(|result| matches!(result, Err(Error::Unauthenticated)))
}

async fn nothing_is_done_for_a_token_that_has_expired_or_been_revoked(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    let expiring = site.caller("User:ana", Role::Auditor).await;
    assert_eq!(is_turned_away(&site, &expiring).await, [false; 3]);
    site.wait("24h");
    assert_eq!(is_turned_away(&site, &expiring).await, [true; 3]);

    let revoked = site.caller("User:ana", Role::Auditor).await;
    let newest = site.broker.tokens(&site.operator).await.unwrap().pop().unwrap();
    site.broker.revoke_token(&site.operator, &newest.id).await.unwrap();
    assert_eq!(is_turned_away(&site, &revoked).await, [true; 3]);
}

async fn work_keeps_its_session_from_idling_but_not_from_being_ended(database: Database) {
    let site = Fixture::new(database, POLICY).await;
    let (broker, password) = (&site.broker, || Secret::new("correct horse battery".to_owned()));
    let account = Account::new(id("User:ana"), Role::Auditor, None).unwrap();
    broker.authenticator().set_password(&site.operator, account, password()).await.unwrap();
    let cookie =
        broker.authenticator().sign_in("ana", password(), Browser::new(HERE, "b")).await.unwrap();
    let caller = broker.authenticator().resume(cookie.expose(), true).await.unwrap().caller;
    for _ in 0..3 {
        site.wait("10m");
        assert_eq!(is_turned_away(&site, &caller).await, [false; 3]);
    }
    assert_eq!(
        broker.authenticator().resume(cookie.expose(), false).await.unwrap().left,
        Duration::from_mins(15)
    );
    broker.authenticator().end_sessions(&site.operator, id("User:ana")).await.unwrap();
    assert_eq!(is_turned_away(&site, &caller).await, [true; 3]);
}
