//! Wardkey's own routes.

use serde_json::{Value as Json, json};
use wardkey_testing::Database;

use crate::program::{EVALUATION, Site, entity, question};

#[tokio::test]
async fn every_described_route_exists_and_needs_a_token_unless_it_says_not() {
    let site = Site::hospital(Database::sqlite());
    let server = site.serve();
    let (status, api) = server.get("", "/openapi.json").await;
    assert_eq!((status, &api["info"]["title"]), (200, &json!("Wardkey")));
    let mut public = Vec::new();
    for (path, item) in api["paths"].as_object().unwrap() {
        for (method, operation) in item.as_object().unwrap() {
            let line = format!("{} {}", method.to_uppercase(), path.replace(['{', '}'], ""));
            let is_public = operation["security"] == json!([{}]);
            // A node's request is signed instead, and an empty one is no request.
            let is_signed = path.starts_with("/v1/devices/");
            let expected = if is_signed {
                400
            } else if is_public {
                200
            } else {
                401
            };
            assert_eq!(server.call("", &line, &Json::Null).await.0, expected, "{line}");
            public.extend((is_public && !is_signed).then_some(path.as_str()));
        }
    }
    assert_eq!(public, ["/.well-known/authzen-configuration", "/healthz", "/readyz"]);
    for reference in api.to_string().split("\"$ref\":\"#").skip(1) {
        let pointer = reference.split('"').next().unwrap();
        assert!(api.pointer(pointer).is_some(), "{pointer} is not defined");
    }
}

#[tokio::test]
async fn an_admin_edits_the_directory_and_the_next_decision_follows() {
    let site = Site::hospital(Database::sqlite());
    let server = site.serve();
    let (admin, app) = (site.token("admin", "User:root"), site.token("enforcer", "App:a"));
    let path = "/v1/directory/User/jos%C3%A9%2F1";
    let nurse = |ward| json!({"attrs": {"name": "J", "role": "nurse", "wards": [entity(ward)]}});
    let reads =
        async || server.ask(&app, "User:josé/1", "read", "Patient:alice").await["decision"] == true;

    assert_eq!(server.call(&app, &format!("PUT {path}"), &nurse("Ward:cardiology")).await.0, 403);
    assert_eq!(server.call(&admin, &format!("PUT {path}"), &nurse("Ward:maternity")).await.0, 201);
    assert!(!reads().await);
    assert_eq!(server.call(&admin, &format!("PUT {path}"), &nurse("Ward:cardiology")).await.0, 204);
    assert!(reads().await);
    let (_, stored) = server.get(&admin, path).await;
    assert_eq!(server.call(&admin, &format!("PUT {path}"), &stored).await.0, 204);
    assert_eq!(
        server.get(&admin, "/v1/directory/User?after=ivo&limit=1").await.1,
        json!({"entities": [stored]})
    );
    assert_eq!(server.call(&admin, &format!("PUT {path}"), &json!({})).await.0, 400);
    assert_eq!(server.call(&admin, "PUT /v1/directory/User/ana", &nurse("Ward:x")).await.0, 409);
    assert_eq!(server.call(&admin, &format!("DELETE {path}"), &Json::Null).await.0, 204);
    assert_eq!((server.get(&admin, path).await.0, reads().await), (404, false));
}

#[tokio::test]
async fn an_enforcer_breaks_the_glass_for_someone_who_can_close_it() {
    let site = Site::hospital(Database::sqlite());
    let server = site.serve();
    let (app, ana) = (site.token("enforcer", "App:a"), site.token("user", "User:ana"));
    let mut body = json!({"subject": entity("User:ana"), "resource": entity("Ward:maternity"), "reason": "x", "confirm": true});
    assert_eq!(server.post(&app, "/v1/glass", &body).await.0, 403);
    (body["resource"], body["reason"]) = (entity("Patient:chloe"), json!(" "));
    assert_eq!(server.post(&app, "/v1/glass", &body).await.0, 400);
    body["reason"] = json!("fell");
    let (status, glass) = server.post(&app, "/v1/glass", &body).await;
    assert_eq!((status, &glass["holder"]), (201, &entity("User:ana")));

    assert_eq!(
        server.ask(&ana, "User:ana", "read", "Record:chloe-notes").await["context"]["glass"],
        glass["id"]
    );
    assert_eq!(server.get(&ana, "/v1/glass").await.1["glass"][0]["reason"], "fell");
    for status in [204, 404] {
        assert_eq!(
            server.call(&ana, &format!("DELETE /v1/glass/{}", glass["id"]), &Json::Null).await.0,
            status
        );
    }
    assert_eq!(server.ask(&ana, "User:ana", "read", "Record:chloe-notes").await["decision"], false);
}

#[tokio::test]
async fn an_auditor_reads_the_same_bytes_as_the_export() {
    let site = Site::hospital(Database::sqlite());
    let (server, auditor) = (site.serve(), site.token("auditor", "User:officer"));
    assert_eq!(server.get(&auditor, "/v1/audit/leaves").await.1, site.run("audit export").ok());
    assert_eq!(server.get(&auditor, "/v1/audit/leaves?limit=1001").await.0, 400);
    assert_eq!(server.get(&site.token("admin", "User:root"), "/v1/audit/leaves").await.0, 403);
}

#[tokio::test]
async fn access_is_refused_while_the_log_cannot_be_written_and_no_secret_is_printed() {
    let site = Site::hospital(Database::sqlite());
    let (server, token) = (site.serve(), site.token("user", "User:dana"));
    site.database.tamper("ALTER TABLE audit RENAME TO away");
    let (status, answer) =
        server.post(&token, EVALUATION, &question("User:dana", "read", "Patient:alice")).await;
    assert_eq!((status, &answer["decision"]), (503, &Json::Null));
    wardkey_testing::eventually(|| server.output().contains("refusing requests").then_some(()));
    assert!(!server.output().contains("alice") && !server.output().contains(&token));
}
