//! OIDC tokens that say that they leave claims out, as Entra's do for someone in many groups.

use reqwest::Url;
use serde_json::{Value as Json, json};
use wardkey_testing::{Database, Receiver, SigningKey};

use crate::program::{EVALUATION, Site, question};
use crate::visitor::Visitor;

const POLICY: &str = r#"permit (principal, action, resource);
    forbid (principal in Group::"students", action, resource);"#;

const MAPPED: &str = r#"groups = { claim = "groups", type = "Group" }
    attributes = { title = "job.title" }"#;

fn site(issuer: &str, key: &SigningKey, settings: &str) -> Site {
    let section = format!(
        "[[oidc]]\nissuer = {issuer:?}\naudience = \"wardkey\"\njwks = \"keys.json\"\n{settings}"
    );
    Site::new(
        Database::sqlite(),
        &[("policy/p.cedar", POLICY), ("keys.json", &key.key_set()), ("wardkey.toml", &section)],
    )
}

fn token(issuer: &str, key: &SigningKey, mut claims: Json) -> String {
    let usual = json!({"iss": issuer, "aud": "wardkey", "sub": "zoe", "exp": 4_000_000_000_u64});
    claims.as_object_mut().unwrap().extend(usual.as_object().unwrap().clone());
    key.sign(&claims)
}

fn last_cause(site: &Site) -> String {
    let failure = site.log().into_iter().rfind(|entry| entry["event"] == "sign-in-failed");
    failure.unwrap()["details"]["cause"].to_string()
}

#[tokio::test]
async fn a_bearer_token_that_leaves_out_what_the_site_reads_is_refused_with_the_cause() {
    let (issuer, key) = ("https://id.example", SigningKey::new("k"));
    let site = site(issuer, &key, MAPPED);
    let server = site.serve();
    let asked = question("User:zoe", "read", "Chart:c");
    for (claims, cause) in [
        (json!({"_claim_names": {"groups": "src1"}}), "group overage"),
        (json!({"hasgroups": true}), "group overage"),
        (json!({"hasgroups": "true", "groups": ["nurses"]}), "group overage"),
        (json!({"_claim_names": {"job": "src1"}}), "_claim_names"),
    ] {
        let (status, body) = server.post(&token(issuer, &key, claims), EVALUATION, &asked).await;
        assert!(status == 401 && body.to_string().contains(cause), "{status} {body}");
        assert!(last_cause(&site).contains(cause));
    }
    for (claims, is_permitted) in [
        (json!({"groups": ["students"]}), false),
        (json!({"hasgroups": false, "_claim_names": {"address": "src1"}}), true),
    ] {
        let answer = server.ask(&token(issuer, &key, claims), "User:zoe", "read", "Chart:c").await;
        assert_eq!(answer["decision"], is_permitted);
    }
}

#[tokio::test]
async fn an_overage_is_nothing_to_a_site_that_maps_no_claim() {
    let (issuer, key) = ("https://id.example", SigningKey::new("k"));
    let site = site(issuer, &key, "");
    let token = token(issuer, &key, json!({"hasgroups": true}));
    assert_eq!(site.serve().ask(&token, "User:zoe", "read", "Chart:c").await["decision"], true);
}

#[tokio::test]
async fn the_console_refuses_an_overage_with_the_cause() {
    let (provider, key) = (Receiver::stalling(), SigningKey::new("k"));
    let issuer = provider.url();
    let site = site(issuer, &key, &format!("{MAPPED}\nconsole = {{ name = \"staff\" }}"));
    let answer = |nonce: &str| {
        let token =
            token(issuer, &key, json!({"nonce": nonce, "_claim_names": {"groups": "src1"}}));
        let body = json!({"issuer": issuer, "authorization_endpoint": issuer, "token_endpoint": issuer, "id_token": token});
        provider.answer(200, &body.to_string());
    };
    let server = site.serve();
    let mut zoe = Visitor::new(&server);
    answer("");
    let url = Url::parse(zoe.get("/sign-in/staff").await.header("location")).unwrap();
    let asked = |name: &str| url.query_pairs().find(|(key, _)| key == name).unwrap().1.into_owned();
    answer(&asked("nonce"));
    let seen = zoe.get(&format!("/sign-in/staff/return?code=abc&state={}", asked("state"))).await;
    assert_eq!(seen.has(&["group overage"]).status, 403);
    assert!(last_cause(&site).contains("group overage"));
    assert!(site.log().iter().all(|entry| entry["event"] != "signed-in"));
}
