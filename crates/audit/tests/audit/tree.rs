//! The tree and its leaves.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use sha2::{Digest, Sha256};
use wardkey_audit::{Appender, Entry, Event, Glass};
use wardkey_testing::{Database, on_both_stores};

use crate::{append, open};

on_both_stores!(
    every_root_is_the_rfcs_however_entries_are_batched,
    a_leaf_is_one_line_that_keeps_text_as_typed
);

/// RFC 6962, section 2.1.
pub(crate) fn merkle_tree_hash(leaves: &[Vec<u8>]) -> [u8; 32] {
    let bytes = match leaves {
        [] => Vec::new(),
        [leaf] => [&[0], &leaf[..]].concat(),
        _ => {
            let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
            [&[1][..], &merkle_tree_hash(left), &merkle_tree_hash(right)].concat()
        }
    };
    Sha256::digest(bytes).into()
}

async fn every_root_is_the_rfcs_however_entries_are_batched(database: Database) {
    let (one, appenders) = (open(&database).await, [Default::default(), Default::default()]);
    for (who, count) in [(0, 1), (0, 1), (1, 3), (0, 0), (1, 2), (1, 9), (0, 16), (1, 1), (0, 70)] {
        if count > 2 {
            append(&one, &appenders[1 - who], count, false).await;
        }
        append(&one, &appenders[who], count, true).await;
    }
    let leaves = one.read(|tx| wardkey_audit::leaves(tx, 0, 1000)).await.unwrap();
    let leaves: Vec<_> = leaves.into_iter().map(|leaf| leaf.bytes).collect();
    assert_eq!(leaves.len(), 103);
    for size in 0..=leaves.len() {
        let root = one.read(move |tx| wardkey_audit::root(tx, size as u64)).await.unwrap();
        assert_eq!(root, merkle_tree_hash(&leaves[..size]), "at size {size}");
    }
    for (seq, leaf) in leaves.iter().enumerate() {
        let json: serde_json::Value = serde_json::from_slice(leaf).unwrap();
        let previous = STANDARD.encode(merkle_tree_hash(&leaves[seq.saturating_sub(1)..seq]));
        assert_eq!((&json["seq"], &json["prev"]), (&seq.into(), &previous.into()));
    }
}

async fn a_leaf_is_one_line_that_keeps_text_as_typed(database: Database) {
    let store = open(&database).await;
    let mut entry = Entry::new(Event::GlassBroken, Timestamp::UNIX_EPOCH, 7);
    entry.glass = Some(Glass::new(1, " \"é\"\r\n\0=1+1".to_owned()));
    store.write(move |tx| Appender::default().append(tx, &[entry.draft()])).await.unwrap();
    let leaves = store.read(|tx| wardkey_audit::leaves(tx, 0, 1)).await.unwrap();
    assert_eq!(
        str::from_utf8(&leaves[0].bytes).unwrap(),
        concat!(
            r#"{"v":1,"seq":0,"prev":"47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=","#,
            r#""time":"1970-01-01T00:00:00Z","event":"glass-broken","policies":[],"policy_version":7,"#,
            r#""glass":{"id":1,"reason":" \"é\"\r\n\u0000=1+1"}}"#,
        )
    );
}
