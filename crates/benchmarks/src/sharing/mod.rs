//! Checking a grant beside a plain OAuth 2.0 token check, and recording uses, on both ledgers.

pub(crate) mod peer;

use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::json;
use tokio::runtime::Runtime;
use wardkey_enclave::messages::{Application, Challenge, Claim, Version};
use wardkey_enclave::{Platform, Recipient};
use wardkey_ledger::contract::beginCall;
use wardkey_ledger::{B256, Seed};
use wardkey_testing::{Anvil, Database};

use crate::program::{Served, Site};
use crate::{load, median, medians};

const GRANTS: u64 = 200;
const AGENTS: u64 = 8;
const PROGRAM: &str = "abababababababababababababababababababababababababababababababab";

pub(crate) fn run() {
    measure("The embedded ledger", None);
    match std::env::var_os("WARDKEY_TEST_NODE_MODULES") {
        Some(_) => measure("JSON-RPC, to anvil", Some(&Anvil::start())),
        None => println!("JSON-RPC was not measured: WARDKEY_TEST_NODE_MODULES is not set."),
    }
}

fn measure(name: &str, chain: Option<&Anvil>) {
    let (site, runtime) = (Site::hospital(Database::sqlite()), Runtime::new().unwrap());
    chain.inspect(|anvil| site.use_chain(anvil));
    site.import(
        "readings",
        &site.root.join("records/readings.csv"),
        "--entity Reading --parent patient=Patient",
    )
    .ok();
    let (alice, lab) =
        (site.token("user", "User:alice"), site.token("user", "Institute:heart-lab"));
    runtime.block_on(grant(&site.serve(), &alice, &lab));

    let server = site.serve();
    let first = median((1..=GRANTS).map(|id| {
        let start = Instant::now();
        assert_eq!(
            runtime.block_on(server.get(&lab, &format!("/v1/consents/{id}/check"))).1["permitted"],
            true
        );
        start.elapsed().as_secs_f64() * 1000.0
    }));
    println!("{name}. A grant's first check after a start takes {first:.2} ms.\n");
    compare(&server, &lab);
    for agents in [1, AGENTS] {
        let start = Instant::now();
        let all = futures::future::join_all(
            (1..=agents).map(|id| use_until(&server, &lab, id, start + Duration::from_secs(5))),
        );
        let rate = runtime.block_on(all).iter().sum::<u32>() as f64 / start.elapsed().as_secs_f64();
        println!(
            "Recorded uses, {agents} at a time: {rate:.0}/s, {:.1} ms each.",
            1000.0 * agents as f64 / rate
        );
    }
    println!();
}

async fn grant(server: &Served, alice: &str, lab: &str) {
    let request = json!({"owner": "User:alice", "data": "records:readings(taken,pulse)", "purpose": "report", "program": PROGRAM, "simulated": true});
    let terms = json!({"uses": 1_000_000, "accept_simulated": true});
    for id in 1..=GRANTS {
        assert_eq!(server.post(lab, "/v1/consents", &request).await.0, 201);
        assert_eq!(server.post(alice, &format!("/v1/consents/{id}/approve"), &terms).await.0, 200);
    }
}

/// Each connection has one request in flight, so the mean delay follows from the rate.
fn compare(server: &Served, token: &str) {
    let mut peer =
        Served::start(Command::new(std::env::current_exe().unwrap()).env(peer::ROLE, "1"));
    let requests = |token: &str| -> Arc<[String]> {
        let get = |id| {
            format!(
                "GET /v1/consents/{id}/check HTTP/1.1\r\nhost: h\r\nauthorization: Bearer {token}\r\n\r\n"
            )
        };
        (1..=GRANTS).map(get).collect()
    };
    let (plain, own) = (requests(&peer.process.line_after("token ")), requests(token));
    println!(
        "| Connections | OAuth 2.0 | Delay | Wardkey | Delay | Share of the throughput |\n|--:|--:|--:|--:|--:|--:|"
    );
    for count in [1, 8, 64] {
        let [plain, own, share] = medians(21, || {
            let [plain, own] = [(&peer.url, &plain), (&server.url, &own)].map(|(url, requests)| {
                load::rate_over(count, url, requests, r#"{"permitted":true"#)
            });
            [plain, own, 100.0 * own / plain]
        });
        let cells = |rate: f64| format!("{rate:.0}/s | {:.3} ms", 1000.0 * count as f64 / rate);
        println!("| {count} | {} | {} | {share:.1}% |", cells(plain), cells(own));
    }
    println!();
}

/// From the challenge to the sealed data.
async fn use_until(server: &Served, token: &str, id: u64, end: Instant) -> u32 {
    let mut count = 0;
    while Instant::now() < end {
        let challenge =
            server.post(token, &format!("/v1/consents/{id}/challenge"), &json!({})).await.1;
        let Challenge { nonce, grant, ledger, purpose, .. } =
            serde_json::from_value(challenge).unwrap();
        let (recipient, key) =
            (Recipient::new(&Seed::random().unwrap()), Seed::random().unwrap().key().unwrap());
        let claim = Claim {
            nonce,
            key: recipient.public(),
            agent: key.address(),
            program: PROGRAM.to_owned(),
            purpose,
        };
        let evidence = Platform::Simulated(B256::ZERO).attest(&claim.binding(grant)).unwrap();
        let signature = key.sign::<beginCall>(ledger, &claim.statement(grant)).unwrap();
        let application = json!(Application { v: Version, claim, evidence, signature });
        assert_eq!(
            server.post(token, &format!("/v1/consents/{id}/uses"), &application).await.0,
            200
        );
        count += 1;
    }
    count
}
