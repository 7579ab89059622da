//! What ends when someone is removed from the directory.

use std::time::Duration;

use serde_json::json;
use wardkey_broker::{Config, Error, Issuer, Role, Secret};
use wardkey_identity::{Account, Browser};
use wardkey_policy::Outcome;
use wardkey_testing::{Database, SigningKey, on_both_stores};

use crate::{Fixture, HERE, id, question};

const POLICY: &str = r#"permit (principal, action, resource);
    forbid (principal, action, resource) when { principal has suspended && principal.suspended };"#;
const BEN: &str = r#"[{"uid": "User:ben"}]"#;
const BOTH: &str = r#"[{"uid": "User:ben"}, {"uid": "User:ana", "attrs": {"suspended": true}}]"#;
const SUSPENDED: &str = r#"{"attrs": {"suspended": true}}"#;
const PASSWORD: &str = "correct horse battery";

on_both_stores!(
    removal_by_a_file_the_api_or_a_restored_version_ends_every_way_in,
    an_identity_providers_token_is_refused_until_its_holder_is_put_back,
    replacing_a_version_that_cannot_be_read_ends_what_it_might_have_removed,
);

/// One person's ways in.
struct Held {
    name: &'static str,
    token: Secret,
    cookie: Secret,
    link: Secret,
}

impl Fixture {
    async fn with_people(&self, people: &str) -> u64 {
        let files = [("policy/p.cedar", POLICY), ("directory/d.json", people)];
        self.apply(&files).await.unwrap().version
    }

    async fn equip(&self, name: &'static str) -> Held {
        let (broker, operator) = (&self.broker, &self.operator);
        let (entity, day) = (id(&format!("User:{name}")), Duration::from_hours(24));
        let account = Account::new(entity.clone(), Role::User, None).unwrap();
        broker.authenticator().set_password(operator, account, password()).await.unwrap();
        let second = Account::new(entity.clone(), Role::Auditor, Some(&format!("{name} audits")));
        Held {
            name,
            token: broker.create_token(operator, entity, Role::User, day).await.unwrap(),
            cookie: broker
                .authenticator()
                .sign_in(name, password(), Browser::new(HERE, "b"))
                .await
                .unwrap(),
            link: broker.authenticator().invite(operator, second.unwrap(), day).await.unwrap(),
        }
    }

    /// Whether the token, the session, the password and the link work.
    async fn works(&self, held: &Held) -> [bool; 4] {
        [
            self.broker.authenticate(held.token.expose(), HERE).await.is_ok(),
            self.broker.authenticator().resume(held.cookie.expose(), true).await.is_ok(),
            self.broker
                .authenticator()
                .sign_in(held.name, password(), Browser::new(HERE, "b"))
                .await
                .is_ok(),
            self.broker.authenticator().invited(held.link.expose()).await.is_ok(),
        ]
    }
}

fn password() -> Secret {
    Secret::new(PASSWORD.to_owned())
}

async fn removal_by_a_file_the_api_or_a_restored_version_ends_every_way_in(database: Database) {
    let site = Fixture::configured(database, Config::default()).await;
    let (broker, operator) = (&site.broker, &site.operator);
    let without_ana = site.with_people(BEN).await;
    let [ben, unlisted] = [site.equip("ben").await, site.equip("agency").await];
    for way in ["file", "restore", "api"] {
        match way {
            "api" => {
                _ = broker.put_entity(operator, id("User:ana"), SUSPENDED.into()).await.unwrap()
            }
            _ => _ = site.with_people(BOTH).await,
        }
        let ana = site.equip("ana").await;
        assert_eq!(site.works(&ana).await, [true; 4]);
        let recognised = [
            broker.authenticate(ana.token.expose(), HERE).await.unwrap(),
            broker.authenticator().resume(ana.cookie.expose(), true).await.unwrap().caller,
        ];
        match way {
            "file" => _ = site.with_people(BEN).await,
            "restore" => _ = broker.restore(operator, without_ana).await.unwrap(),
            _ => broker.delete_entity(operator, id("User:ana")).await.unwrap(),
        }
        assert_eq!(site.works(&ana).await, [false; 4], "{way}");
        for caller in recognised {
            let answer = broker.evaluate(&caller, question("User:ana", "read", "Chart:c")).await;
            assert!(matches!(answer, Err(Error::Unauthenticated)), "{way}");
        }
        site.with_people(BOTH).await;
        assert_eq!(site.works(&ana).await, [false; 4], "putting her back revives nothing");
        site.with_people(BEN).await;
    }
    assert_eq!([site.works(&ben).await, site.works(&unlisted).await], [[true; 4]; 2]);
    let revoked = site.log("token-revoked").await;
    assert_eq!(revoked.len(), 3);
    assert!(revoked.iter().all(|entry| entry["details"]["cause"] == "removed from the directory"));
}

async fn an_identity_providers_token_is_refused_until_its_holder_is_put_back(database: Database) {
    let (key, mut config) = (SigningKey::new("k"), Config::default());
    std::fs::write(database.folder().join("keys.json"), key.key_set()).unwrap();
    let issuer = Issuer::new("https://id.example", "wardkey", "keys.json", database.folder());
    config.issuers.push(issuer.unwrap());
    let mut site = Fixture::configured(database, config).await;
    let token = |who: &str| {
        key.sign(&json!({"iss": "https://id.example", "aud": "wardkey", "sub": who, "exp": 4_000_000_000_u64}))
    };
    let outcome = async |site: &Fixture, who: &str| {
        let caller = site.broker.authenticate(&token(who), HERE).await.ok()?;
        let asked = question(&format!("User:{who}"), "read", "Chart:c");
        Some(site.broker.evaluate(&caller, asked).await.unwrap().outcome)
    };
    for _ in 0..2 {
        site.with_people(BOTH).await;
        assert_eq!(outcome(&site, "ana").await, Some(Outcome::Deny));
        let recognised = site.broker.authenticate(&token("ana"), HERE).await.unwrap();
        site.with_people(BEN).await;
        assert_eq!(outcome(&site, "ana").await, None);
        let asked = question("User:ana", "read", "Chart:c");
        assert!(site.broker.evaluate(&recognised, asked).await.is_err());
        site.broker = site.other().await;
        assert_eq!(outcome(&site, "ana").await, None, "a restart forgets no one");
    }
    let refusal = site.log("sign-in-failed").await.pop().unwrap();
    assert_eq!(refusal["details"]["cause"], "its holder has been removed from the directory");

    assert_eq!(outcome(&site, "zoe").await, Some(Outcome::Permit), "she was never listed");
    site.broker.put_entity(&site.operator, id("User:zoe"), SUSPENDED.into()).await.unwrap();
    site.broker.delete_entity(&site.operator, id("User:zoe")).await.unwrap();
    assert_eq!(outcome(&site, "zoe").await, None);
    site.broker.put_entity(&site.operator, id("User:zoe"), "{}".into()).await.unwrap();
    assert_eq!(outcome(&site, "zoe").await, Some(Outcome::Permit));
}

async fn replacing_a_version_that_cannot_be_read_ends_what_it_might_have_removed(
    database: Database,
) {
    let mut site = Fixture::configured(database, Config::default()).await;
    site.with_people(BOTH).await;
    let (ana, ben) = (site.equip("ana").await, site.equip("ben").await);
    site.database.tamper("UPDATE files SET content = 'x'");
    site.broker = site.other().await;
    site.with_people(BEN).await;
    assert_eq!([site.works(&ana).await, site.works(&ben).await], [[false; 4], [true; 4]]);
}
