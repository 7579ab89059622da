//! The server's limits.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::authzen::start;
use crate::program::{EVALUATION, question};

#[tokio::test]
async fn a_body_past_the_limit_is_refused_whether_announced_sent_or_chunked() {
    let (_site, server, token) = start();
    let big = "x".repeat(3 << 20);
    for rest in [
        "content-length: 99999999999\r\n\r\n".to_owned(),
        format!("content-length: {}\r\n\r\n{big}", big.len()),
        format!("transfer-encoding: chunked\r\n\r\n{:x}\r\n{big}\r\n0\r\n\r\n", big.len()),
    ] {
        let mut stream = TcpStream::connect(server.url.strip_prefix("http://").unwrap()).unwrap();
        let head =
            format!("POST {EVALUATION} HTTP/1.1\r\nhost: h\r\nauthorization: Bearer {token}\r\n");
        write!(stream, "{head}content-type: application/json\r\n{rest}").unwrap();
        let mut status = [0; 12];
        stream.read_exact(&mut status).unwrap();
        assert_eq!(&status, b"HTTP/1.1 413");
    }
}

#[tokio::test]
async fn deep_nesting_long_names_and_large_batches_are_refused() {
    let (site, server, token) = start();
    let admin = site.token("admin", "User:root");
    let deep = format!("{}{}", "[".repeat(200_000), "]".repeat(200_000));
    let asked = question("u:a", "read", "r:1").to_string().replacen(
        '{',
        &format!("{{\"context\": {{\"a\": {deep}}},"),
        1,
    );
    let entity = format!(r#"{{"attrs": {{"a": {deep}}}}}"#);
    for (method, path, token, body) in
        [("POST", EVALUATION, &token, asked), ("PUT", "/v1/directory/U/u", &admin, entity)]
    {
        let request =
            server.client.request(method.parse().unwrap(), format!("{}{path}", server.url));
        let response = request
            .bearer_auth(token)
            .header("content-type", "application/json")
            .body(body)
            .send()
            .await
            .unwrap();
        assert_eq!(response.status(), 400);
        assert!(response.text().await.unwrap().contains("deeper than 32"));
    }
    let long = question(&format!("u:{}", "a".repeat(1025)), "read", "r:1");
    assert_eq!(server.post(&token, EVALUATION, &long).await.0, 400);

    for (count, padding, status) in [(1000, 0, 200), (1001, 0, 400), (1000, 20_000, 400)] {
        let mut batch = question("u:a", "read", "r:1");
        (batch["evaluations"], batch["context"]) =
            (json!(vec![json!({}); count]), json!({"a": "x".repeat(padding)}));
        assert_eq!(server.post(&token, "/access/v1/evaluations", &batch).await.0, status);
    }
}

#[tokio::test]
async fn failed_sign_ins_are_throttled() {
    let (_site, server, token) = start();
    let mut seen = Vec::new();
    for _ in 0..11 {
        let response = server
            .client
            .get(format!("{}/v1/glass", server.url))
            .bearer_auth("guess")
            .send()
            .await
            .unwrap();
        let has = |name| response.headers().contains_key(name);
        seen.push((response.status().as_u16(), has("www-authenticate"), has("retry-after")));
    }
    assert_eq!((seen[9], seen[10]), ((401, true, false), (429, false, true)));
    assert_eq!(server.get(&token, "/v1/glass").await.0, 200);
}

#[test]
fn a_toml_file_past_its_limit_is_not_parsed() {
    let site = crate::program::Site::hospital(wardkey_testing::Database::sqlite());
    for name in ["tests/big.toml", "wardkey.toml"] {
        site.write(name, vec![b'\n'; (16 << 20) + 1]);
        site.run("test").refused(&[name, "over 16 MiB"]);
    }
}
