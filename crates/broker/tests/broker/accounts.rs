//! Passwords, one-time links and sessions.

use std::time::Duration;

use wardkey_broker::{Error, Role, Secret};
use wardkey_identity::{Account, Browser};
use wardkey_testing::{Database, on_both_stores};

use crate::{Fixture, HERE, id};

const PASSWORD: &str = "caf\u{e9} horse battery";

on_both_stores!(
    a_link_sets_a_password_once_and_a_reset_ends_what_it_gave,
    a_session_ends_when_idle_or_old_and_polling_does_not_keep_it,
    guessing_is_limited_but_locks_no_known_browser_out,
);

fn secret(text: &str) -> Secret {
    Secret::new(text.to_owned())
}

fn ana() -> Account {
    Account::new(id("User:ana"), Role::User, None).unwrap()
}

impl Fixture {
    async fn with_ana(database: Database) -> Self {
        let site = Self::new(database, "").await;
        site.broker
            .authenticator()
            .set_password(&site.operator, ana(), secret(PASSWORD))
            .await
            .unwrap();
        site
    }

    async fn sign_in(&self, name: &str, password: &str, browser: &str) -> Result<Secret, Error> {
        self.broker
            .authenticator()
            .sign_in(name, secret(password), Browser::new(HERE, browser))
            .await
    }

    async fn is_live(&self, cookie: &Secret, is_use: bool) -> bool {
        self.broker.authenticator().resume(cookie.expose(), is_use).await.is_ok()
    }
}

async fn a_link_sets_a_password_once_and_a_reset_ends_what_it_gave(database: Database) {
    let site = Fixture::new(database, "").await;
    let invite = async || {
        site.broker
            .authenticator()
            .invite(&site.operator, ana(), Duration::from_hours(1))
            .await
            .unwrap()
    };
    let accept = async |code: &Secret, password| {
        site.broker
            .authenticator()
            .accept_invitation(code.expose(), secret(password), Browser::new(HERE, "b"))
            .await
    };
    let (replaced, code) = (invite().await, invite().await);
    assert!(
        accept(&replaced, PASSWORD).await.is_err() && site.sign_in("ana", "", "b").await.is_err()
    );
    for weak in ["too short", "aaaaaaaaaaaaaaaa", "anaanaanaana1234"] {
        assert!(matches!(accept(&code, weak).await, Err(Error::Invalid(_))), "{weak}");
    }
    let (first, second) = tokio::join!(accept(&code, PASSWORD), accept(&code, PASSWORD));
    assert_ne!(first.is_ok(), second.is_ok());

    let cookie = site.sign_in(" ANA ", "cafe\u{301} horse battery", "b").await.unwrap();
    assert_eq!(
        site.other().await.authenticator().resume(cookie.expose(), true).await.unwrap().entity,
        id("User:ana")
    );
    let late = invite().await;
    assert!(
        !site.is_live(&cookie, true).await && site.sign_in("ana", PASSWORD, "b").await.is_err()
    );
    site.wait("1h");
    assert!(accept(&late, PASSWORD).await.is_err());
}

async fn a_session_ends_when_idle_or_old_and_polling_does_not_keep_it(database: Database) {
    let site = Fixture::with_ana(database).await;
    let (busy, polled) = (
        site.sign_in("ana", PASSWORD, "a").await.unwrap(),
        site.sign_in("ana", PASSWORD, "b").await.unwrap(),
    );
    for minutes in (10..=720).step_by(10) {
        site.wait("10m");
        assert_eq!(
            [site.is_live(&busy, true).await, site.is_live(&polled, false).await],
            [minutes < 720, minutes < 15]
        );
    }
    let cookie = site.sign_in("ana", PASSWORD, "a").await.unwrap();
    assert_eq!(
        site.broker.authenticator().end_sessions(&site.operator, id("User:ana")).await.unwrap(),
        2
    );
    assert!(!site.is_live(&cookie, true).await);
}

async fn guessing_is_limited_but_locks_no_known_browser_out(database: Database) {
    let site = Fixture::with_ana(database).await;
    site.sign_in("ana", PASSWORD, "ward").await.unwrap();
    for name in ["ana", "my secret password"] {
        for attempt in 0..10 {
            assert!(matches!(
                site.sign_in(name, "wrong", &attempt.to_string()).await,
                Err(Error::Unauthenticated)
            ));
        }
        assert!(matches!(site.sign_in(name, PASSWORD, "new").await, Err(Error::Throttled { .. })));
    }
    site.sign_in("ana", PASSWORD, "ward").await.unwrap();
    site.wait("10m");
    site.sign_in("ana", PASSWORD, "new").await.unwrap();
    let failures = site.log("sign-in-failed").await;
    assert!(failures.len() == 20 && !serde_json::to_string(&failures).unwrap().contains("secret"));
}

#[tokio::test]
async fn only_an_admin_makes_accounts_and_no_name_changes_hands() {
    let site = Fixture::with_ana(Database::sqlite()).await;
    let user = site.caller("User:ben", Role::User).await;
    assert!(matches!(
        site.broker.authenticator().set_password(&user, ana(), secret(PASSWORD)).await,
        Err(Error::Refused(_))
    ));
    let promoted = Account::new(id("User:ana"), Role::Admin, None).unwrap();
    assert!(matches!(
        site.broker.authenticator().set_password(&site.operator, promoted, secret(PASSWORD)).await,
        Err(Error::Conflict(_))
    ));
    assert!(Account::new(id("App:a"), Role::Enforcer, None).is_err());
}

#[tokio::test]
async fn a_nurse_who_is_also_a_patient_keeps_her_pages() {
    let site = Fixture::new(Database::sqlite(), "").await;
    let policy = r#"permit (principal, action, resource) when { resource in principal.patient };
        permit (principal, action, resource) when { principal.role == "nurse" && context.emergency };"#;
    let person = |name: &str, role: &str| {
        format!(
            r#"{{"uid": "User:{name}", "attrs": {{"role": "{role}", "patient": {{"__entity": {{"type": "Patient", "id": "{name}"}}}}}}}}"#
        )
    };
    let people = format!("[{}, {}]", person("ana", "nurse"), person("pia", "patient"));
    site.apply(&[("policy/p.cedar", policy), ("directory/d.json", &people)]).await.unwrap();
    for (name, is_carer) in [("ana", true), ("pia", false)] {
        let account = Account::new(id(&format!("User:{name}")), Role::User, None).unwrap();
        site.broker
            .authenticator()
            .set_password(&site.operator, account, secret(PASSWORD))
            .await
            .unwrap();
        let session = site
            .broker
            .authenticator()
            .resume(site.sign_in(name, PASSWORD, "b").await.unwrap().expose(), true)
            .await
            .unwrap();
        let person = site.broker.authenticator().person(&session).await.unwrap();
        assert_eq!(
            (person.is_carer, person.chart),
            (is_carer, Some(id(&format!("Patient:{name}"))))
        );
    }
}
