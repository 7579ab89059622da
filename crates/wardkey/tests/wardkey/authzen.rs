//! The AuthZEN protocol.

use serde_json::{Value as Json, json};
use wardkey_testing::Database;

use crate::program::{EVALUATION, Served, Site, entity, question};

const BATCH: &str = "/access/v1/evaluations";
const POLICY: &str = r#"
    permit (principal, action == Action::"read", resource);
    permit (principal, action == Action::"delete", resource) when { action.soft };
    permit (principal, action == Action::"write", resource) when { resource.status == context.wanted };"#;

pub(crate) fn start() -> (Site, Served, String) {
    let site = Site::new(Database::sqlite(), &[("policy/p.cedar", POLICY)]);
    let (server, token) = (site.serve(), site.token("enforcer", "App:a"));
    (site, server, token)
}

fn decisions(answers: &Json) -> Vec<bool> {
    answers["evaluations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|a| a["decision"].as_bool().unwrap())
        .collect()
}

#[tokio::test]
async fn properties_are_read_and_unknown_fields_ignored() {
    let (_site, server, token) = start();
    for soft in [true, false] {
        let mut body = question("user:a", "delete", "record:1");
        body["action"]["properties"] = json!({"soft": soft, "nothing": null, "ratio": 0.123456});
        (body["later"], body["subject"]["later"], body["context"]) =
            (json!({"x": [1]}), json!(1), Json::Null);
        assert_eq!(server.post(&token, EVALUATION, &body).await.1["decision"], soft);
    }
}

#[tokio::test]
async fn a_malformed_request_is_a_400_that_echoes_the_request_id() {
    let (_site, server, token) = start();
    let good = question("user:a", "read", "record:1");
    let mut bodies = vec![String::new(), "{".to_owned(), "[]".to_owned(), format!("{good}{good}")];
    for (part, values) in [
        (
            "subject",
            vec![
                Json::Null,
                json!("a"),
                json!({"id": "a"}),
                json!({"type": "user"}),
                json!({"type": "a b", "id": "c"}),
            ],
        ),
        ("action", vec![json!({}), json!({"name": 1})]),
        (
            "resource",
            vec![
                json!({"type": "record", "id": 1}),
                json!({"type": "r", "id": "1", "properties": []}),
            ],
        ),
        ("context", vec![json!("now")]),
    ] {
        bodies.extend(values.into_iter().map(|value| {
            let mut body = good.clone();
            body[part] = value;
            body.to_string()
        }));
    }
    let typed = bodies.into_iter().map(|body| ("application/json; charset=utf-8", body));
    for (content_type, body) in typed.chain([("text/plain", good.to_string())]) {
        for path in [EVALUATION, BATCH] {
            let request = server.client.post(format!("{}{path}", server.url)).bearer_auth(&token);
            let request =
                request.header("content-type", content_type).header("x-request-id", "r-1");
            let response = request.body(body.clone()).send().await.unwrap();
            assert_eq!(
                (response.status().as_u16(), &response.headers()["x-request-id"]),
                (400, &"r-1".parse().unwrap()),
                "{body}"
            );
            assert!(response.json::<Json>().await.unwrap()["error"]["message"].is_string());
        }
    }
}

#[tokio::test]
async fn a_batch_takes_defaults_and_stops_as_it_is_told() {
    let (_site, server, token) = start();
    let mut body = question("user:a", "write", "record:1");
    body["resource"]["properties"] = json!({"status": "open"});
    body["context"] = json!({"wanted": "open"});
    assert_eq!(server.post(&token, BATCH, &body).await.1["decision"], true);
    body["evaluations"] = json!([]);
    assert_eq!(server.post(&token, BATCH, &body).await.1["decision"], true);

    body["evaluations"] = json!([{}, {"resource": entity("record:1")}, {"context": {"wanted": "shut"}}, {"resource": {"type": "record"}}, {"action": {"name": "read"}}]);
    for (semantic, expected) in [
        ("execute_all", &[true, false, false, false, true][..]),
        ("deny_on_first_deny", &[true, false]),
        ("permit_on_first_permit", &[true]),
    ] {
        body["options"] = json!({"evaluations_semantic": semantic});
        assert_eq!(decisions(&server.post(&token, BATCH, &body).await.1), expected);
    }
    body["options"] = json!({"evaluations_semantic": "sometimes"});
    assert_eq!(server.post(&token, BATCH, &body).await.0, 400);
    let incomplete =
        json!({"subject": entity("user:a"), "action": {"name": "read"}, "evaluations": [{}]});
    assert_eq!(server.post(&token, BATCH, &incomplete).await.0, 400);
}

#[tokio::test]
async fn the_metadata_names_endpoints_that_answer() {
    let (_site, server, token) = start();
    let (status, metadata) = server.get("", "/.well-known/authzen-configuration").await;
    assert_eq!((status, &metadata["policy_decision_point"]), (200, &json!(server.url)));
    assert_eq!(metadata["obligations_supported"], json!(["custom"]));
    for key in ["access_evaluation_endpoint", "access_evaluations_endpoint"] {
        let path = metadata[key].as_str().unwrap().strip_prefix(&server.url).unwrap();
        assert_eq!(
            server.post(&token, path, &question("u:a", "read", "r:1")).await.1["decision"],
            true
        );
    }
}

#[tokio::test]
async fn searches_are_paged_to_their_end() {
    let site = Site::hospital(Database::sqlite());
    let (server, app, ana) =
        (site.serve(), site.token("enforcer", "App:a"), site.token("user", "User:ana"));
    let all = async |token: &str, kind: &str, mut body: Json, field: &str| {
        let mut names = Vec::new();
        body["page"] = json!({"limit": 2});
        loop {
            let (status, answer) =
                server.post(token, &format!("/access/v1/search/{kind}"), &body).await;
            assert_eq!(status, 200, "{answer}");
            names.extend(
                answer["results"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|r| r[field].as_str().unwrap().to_owned()),
            );
            body["page"]["token"] = answer["page"]["next_token"].clone();
            if body["page"]["token"] == "" {
                assert_eq!(answer["page"]["total"], names.len());
                return names.join(" ");
            }
        }
    };
    let asked = question("User:dana", "read", "Record:alice-vitals");
    assert_eq!(all(&app, "subject", asked.clone(), "id").await, "alice ana dana mira");
    assert_eq!(
        all(&app, "resource", asked.clone(), "id").await,
        "alice-notes alice-vitals bruno-notes bruno-vitals"
    );
    assert_eq!(all(&app, "action", asked.clone(), "name").await, "print read write");
    assert_eq!(
        all(&app, "subject", question("spaceship:x", "read", "Patient:alice"), "id").await,
        ""
    );
    assert_eq!(
        all(&ana, "resource", question("User:ana", "read", "Record:x"), "id").await,
        "alice-vitals"
    );

    for kind in ["subject", "resource", "action"] {
        let path = format!("/access/v1/search/{kind}");
        assert_eq!(server.post(&ana, &path, &asked).await.0, 403);
        assert_eq!(server.post(&app, &path, &json!({"subject": {"type": "User"}, "action": {"name": "read"}, "resource": {"type": "Record"}})).await.0, 400);
    }
    let mut paged = asked.clone();
    paged["page"] = json!({"limit": 1});
    paged["page"]["token"] =
        server.post(&app, "/access/v1/search/subject", &paged).await.1["page"]["next_token"].take();
    paged["action"]["name"] = json!("write");
    assert_eq!(server.post(&app, "/access/v1/search/subject", &paged).await.0, 400);
}
