//! From a request to the door, and from its answer to a status and a body.

use serde_json::{Value as Json, json};
use wardkey_broker::Role;

use crate::{Site, post};

fn reading(who: &str) -> Json {
    json!({
        "subject": {"type": "User", "id": who},
        "action": {"name": "read"},
        "resource": {"type": "Patient", "id": "00810"},
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn only_the_obligations_that_the_door_has_done_are_reported_as_fulfilled() {
    let site = Site::new().await;
    let url = site.serve().await + "/access/v1/evaluation";
    let (_, answer) =
        post(&url, &site.token("App:ehr", Role::Enforcer).await, &reading("ana")).await;
    assert_eq!(answer["decision"], true);
    assert_eq!(answer["context"]["fulfilled"], json!(["audit"]), "{answer}");
    assert_eq!(answer["context"]["obligations"][0]["name"], "watermark", "{answer}");
}

#[tokio::test(flavor = "multi_thread")]
async fn each_kind_of_refusal_has_its_status() {
    let site = Site::new().await;
    let (ben, url) = (site.token("User:ben", Role::User).await, site.serve().await);
    for (token, path, body, status) in [
        ("wk1_forged", "/access/v1/evaluation", reading("ben"), 401),
        (&ben, "/access/v1/evaluation", reading("ana"), 403),
        (&ben, "/access/v1/evaluation", json!({"subject": 1}), 400),
        (&ben, "/v1/glass", json!({"resource": {"type": "Ward", "id": "w"}}), 403),
        (&ben, "/v1/nothing", json!({}), 404),
    ] {
        let (got, answer) = post(&format!("{url}{path}"), token, &body).await;
        assert!(got == status && answer["error"]["message"].is_string(), "{path}: {got} {answer}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_glass_opens_only_once_it_is_confirmed() {
    let site = Site::new().await;
    let (ben, url) = (site.token("User:ben", Role::User).await, site.serve().await);
    let (glass, evaluation) = (format!("{url}/v1/glass"), format!("{url}/access/v1/evaluation"));
    let outcome =
        async || post(&evaluation, &ben, &reading("ben")).await.1["context"]["outcome"].take();
    let mut request =
        json!({"resource": {"type": "Patient", "id": "00810"}, "reason": "Collapsed"});
    assert_eq!(post(&glass, &ben, &request).await.0, 200);
    assert_eq!(outcome().await, "break-glass");
    request["confirm"] = true.into();
    assert_eq!(post(&glass, &ben, &request).await.0, 201);
    assert_eq!(outcome().await, "permit");
}
