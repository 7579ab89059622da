//! The client, against a stand-in that gives answers which a sound server would not.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use serde_json::json;
use wardkey_client::{Client, Entity, Error, Outcome};
use wardkey_testing::Receiver;

const QUERY: &str = "SELECT weight FROM readings";

fn connected() -> (Receiver, Client) {
    let server = Receiver::stalling();
    server.add_header("wardkey-revision", "1");
    let client = Client::new(server.url(), "wk1_token\n").unwrap();
    (server, client)
}

fn weights(max_age: u64) -> String {
    let columns = json!([{"name": "weight", "type": "decimal:2"}]);
    format!(
        r#"{{"columns": {columns}, "rows": [[71.40]], "notices": [], "revision": 1, "max_age": [{max_age}], "count": 1}}"#
    )
}

async fn decide(client: &Client) -> Result<Outcome, Error> {
    let (ana, patient) = (Entity::new("User", "ana"), Entity::new("Patient", "00810"));
    Ok(client.decide(&ana, "read", &patient, None).await?.outcome)
}

#[tokio::test]
async fn no_answer_that_it_does_not_understand_is_a_permit() {
    let (server, client) = connected();
    server.answer(200, r#"{"decision": true, "context": {"outcome": "maybe"}}"#);
    assert_eq!(decide(&client).await.unwrap(), Outcome::Deny);
    for (status, body) in [(200, r#"{"decision": true}"#), (200, "<html>"), (502, ""), (307, "")] {
        server.answer(status, body);
        assert!(matches!(decide(&client).await, Err(Error::Unreachable(_))), "{status} {body}");
    }
    for delivery in server.deliveries() {
        assert_eq!(delivery.request, "POST /access/v1/evaluation", "it followed a redirect");
        assert_eq!(delivery.headers["authorization"], "Bearer wk1_token");
    }
}

#[tokio::test]
async fn a_result_is_kept_only_if_the_server_allows_it_and_only_for_its_subject() {
    let (server, client) = connected();
    let is_cached = async |client: &Client| client.query(QUERY, &[]).await.unwrap().is_cached;
    server.answer(200, &weights(0));
    assert_eq!(client.query(QUERY, &[]).await.unwrap().rows, [[json!("71.40")]]);
    server.answer(200, &weights(3600));
    assert_eq!([is_cached(&client).await, is_cached(&client).await], [false, true]);
    assert!(!is_cached(&client.acting_for(Entity::new("User", "ben"))).await);
}

#[tokio::test]
async fn a_token_that_is_refused_empties_its_cache() {
    let (server, client) = connected();
    server.answer(200, &weights(3600));
    client.query(QUERY, &[]).await.unwrap();
    server.answer(401, r#"{"error": {"message": "the token is not valid"}}"#);
    assert!(client.query(QUERY, &[]).await.unwrap().is_cached);
    assert!(matches!(decide(&client).await, Err(Error::Refused { status: 401, .. })));
    assert!(client.query(QUERY, &[]).await.is_err());
}

#[test]
fn it_sends_no_token_across_a_network_unencrypted() {
    for url in ["http://access.example.org", "access.example.org", "ftp://127.0.0.1"] {
        assert!(matches!(Client::new(url, "wk1_token"), Err(Error::Setup(_))), "{url}");
    }
}
