//! The public suite of RFC 6962 proofs.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value as Json, json};
use wardkey_audit::Prover;
use wardkey_store::{Error, Sql};
use wardkey_testing::{Database, suite};

use crate::open;
use crate::tree::merkle_tree_hash;

const INSERT: Sql = Sql::named(include_str!("../../src/log.sql"), "append");

/// The suite's leaves are not entries, so they are put in the store directly. Wardkey then makes
/// each proof, and verifies it.
#[tokio::test]
#[ignore = "needs the public suites at WARDKEY_SUITES"]
async fn rfc_6962s_proofs_are_made_and_verified() {
    let source = std::fs::read_to_string(suite("rfc6962/SOURCE.txt")).unwrap();
    let listed = source.lines().find_map(|line| line.strip_prefix("Leaves (hex): \"\"")).unwrap();
    let bytes = |hex: &str| {
        (0..hex.len() / 2).map(|at| u8::from_str_radix(&hex[2 * at..][..2], 16).unwrap()).collect()
    };
    let leaves: Vec<Vec<u8>> = listed.split(',').map(bytes).collect();
    let case = |kind: &str, n: u8| -> Json {
        serde_json::from_slice(
            &std::fs::read(suite(&format!("rfc6962/{kind}/{n}/happy-path.json"))).unwrap(),
        )
        .unwrap()
    };
    let root = |json: &Json| {
        <[u8; 32]>::try_from(STANDARD.decode(json.as_str().unwrap()).unwrap()).unwrap()
    };
    let hashes =
        |case: &Json| if case["proof"].is_null() { json!([]) } else { case["proof"].clone() };

    let database = Database::sqlite();
    let store = open(&database).await;
    let check = store.write(move |tx| {
        for (seq, leaf) in leaves.iter().enumerate() {
            let subtrees = (0..=seq.trailing_ones()).flat_map(|level| merkle_tree_hash(&leaves[seq + 1 - (1 << level)..=seq]));
            tx.execute(INSERT, &[(seq as u64).into(), leaf[..].into(), Vec::from_iter(subtrees)[..].into()])?;
        }
        for n in 0..5 {
            let (one, two) = (case("inclusion", n), case("consistency", n));
            let (seq, size) = (one["leafIdx"].as_u64().unwrap(), one["treeSize"].as_u64().unwrap());
            let proof = Prover::default().inclusion(tx, seq, size)?.unwrap();
            assert_eq!(json!(proof), json!({"seq": seq, "size": size, "leaf_hash": one["leafHash"], "hashes": hashes(&one)}));
            assert_eq!(wardkey_audit::root(tx, size)?, root(&one["root"]));
            assert!(proof.holds(&leaves[seq as usize], root(&one["root"])));

            let proof = Prover::default().consistency(tx, two["size1"].as_u64().unwrap(), two["size2"].as_u64().unwrap())?.unwrap();
            assert_eq!(json!(proof)["hashes"], hashes(&two));
            assert!(proof.holds(root(&two["root1"]), root(&two["root2"])));
        }
        Ok::<_, Error>(())
    });
    check.await.unwrap();
}
