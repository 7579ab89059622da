//! `wardkey docs`, and the documents over HTTP.

use std::io::{Read, Write};
use std::process::Command;

use serde_json::{Value as Json, json};
use wardkey_testing::{Database, eventually};

use crate::program::{Process, Ran, Served, Site};

pub(crate) const OPEN: (&str, &str) =
    ("policy/open.cedar", "permit (principal, action, resource);");

pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: reqwest::header::HeaderMap,
    pub(crate) body: String,
}

impl Served {
    /// `line` is a method and a path.
    pub(crate) async fn send(
        &self,
        token: &str,
        line: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> Reply {
        let (method, path) = line.split_once(' ').unwrap();
        let request = self.client.request(method.parse().unwrap(), format!("{}{path}", self.url));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let response = request.bearer_auth(token).body(body.to_owned()).send().await.unwrap();
        Reply {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: response.text().await.unwrap(),
        }
    }
}

pub(crate) fn open_site() -> Site {
    let site = Site::new(Database::sqlite(), &[OPEN]);
    site.run("apply").ok();
    site
}

/// An S3 server on loopback that has the bucket `papers`, and its URL.
pub(crate) async fn moto() -> (Process, String) {
    let python = std::env::var("WARDKEY_TEST_MOTO").unwrap();
    let mut moto =
        Process::start(Command::new(python).args("-m moto.server -H 127.0.0.1 -p 0".split(' ')));
    let rest = moto.line_after("Running on http://127.0.0.1:");
    let port: String = rest.chars().take_while(char::is_ascii_digit).collect();
    let endpoint = format!("http://127.0.0.1:{port}");
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    client.put(format!("{endpoint}/papers")).send().await.unwrap().error_for_status().unwrap();
    (moto, endpoint)
}

/// The variables that put a site's documents there.
pub(crate) fn on_s3(endpoint: &str) -> Vec<(&'static str, String)> {
    vec![
        ("WARDKEY_DOCUMENTS_URL", format!("s3://papers/site?endpoint={endpoint}")),
        ("AWS_ACCESS_KEY_ID", "dummy".to_owned()),
        ("AWS_SECRET_ACCESS_KEY", "dummy".to_owned()),
        ("NO_PROXY", "127.0.0.1".to_owned()),
    ]
}

fn docs(mut command: Command, arguments: &[&str], input: &[u8]) -> Ran {
    Ran::of(command.arg("docs").args(arguments), input)
}

/// Puts, gets and deletes, and then loses all but the master key.
fn round_trip(site: &Site, command: impl Fn(&Site) -> Command) {
    let mut content = vec![0; (1 << 20) + 77];
    fastrand::Rng::with_seed(1).fill(&mut content);
    site.write("scan.bin", &content);
    let run = |site: &Site, arguments: &[&str]| {
        let mut command = command(site);
        command.current_dir(&site.root);
        docs(command, arguments, b"from a pipe")
    };
    let name = "../Zoë's scans/first one";
    run(site, &["put", "scan.bin", name, "--as", "User:ana", "--attr", "level=2"]).ok();
    run(site, &["put", "-", "note", "--as", "User:ana"]).ok();
    run(site, &["put", "scan.bin", "spare/", "--as", "User:ana"]).ok();
    run(site, &["mv", "spare/scan.bin", "bin/", "--as", "User:ana"]).ok();
    run(site, &["rm", "bin/scan.bin", "--as", "User:ana"]).ok();
    assert_eq!(run(site, &["get", "note", "-", "--as", "User:ana"]).ok(), "from a pipe");
    run(site, &["checkpoint"]).ok();

    let fresh = open_site();
    fresh.write(
        ".wardkey/master.key",
        std::fs::read(site.root.join(".wardkey/master.key")).unwrap(),
    );
    assert!(run(&fresh, &["restore"]).ok().starts_with("restored 2 documents"));
    run(&fresh, &["get", name, "back.bin", "--as", "User:ana"]).ok();
    assert!(std::fs::read(fresh.root.join("back.bin")).unwrap() == content);
    let listed: Json =
        run(&fresh, &["ls", "--as", "User:ana", "--format", "json"]).ok().parse().unwrap();
    assert_eq!(
        (&listed[0]["name"], &listed[0]["attrs"]["level"], &listed[1]["size"]),
        (&json!(name), &json!(2), &json!(11))
    );
}

#[test]
fn documents_go_to_a_folder_and_are_restored_from_it() {
    let site = open_site();
    let url = format!("file://{}/the cloud", site.database.folder().display());
    round_trip(&site, |site| {
        let mut command = site.command();
        command.env("WARDKEY_DOCUMENTS_URL", &url);
        command
    });
    assert!(
        !site.root.join(".wardkey/documents").exists()
            && !site.root.join("../Zoë's scans").exists()
    );
}

#[tokio::test]
#[ignore = "needs moto, in the Python at WARDKEY_TEST_MOTO"]
async fn documents_go_to_s3_and_are_restored_from_it() {
    let (moto, endpoint) = moto().await;
    round_trip(&open_site(), |site| {
        let mut command = site.command();
        command.envs(on_s3(&endpoint));
        command
    });
    let requests = moto.settled_output();
    assert!(
        requests.contains("PUT /papers/site/tree/")
            && !requests.contains("scans")
            && !requests.contains("note")
    );
}

#[test]
fn the_hospital_s_rules_hold_for_documents_and_a_failed_get_leaves_the_file_alone() {
    let site = Site::hospital(Database::sqlite());
    let run = |line: &str| docs(site.command(), &line.split(' ').collect::<Vec<_>>(), b"a scan");
    run("mkdir bruno --as User:dana --attr patient=bruno --in Patient:bruno").ok();
    let version = run("put - bruno/scan --as User:dana").ok();
    run("put - alice --as User:dana --attr patient=Patient:alice --in Patient:alice").ok();
    run("put - x --as User:dana --attr confidential=perhaps").refused(&["confidential"]);
    run("put - x --as User:dana --attr colour=red").refused(&["no attribute \"colour\""]);
    run("put nowhere x --as User:dana").refused(&["nowhere"]);
    assert_eq!(run("put - x --as User:dana --attr patient=bruno").code, 1);
    assert_eq!(run("put - bruno/scan --as User:dana --if-absent").code, 1);
    run(&format!("put - bruno/scan --as User:dana --if-version {}", version.trim())).ok();
    assert_eq!(
        run(&format!("rm bruno/scan --as User:dana --if-version {}", version.trim())).code,
        1
    );

    let listed = run("ls --as User:ana").ok();
    assert!(listed.contains("patient=Patient:alice") && !listed.contains("bruno"), "{listed}");
    site.write("kept", "mine");
    let get = format!("get bruno/scan {} --as User:ana", site.root.join("kept").display());
    let denied = run(&get);
    assert!(denied.code == 1 && denied.err.contains("break the glass"), "{denied:?}");
    assert_eq!(std::fs::read(site.root.join("kept")).unwrap(), b"mine");
    site.run("glass break Patient:bruno --as User:ana --reason collapsed --confirm").ok();
    run(&get).ok();
    assert_eq!(std::fs::read(site.root.join("kept")).unwrap(), b"a scan");

    run("mkdir trap --as User:alice --in Patient:alice").ok();
    run("put - trap/mine --as User:dana").ok();
    assert!(run("ls trap/mine --as User:dana").ok().contains("Patient:alice"));
    assert_eq!(run("get trap/mine - --as User:alice").code, 1);

    run("label alice --as User:dana --attr confidential=true").ok();
    assert_eq!(run("get alice - --as User:ana").code, 1);
    assert_eq!(site.run("check User:ana read Document:alice").code, 1);
    site.run("audit verify").ok();
}

#[test]
fn under_bell_lapadula_s_rules_one_writes_upward_and_a_new_clearance_counts_at_once() {
    let site = Site::init(Database::sqlite(), &["--example", "bell-lapadula"]);
    let run =
        |line: &str| docs(site.command(), &line.split(' ').collect::<Vec<_>>(), b"a shipment");
    run("put - plan --as User:lee --attr level=secret").ok();
    run("put - plan --as User:lee").ok();
    assert_ne!(run("put - x --as User:lee --attr level=unheard-of").code, 0);
    assert_eq!(run("put - leak --as User:mindy --attr level=confidential").code, 1);
    assert_eq!(
        (run("get plan - --as User:lee").code, run("get plan - --as User:mindy").ok()),
        (1, "a shipment".into())
    );
    assert!(
        !run("ls --as User:lee").ok().contains("plan")
            && run("ls --as User:davis").ok().contains("level=secret")
    );
    for line in [
        "mv {} x",
        "rm {}",
        "get {} -",
        "label {} --unset level",
        "put - x --attr level=Document:{}",
    ] {
        let told = |name: &str| {
            run(&format!("{} --as User:kim", line.replace("{}", name))).err.replace(name, "")
        };
        assert_eq!(told("plan"), told("none"), "{line}");
    }
    assert_eq!(run("label plan --as User:mindy --attr level=confidential").code, 1);
    run("label plan --as User:davis --attr level=confidential").ok();
    run("get plan - --as User:lee").ok();

    site.write("directory/User.csv", "id,clearance\nlee,unclassified\ndavis,secret");
    site.run("apply").ok();
    assert_eq!(run("get plan - --as User:lee").code, 1);
}

#[test]
fn a_put_that_is_killed_loses_nothing() {
    let site = open_site();
    docs(site.command(), &["put", "-", "a", "--as", "User:ana"], b"first").ok();
    let count = || std::fs::read_dir(site.root.join(".wardkey/documents/tree/0")).unwrap().count();
    let before = count();
    let put =
        Process::start(site.command().args(["docs", "put", "/dev/zero", "a", "--as", "User:ana"]));
    eventually(|| (count() > before + 100).then_some(()));
    drop(put);
    assert_eq!(site.run("docs get a - --as User:ana").ok(), "first");
}

#[tokio::test]
async fn over_http_a_document_has_versions_ranges_and_attributes_and_is_never_a_page() {
    let site = open_site();
    let (token, server) = (site.token("user", "User:ana"), site.serve());
    let send = async |line: &str, headers: &[(&str, &str)], body: &str| {
        server.send(&token, line, headers, body).await
    };
    let made = send(
        "PUT /v1/documents/w%C3%A5rd/a%20b.html?attr=level=2&in=Patient:7",
        &[],
        "<script>1</script>",
    )
    .await;
    let (path, tag) =
        ("/v1/documents/w%C3%A5rd%2Fa%20b.html", made.headers["etag"].to_str().unwrap());
    let (get, put) = (format!("GET {path}"), format!("PUT {path}"));
    let got = send(&get, &[], "").await;
    assert_eq!((made.status, &*got.body), (201, "<script>1</script>"));
    assert_eq!(got.headers["content-type"], "application/octet-stream");
    assert_eq!(got.headers["content-disposition"], "attachment; filename*=UTF-8''a%20b.html");
    assert_eq!(send(&format!("HEAD {path}"), &[], "").await.headers["content-length"], "18");

    for (range, status, body) in [
        ("1-6", 206, "script"),
        ("-2", 206, "t>"),
        ("17-99", 206, ">"),
        ("0-0,2-2", 200, &got.body),
    ] {
        let part = send(&get, &[("range", &format!("bytes={range}"))], "").await;
        assert_eq!((part.status, &*part.body), (status, body));
    }
    assert_eq!(send(&get, &[("range", "bytes=18-")], "").await.status, 416);
    assert_eq!(send(&get, &[("range", "bytes=1-"), ("if-range", "\"old\"")], "").await.status, 200);
    assert_eq!(send(&get, &[("if-none-match", tag)], "").await.status, 304);
    assert_eq!(send(&put, &[("if-none-match", "*")], "no").await.status, 412);
    assert_eq!(send(&put, &[("content-range", "bytes 0-1/18")], "no").await.status, 400);
    assert_eq!(send(&put, &[("if-match", tag)], "second").await.status, 204);
    assert_eq!(send(&put, &[("if-match", tag)], "lost update").await.status, 412);

    let mut cut =
        std::net::TcpStream::connect(server.url.strip_prefix("http://").unwrap()).unwrap();
    write!(cut, "{put} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\nContent-Length: 99\r\n\r\nhalf").unwrap();
    cut.shutdown(std::net::Shutdown::Write).unwrap();
    _ = cut.read_to_end(&mut Vec::new());
    // The command line takes its turn beside the server.
    let name = "wård/a b.html";
    assert_eq!(docs(site.command(), &["get", name, "-", "--as", "User:ana"], b"").ok(), "second");

    let relabelling = json!({"attrs": {"level": null, "open": true}, "in": []});
    assert_eq!(server.call(&token, &format!("PATCH {path}"), &relabelling).await.0, 204);
    let (_, listed) = server.get(&token, "/v1/documents?deep=true").await;
    let owner = json!({"__entity": {"type": "User", "id": "ana"}});
    assert_eq!(
        (&listed["items"][0]["name"], &listed["items"][0]["attrs"]),
        (&json!(name), &json!({"open": true, "owner": owner}))
    );
    assert_eq!(send(&format!("DELETE {path}"), &[], "").await.status, 204);
    assert_eq!(send(&get, &[], "").await.status, 404);
    assert_eq!(server.send("wk1_none", &get, &[], "").await.status, 401);
}
