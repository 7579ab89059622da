//! Each kind of tampering is caught, and named.

use wardkey_audit::Tampering::{self, *};
use wardkey_audit::{Checkpoint, Error, LogKey, Summary, Verifier};
use wardkey_store::Store;
use wardkey_testing::Database;

use crate::{append, open};

async fn signed_log(database: &Database, size: usize) -> (Store, Checkpoint) {
    let (store, key) = (open(database).await, LogKey::read(&LogKey::generate("log")).unwrap());
    append(&store, &Default::default(), size, true).await;
    let checkpoint = store.write(move |tx| {
        Summary::missing(tx, 9)?.iter().try_for_each(|summary| summary.store(tx))?;
        Checkpoint::verify(&key.sign(tx)?, key.public())
    });
    let checkpoint = checkpoint.await.unwrap();
    (store, checkpoint)
}

fn verify(leaves: &[Vec<u8>], checkpoint: &Checkpoint) -> Result<u64, Tampering> {
    let mut verifier = Verifier::new(vec![checkpoint.clone()]);
    leaves.iter().try_for_each(|leaf| verifier.push(leaf))?;
    Ok(verifier.finish()?.size)
}

#[tokio::test]
async fn in_an_export_every_changed_byte_removal_and_move_is_named() {
    let database = Database::sqlite();
    let (store, checkpoint) = signed_log(&database, 8).await;
    let leaves = store.read(|tx| wardkey_audit::leaves(tx, 0, 8)).await.unwrap();
    let log: Vec<_> = leaves.into_iter().map(|leaf| leaf.bytes).collect();
    let after = |change: &dyn Fn(&mut Vec<Vec<u8>>)| {
        let mut log = log.clone();
        change(&mut log);
        verify(&log, &checkpoint).unwrap_err()
    };
    assert_eq!(verify(&log, &checkpoint), Ok(8));
    for (at, seq) in (0..8).zip(0..) {
        for byte in 0..log[at].len() {
            let found = after(&|log| log[at][byte] ^= 1);
            let is_named = match at {
                6 => [Changed(6), ChangedOrNext(6)].contains(&found),
                7 => [Changed(7), ChangedOrNext(6), Rewritten { signed: 8 }].contains(&found),
                _ => found == Changed(seq),
            };
            assert!(is_named, "byte {byte} of {at}: {found}");
        }
        let removed = if at == 7 { Truncated { found: 7, signed: 8 } } else { Removed(seq) };
        assert_eq!(after(&|log| _ = log.remove(at)), removed);
        assert_eq!(after(&|log| log.insert(at, log[at].clone())), Repeated(seq));
        for later in at + 1..8 {
            assert_eq!(after(&|log| log.swap(at, later)), Reordered(seq));
        }
        assert_eq!(after(&|log| log.truncate(at)), Truncated { found: seq, signed: 8 });
    }
}

#[tokio::test]
async fn in_sqlite() {
    in_the_store(Database::sqlite).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL at WARDKEY_TEST_POSTGRES"]
async fn in_postgres() {
    in_the_store(Database::postgres).await;
}

async fn in_the_store(new: fn() -> Database) {
    let swap =
        "UPDATE audit SET seq = -1 WHERE seq = 250; UPDATE audit SET seq = 250 WHERE seq = 260;
                UPDATE audit SET seq = 260 WHERE seq = -1";
    for (sql, appended, expected) in [
        ("SELECT 1", 5, None),
        ("UPDATE audit SET leaf = leaf || ' ' WHERE seq = 299", 0, Some(Changed(299))),
        ("UPDATE audit SET leaf = '' WHERE seq = 17", 0, Some(Changed(17))),
        ("DELETE FROM audit WHERE seq = 256", 0, Some(Removed(256))),
        (swap, 0, Some(Reordered(250))),
        ("DELETE FROM audit WHERE seq > 289", 0, Some(Truncated { found: 290, signed: 300 })),
        ("DELETE FROM audit WHERE seq > 289", 20, Some(Rewritten { signed: 300 })),
        ("UPDATE audit SET hashes = substr(hashes, 1, 32) WHERE seq = 31", 0, Some(Index(31))),
        ("UPDATE audit_blocks SET latest = -1", 0, Some(Index(0))),
    ] {
        let database = new();
        let (store, checkpoint) = signed_log(&database, 300).await;
        database.tamper(sql);
        if appended > 0 {
            append(&store, &Default::default(), appended, true).await;
        }
        let verified = store.read(|tx| {
            let mut verifier = Verifier::new(vec![checkpoint]);
            while verifier.push_stored(tx)? {}
            Ok(verifier.finish()?)
        });
        match (verified.await, expected) {
            (Ok(verified), None) => assert_eq!((verified.size, verified.signed), (305, 300)),
            (found, _) => assert!(
                matches!(found, Err(Error::Tampered(t)) if Some(t) == expected),
                "{sql}: {found:?}"
            ),
        }
    }
}
