//! The contract on a chain whose node misbehaves.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::{Json as Body, Router};
use serde_json::{Value as Json, json};
use wardkey_ledger::contract::{Kind, standingCall};
use wardkey_ledger::{Address, Chain, Cursor, Error, Key, Ledger};
use wardkey_testing::Anvil;

use crate::{Grant, draft, key, terms_of};

/// What becomes of the next transactions on their way to the node.
#[derive(Clone, Copy)]
enum Mishap {
    Refused,
    /// It is acknowledged, and never mined.
    Dropped,
    AnswerLost,
}

struct Node {
    anvil: Arc<Anvil>,
    mishaps: Arc<Mutex<Vec<Mishap>>>,
    chain: Chain,
    contract: Address,
}

impl Node {
    /// Behind a proxy that gives the logs of ten blocks at most.
    async fn start() -> Self {
        let (anvil, mishaps) = (Arc::new(Anvil::start()), Arc::new(Mutex::new(Vec::new())));
        let (url, waiting) = (anvil.url.clone(), mishaps.clone());
        let http = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        let relay = async move |Body(call): Body<Json>| {
            let height = |name: &str| {
                u64::from_str_radix(
                    call["params"][0][name].as_str().unwrap_or("0x0").trim_start_matches("0x"),
                    16,
                )
                .unwrap()
            };
            let mishap = (call["method"] == "eth_sendRawTransaction")
                .then(|| waiting.lock().unwrap().pop())
                .flatten();
            match mishap {
                _ if height("toBlock") - height("fromBlock") >= 10 => {
                    json!({"error": {"message": "too many blocks"}}).to_string()
                }
                Some(Mishap::Refused) => {
                    json!({"error": {"message": "the pool is full"}}).to_string()
                }
                Some(Mishap::Dropped) => json!({"result": format!("0x{:064}", 0)}).to_string(),
                _ => {
                    let answer =
                        http.post(&url).json(&call).send().await.unwrap().text().await.unwrap();
                    if mishap.is_some() { String::new() } else { answer }
                }
            }
        };
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut chain = Chain::new(&format!("http://{}", listener.local_addr().unwrap())).unwrap();
        tokio::spawn(axum::serve(listener, Router::new().fallback(relay)).into_future());
        (chain.account, chain.patience) =
            (Some(Key::parse(&anvil.keys[0]).unwrap()), Duration::from_secs(8));
        Self { contract: chain.deploy().await.unwrap(), anvil, mishaps, chain }
    }

    async fn grant(&self) -> Grant {
        let (grant, mut draft) = (Grant::new(&self.ledger().await), draft());
        draft.uses = 100;
        grant.set(&terms_of(&draft), 1).await.unwrap();
        grant
    }

    async fn ledger(&self) -> Ledger {
        Ledger::remote(self.chain.clone(), self.contract).await.unwrap()
    }
}

async fn uses(grant: &Grant) -> u32 {
    grant.ledger.ask(grant.id, standingCall { grant: grant.id }).await.unwrap().uses
}

/// Every record after a cursor, and whether a reorganisation was reported.
async fn read(ledger: &Ledger, cursor: &mut Cursor) -> (Vec<Kind>, bool) {
    let (mut kinds, mut is_reorganised) = (Vec::new(), false);
    loop {
        let page = ledger.records(*cursor).await.unwrap();
        kinds.extend(page.records.iter().map(|record| record.kind));
        is_reorganised |= page.is_reorganised;
        if std::mem::replace(cursor, page.next) == page.next {
            return (kinds, is_reorganised);
        }
    }
}

#[tokio::test]
#[ignore = "needs anvil in WARDKEY_TEST_NODE_MODULES"]
async fn a_failed_send_leaves_no_stuck_nonce_and_counts_once() {
    let mut node = Node::start().await;
    let grant = node.grant().await;
    for (number, mishap) in (1..).zip([Mishap::Refused, Mishap::Dropped, Mishap::AnswerLost]) {
        node.mishaps.lock().unwrap().push(mishap);
        assert_eq!((grant.begin(&key(), 0).await.detail, uses(&grant).await), (number, number));
    }
    *node.mishaps.lock().unwrap() = vec![Mishap::Refused; 1000];
    node.chain.patience = Duration::from_millis(300);
    let given_up = node
        .ledger()
        .await
        .send(grant.id, grant.attempt(&key(), grant.facts(), &grant.keeper), 0)
        .await;
    assert!(matches!(given_up, Err(Error::Unavailable(_))));
    node.mishaps.lock().unwrap().clear();
    assert_eq!(grant.begin(&key(), 0).await.detail, 4);
}

#[tokio::test]
#[ignore = "needs anvil in WARDKEY_TEST_NODE_MODULES"]
async fn logs_are_paged_and_a_reorganisation_is_reported() {
    let node = Node::start().await;
    let mut cursor = node.ledger().await.head().await.unwrap();
    let grant = node.grant().await;
    for _ in 0..3 {
        node.anvil.call("anvil_mine", &json!([17]));
        grant.begin(&key(), 0).await;
    }
    assert_eq!(
        read(&grant.ledger, &mut cursor).await,
        (vec![Kind::Granted, Kind::Used, Kind::Used, Kind::Used], false)
    );
    node.anvil.call("anvil_reorg", &json!([2, []]));
    assert_eq!(
        read(&grant.ledger, &mut cursor).await,
        (vec![Kind::Granted, Kind::Used, Kind::Used], true)
    );
}

#[tokio::test]
#[ignore = "needs anvil in WARDKEY_TEST_NODE_MODULES"]
async fn a_use_waits_for_its_confirmations_and_is_sent_again_if_its_block_is_replaced() {
    let mut node = Node::start().await;
    let hasty = node.grant().await;
    (node.chain.confirmations, node.chain.patience) =
        (3.try_into().unwrap(), Duration::from_secs(30));
    let careful = Grant { ledger: node.ledger().await, ..hasty.clone() };
    let waiting = tokio::spawn(async move { careful.begin(&key(), 0).await.kind });
    let mined = async || {
        while uses(&hasty).await == 0 {
            assert!(!waiting.is_finished());
        }
    };
    mined().await;
    node.anvil.call("anvil_reorg", &json!([1, []]));
    mined().await;
    node.anvil.call("anvil_mine", &json!([1]));
    tokio::time::sleep(Duration::from_millis(600)).await;
    assert!(!waiting.is_finished());
    node.anvil.call("anvil_mine", &json!([1]));
    assert_eq!((waiting.await.unwrap(), uses(&hasty).await), (Kind::Used, 1));
}

#[tokio::test]
#[ignore = "needs anvil in WARDKEY_TEST_NODE_MODULES"]
async fn another_contract_or_an_empty_account_is_named() {
    let mut node = Node::start().await;
    assert!(matches!(
        Ledger::remote(node.chain.clone(), key().address()).await,
        Err(Error::Damaged(_))
    ));
    node.chain.account = Some(key());
    assert!(node.chain.deploy().await.unwrap_err().to_string().contains("cannot pay"));
}
