//! Tokens, and signing in.

use std::time::Duration;

use wardkey_broker::{Error, Role};
use wardkey_testing::{Database, on_both_stores};

use crate::{Fixture, HERE, id};

const HOUR: Duration = Duration::from_hours(1);

on_both_stores!(a_token_works_everywhere_until_it_expires_or_is_revoked);

async fn a_token_works_everywhere_until_it_expires_or_is_revoked(database: Database) {
    let site = Fixture::new(database, "").await;
    let other = site.other().await;
    other.version().await.unwrap();
    let create = || site.broker.create_token(&site.operator, id("User:ana"), Role::User, HOUR);
    let (lasting, revoked) = (create().await.unwrap(), create().await.unwrap());
    site.broker.settle().await;
    assert_eq!(
        other.authenticate(revoked.expose(), HERE).await.unwrap().entity(),
        Some(&id("User:ana"))
    );

    site.broker.revoke_token(&site.operator, revoked.expose()).await.unwrap();
    assert!(site.broker.authenticate(revoked.expose(), HERE).await.is_err());
    site.broker.settle().await;
    assert!(matches!(
        other.authenticate(revoked.expose(), HERE).await,
        Err(Error::Unauthenticated)
    ));
    site.wait("59m59s");
    assert!(other.authenticate(lasting.expose(), HERE).await.is_ok());
    site.wait("1s");
    assert!(matches!(
        other.authenticate(lasting.expose(), HERE).await,
        Err(Error::Unauthenticated)
    ));

    let listed = site.broker.tokens(&site.operator).await.unwrap();
    assert_eq!(
        (listed.len(), listed.iter().filter(|token| token.revoked.is_some()).count()),
        (2, 1)
    );
    assert!(matches!(
        site.broker.revoke_token(&site.operator, "nothing").await,
        Err(Error::NotFound(_))
    ));
    assert_eq!(
        (site.log("token-created").await.len(), site.log("token-revoked").await.len()),
        (2, 1)
    );
}

#[tokio::test]
async fn failed_sign_ins_are_limited_by_address_without_locking_out_a_good_token() {
    let site = Fixture::new(Database::sqlite(), "").await;
    let good =
        site.broker.create_token(&site.operator, id("User:ana"), Role::User, HOUR).await.unwrap();
    let guess =
        async |from: String| site.broker.authenticate("wk1_guess", from.parse().unwrap()).await;
    for n in 0..10 {
        assert!(matches!(guess(format!("2001:db8::{n}")).await, Err(Error::Unauthenticated)));
    }
    site.wait("20s");
    let throttled = guess("2001:db8::ff".into()).await;
    assert!(
        matches!(throttled, Err(Error::Throttled { retry_after }) if retry_after.as_secs() == 40)
    );
    assert!(site.broker.authenticate(good.expose(), "2001:db8::1".parse().unwrap()).await.is_ok());
    assert!(matches!(guess("192.0.2.1".into()).await, Err(Error::Unauthenticated)));
    site.wait("40s");
    assert!(matches!(guess("2001:db8::1".into()).await, Err(Error::Unauthenticated)));
    assert_eq!(site.log("sign-in-failed").await.len(), 12);
}

#[tokio::test]
async fn each_role_does_only_its_own_work() {
    let site = Fixture::new(Database::sqlite(), "").await;
    for role in [Role::User, Role::Enforcer, Role::Auditor, Role::Admin] {
        let (broker, caller) = (&site.broker, &site.caller("User:ana", role).await);
        let manages = [
            broker.create_token(caller, id("User:b"), Role::Admin, HOUR).await.err(),
            broker.tokens(caller).await.err(),
            broker.revoke_token(caller, "none").await.err(),
            broker.put_entity(caller, id("User:b"), "{}".into()).await.err(),
            broker.delete_entity(caller, id("User:b")).await.err(),
            broker.entity(caller, &id("User:ana")).await.err(),
            broker.entities(caller, "User", None, 1).await.err(),
            broker.explain(caller, crate::question("User:ana", "a", "B:c")).await.err(),
            broker.apply(caller, wardkey_broker::Files::new([]).unwrap()).await.err(),
        ];
        let audits =
            [broker.audit_leaves(caller, 0, 1).await.err(), broker.audit_size(caller).await.err()];
        let is_refused = |error: &Option<Error>| matches!(error, Some(Error::Refused(_)));
        assert!(
            manages.iter().all(|e| is_refused(e) == (role != Role::Admin)),
            "{role}: {manages:?}"
        );
        assert!(
            audits.iter().all(|e| is_refused(e) == (role != Role::Auditor)),
            "{role}: {audits:?}"
        );
    }
}
