//! `serve`: reloading, restarting, TLS and webhooks.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;
use wardkey_testing::{Database, Receiver, eventually, on_both_stores};

use crate::program::{Served, Site, entity};

const OPEN: &str = "permit (principal, action, resource);";

on_both_stores!(
    edits_are_followed_and_a_bad_one_leaves_the_last_good_version,
    commands_hold_on_a_running_server_when_they_return
);

async fn decided(server: &Served, token: &str) -> (bool, u64) {
    let answer = server.ask(token, "User:a", "read", "Doc:d").await;
    (answer["decision"] == true, answer["context"]["policy_version"].as_u64().unwrap())
}

fn wait_for(server: &Served, text: &str) {
    eventually(|| server.output().contains(text).then_some(()));
}

async fn edits_are_followed_and_a_bad_one_leaves_the_last_good_version(database: Database) {
    let site = Site::new(database, &[]);
    let (server, token) = (site.serve(), site.token("user", "User:a"));
    assert_eq!(decided(&server, &token).await, (false, 0));
    site.write("policy/p.cedar", OPEN);
    wait_for(&server, "applied version 1");
    assert_eq!(decided(&server, &token).await, (true, 1));

    site.write("policy/p.cedar", "\nforbid (principal action");
    wait_for(&server, "policy/p.cedar:2: unexpected token");
    assert_eq!(decided(&server, &token).await, (true, 1));
    drop(server);
    let server = site.serve();
    assert_eq!(decided(&server, &token).await, (true, 1));
    site.write("policy/p.cedar", "// nothing");
    wait_for(&server, "applied version 2");
    assert_eq!(decided(&server, &token).await, (false, 2));
}

async fn commands_hold_on_a_running_server_when_they_return(database: Database) {
    let site = Site::hospital(database);
    let (server, token) = (site.serve(), site.token("user", "User:ana"));
    let reads = async |server: &Served| {
        server.ask(&token, "User:ana", "read", "Patient:chloe").await["decision"] == true
    };
    assert!(!reads(&server).await);
    site.run("glass break Patient:chloe --as User:ana --reason fell --confirm").ok();
    assert!(reads(&server).await);
    drop(server);
    let server = site.serve();
    assert!(reads(&server).await);
    site.run("glass close 1").ok();
    assert!(!reads(&server).await);
    site.run(&format!("token revoke {token}")).ok();
    assert_eq!(server.get(&token, "/v1/glass").await.0, 401);
}

#[test]
fn a_server_with_nothing_good_to_serve_does_not_start() {
    let site = Site::new(Database::sqlite(), &[("policy/p.cedar", "permit")]);
    site.run("serve --listen 127.0.0.1:0").refused(&["policy/p.cedar:1"]);
}

#[tokio::test]
async fn beyond_loopback_needs_tls_or_the_flag() {
    let site = Site::new(Database::sqlite(), &[]);
    site.run("serve --listen 0.0.0.0:0").refused(&["not a loopback address", "--allow-plaintext"]);
    // No machine has this address, so passing the check shows as a failure to listen.
    site.run("serve --listen 192.0.2.1:0 --allow-plaintext").refused(&["cannot listen"]);

    site.write("wardkey.toml", "[server.tls]\ncertificate = \"c.pem\"\nkey = \"k.pem\"");
    site.run("serve").refused(&["c.pem"]);
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    site.write("c.pem", made.cert.pem());
    site.write("k.pem", made.signing_key.serialize_pem());
    site.run("serve --listen 192.0.2.1:0").refused(&["cannot listen"]);

    let mut server = site.serve();
    assert!(server.client.get(server.url.replace("https", "http")).send().await.is_err());
    let trusted = reqwest::Certificate::from_der(made.cert.der()).unwrap();
    server.client =
        reqwest::Client::builder().no_proxy().tls_certs_only([trusted]).build().unwrap();
    let (_, metadata) = server.get("", "/.well-known/authzen-configuration").await;
    assert!(metadata["policy_decision_point"].as_str().unwrap().starts_with("https://127.0.0.1:"));
}

#[tokio::test]
async fn an_alarm_raised_with_no_server_running_reaches_the_webhook_later() {
    let (site, pager) = (Site::hospital(Database::sqlite()), Receiver::stalling());
    pager.answer(200, "");
    site.write(
        "wardkey.toml",
        format!(
            "[[webhooks]]\nname = \"pager\"\nurl = \"{}\"\nchannels = [\"alarm\"]",
            pager.url()
        ),
    );
    site.run("glass break Patient:chloe --as User:ana --reason first --confirm").ok();
    let (server, token) = (site.serve(), site.token("user", "User:ana"));
    let body = json!({"resource": entity("Patient:dara"), "reason": "second", "confirm": true});
    assert_eq!(server.post(&token, "/v1/glass", &body).await.0, 201);
    eventually(|| (pager.deliveries().len() == 2).then_some(()));
    assert!(pager.deliveries().iter().any(|delivery| delivery.body.contains("first")));
}

#[cfg(unix)]
#[test]
fn sigterm_stops_it_once_the_request_in_hand_is_answered() {
    let site = Site::new(Database::sqlite(), &[]);
    let mut server = site.serve();
    let token = site.token("admin", "User:root");
    let mut stream = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    let head =
        format!("Host: x\r\nAuthorization: Bearer {token}\r\nContent-Type: application/json");
    write!(stream, "PUT /v1/directory/User/a HTTP/1.1\r\n{head}\r\nContent-Length: 2\r\nExpect: 100-continue\r\n\r\n").unwrap();
    assert!(stream.read(&mut [0; 64]).unwrap() > 0);
    server.process.signal("TERM");
    eventually(|| TcpStream::connect(stream.peer_addr().unwrap()).err());
    stream.write_all(b"{}").unwrap();
    assert!(std::io::read_to_string(stream).unwrap().contains(" 201 "));
    assert!(server.process.child.wait().unwrap().success());
}

#[tokio::test]
async fn an_edit_that_the_api_stood_in_the_way_of_is_applied_once_it_does_not() {
    let site = Site::new(Database::sqlite(), &[]);
    let (server, admin) = (site.serve(), site.token("admin", "User:root"));
    server.call(&admin, "PUT /v1/directory/User/zoe", &json!({})).await;
    site.write("directory/d.json", r#"[{"uid": "User:zoe"}]"#);
    wait_for(&server, "made through the API");
    server.call(&admin, "DELETE /v1/directory/User/zoe", &json!(null)).await;
    wait_for(&server, "applied version 1");
}
