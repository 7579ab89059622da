//! Cursors and transfers whose rights end while a slow client is in the middle of them.

use std::time::Duration;

use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use wardkey_testing::Database;

use crate::documents::OPEN;
use crate::program::{Served, Site, connect, entity};
use crate::records::open_site;
use crate::visitor::{PASSWORD, Visitor};

/// What ends a body that is sent in chunks, unless it is broken off.
const LAST_CHUNK: &[u8] = b"\r\n0\r\n\r\n";

/// Far more than a connection's buffers hold.
const LARGE: usize = 12 << 20;

/// Sends the start of a request, on a connection that takes in little before it is read.
async fn send(server: &Served, line: &str, headers: &str, body: &str) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(64 << 10).unwrap();
    let address = server.url.trim_start_matches("http://");
    let mut stream = socket.connect(address.parse().unwrap()).await.unwrap();
    let request = format!(
        "{line} HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n{headers}\r\n\r\n{body}"
    );
    stream.write_all(request.as_bytes()).await.unwrap();
    stream
}

async fn status(stream: &mut TcpStream) -> String {
    let mut start = [0; "HTTP/1.1 200".len()];
    let read = tokio::time::timeout(Duration::from_secs(50), stream.read_exact(&mut start));
    read.await.unwrap().unwrap();
    String::from_utf8_lossy(&start[9..]).into_owned()
}

/// What still arrives of an answer when a command has run in the middle of it.
async fn rest_after(site: &Site, command: &str, mut stream: TcpStream) -> Vec<u8> {
    assert_eq!(status(&mut stream).await, "200");
    site.run(command).ok();
    tokio::time::sleep(Duration::from_secs(1)).await;
    let mut rest = Vec::new();
    _ = stream.read_to_end(&mut rest).await;
    rest
}

#[tokio::test]
async fn a_cursor_gives_no_more_rows_once_its_glass_is_closed() {
    let rows: String = (0..100).map(|id| format!("{id},p\n")).collect();
    let site = open_site(&format!("id,patient\n{rows}"), "--entity T --parent patient=Patient");
    site.write(
        "policy/all.cedar",
        "permit (principal, action, resource) when { context.emergency };",
    );
    site.run("apply").ok();
    let (token, server) = (site.token("user", "User:ana"), site.serve_sql());
    let glass = json!({"resource": entity("Patient:p"), "reason": "fell", "confirm": true});
    assert_eq!(server.post(&token, "/v1/glass", &glass).await.0, 201);

    let mut client = connect(&server.sql_url("ana", &token)).await;
    let transaction = client.transaction().await.unwrap();
    let cursor = transaction.bind("SELECT id FROM t", &[]).await.unwrap();
    assert_eq!(transaction.query_portal(&cursor, 8).await.unwrap().len(), 8);
    site.run("glass close 1").ok();
    tokio::time::sleep(Duration::from_secs(1)).await;
    let error = transaction.query_portal(&cursor, 8).await.unwrap_err();
    assert_eq!(error.code().unwrap().code(), "42501");
    assert_eq!(site.log().pop().unwrap()["event"], "call-refused");
}

#[tokio::test]
async fn a_streamed_result_is_broken_off_with_its_token() {
    let site = open_site("id\n1\n", "--entity T");
    let (token, server) = (site.token("user", "User:ana"), site.serve());
    let sql = format!("SELECT repeat('x', 4096) FROM t, generate_series(1, {})", LARGE / 4096);
    let body = json!({"sql": sql}).to_string();
    let headers = format!(
        "Authorization: Bearer {token}\r\nContent-Type: application/json\r\nContent-Length: {}",
        body.len()
    );
    let stream = send(&server, "POST /v1/sql", &headers, &body).await;
    let rest = rest_after(&site, &format!("token revoke {token}"), stream).await;
    assert!(rest.len() < LARGE && !rest.ends_with(LAST_CHUNK), "{}", rest.len());
}

#[tokio::test]
async fn transfers_over_http_and_webdav_stop_with_their_token() {
    let site = Site::new(Database::sqlite(), &[OPEN]);
    let (ben, server) = (site.token("user", "User:ben"), site.serve());
    let stored = server.send(&ben, "PUT /v1/documents/scan", &[], &"x".repeat(LARGE)).await;
    assert_eq!(stored.status, 201);
    for base in ["/v1/documents", "/dav"] {
        let token = site.token("user", "User:ana");
        let bearer = format!("Authorization: Bearer {token}");
        let unfinished = format!("{bearer}\r\nContent-Length: 100");
        let mut upload = send(&server, &format!("PUT {base}/note"), &unfinished, "the start").await;
        let download = send(&server, &format!("GET {base}/scan"), &bearer, "").await;
        assert!(rest_after(&site, &format!("token revoke {token}"), download).await.len() < LARGE);
        assert_eq!(status(&mut upload).await, "401");
    }
    assert_eq!(server.send(&ben, "GET /v1/documents/note", &[], "").await.status, 404);
}

#[tokio::test]
async fn an_export_of_the_log_is_broken_off_with_its_session() {
    let site = Site::new(Database::sqlite(), &[OPEN]);
    site.account("auditor", "ida");
    let (admin, server) = (site.token("admin", "User:root"), site.serve());
    // The log quotes each entity that is put.
    let bulky = json!({"attrs": {"text": "x".repeat(LARGE / 24)}});
    for _ in 0..24 {
        assert!(server.call(&admin, "PUT /v1/directory/Note/n", &bulky).await.0 < 300);
    }
    let ida = Visitor::signed_in(&server, "ida", PASSWORD).await;
    let cookies: Vec<_> =
        ida.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
    let headers = format!("Cookie: {}", cookies.join("; "));
    let stream = send(&server, "GET /privacy/log/export?format=jsonl", &headers, "").await;
    let rest = rest_after(&site, "account sign-out User:ida", stream).await;
    assert!(rest.len() < LARGE && !rest.ends_with(LAST_CHUNK), "{}", rest.len());
}
