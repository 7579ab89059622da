//! Checkpoints and proofs.

use wardkey_audit::{Checkpoint, Error, LogKey, Prover, Tampering};
use wardkey_testing::{Database, on_both_stores};

use crate::{append, open};

on_both_stores!(
    proofs_hold_for_what_they_prove_and_for_nothing_else,
    only_a_log_that_has_grown_is_signed
);

async fn proofs_hold_for_what_they_prove_and_for_nothing_else(database: Database) {
    let store = open(&database).await;
    append(&store, &Default::default(), 1100, true).await;
    let check = store.read(|tx| {
        let (prover, mut random) = (Prover::default(), fastrand::Rng::with_seed(1));
        for _ in 0..100 {
            let size = random.u64(2..=1100);
            let seq = random.u64(..size - 1);
            let (leaves, root) =
                (wardkey_audit::leaves(tx, seq, 2)?, wardkey_audit::root(tx, size)?);
            let (old, inclusion) =
                (wardkey_audit::root(tx, seq + 1)?, prover.inclusion(tx, seq, size)?.unwrap());
            assert!(inclusion.holds(&leaves[0].bytes, root));
            assert!(
                !inclusion.holds(&leaves[1].bytes, root) && !inclusion.holds(&leaves[0].bytes, old)
            );
            let consistency = prover.consistency(tx, seq + 1, size)?.unwrap();
            assert!(consistency.holds(old, root) && !consistency.holds(root, root));
        }
        for (a, b) in [(5, 1101), (9, 3), (0, 0), (1, u64::MAX)] {
            assert!(
                prover.inclusion(tx, a, b)?.is_none() && prover.consistency(tx, a, b)?.is_none()
            );
        }
        Ok::<_, Error>(())
    });
    check.await.unwrap();
}

async fn only_a_log_that_has_grown_is_signed(database: Database) {
    let (store, secret) = (open(&database).await, LogKey::generate("test/log"));
    let public = LogKey::read(&secret).unwrap().public().to_owned();
    let sign = async || {
        let key = LogKey::read(&secret).unwrap();
        store.write(move |tx| key.sign(tx)).await
    };
    assert_eq!(Checkpoint::verify(&sign().await.unwrap(), &public).unwrap().size(), 0);
    append(&store, &Default::default(), 7, true).await;
    let note = sign().await.unwrap();
    assert!(note.starts_with("test/log\n7\n") && note.contains("\n\n— test/log "), "{note}");
    assert_eq!(Checkpoint::verify(&note.replace('\n', "\r\n"), &public).unwrap().size(), 7);
    let other = LogKey::read(&LogKey::generate("test/log")).unwrap();
    for (note, key) in
        [(&*note.replace("\n7\n", "\n6\n"), &*public), (&note, other.public()), ("", &public)]
    {
        assert!(matches!(Checkpoint::verify(note, key), Err(Error::Tampered(Tampering::Unsigned))));
    }

    database.tamper("DELETE FROM audit WHERE seq >= 5");
    assert!(matches!(
        sign().await,
        Err(Error::Tampered(Tampering::Truncated { found: 5, signed: 7 }))
    ));
    append(&store, &Default::default(), 4, true).await;
    assert!(matches!(sign().await, Err(Error::Tampered(Tampering::Rewritten { signed: 7 }))));
}
