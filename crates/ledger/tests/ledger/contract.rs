//! The contract, on the embedded ledger.

use wardkey_ledger::contract::{
    Kind, Outcome, Reason, checkCall, confirmDeletionCall, flagCall, withdrawCall,
};
use wardkey_ledger::{Cursor, Error, Key, Ledger, Particulars};

use crate::{Grant, NOW, USUAL, draft, embedded, key, terms_of};

async fn reason(grant: &Grant, time: u64) -> Reason {
    grant
        .ledger
        .ask(grant.id, checkCall { grant: grant.id, facts: grant.facts(), time })
        .await
        .unwrap()
        .reason
}

#[tokio::test]
async fn only_the_owner_changes_or_revokes_and_no_signature_works_twice() {
    let (grant, terms) = (Grant::new(&embedded().0), terms_of(&draft()));
    let (ledger, id) = (&grant.ledger, grant.id);
    grant.set(&terms, 1).await.unwrap();
    let withdrawal = |signer: &Key| withdrawCall {
        grant: id,
        byOwner: signer.sign::<withdrawCall>(ledger.deployment(), &id).unwrap(),
    };
    for stranger in [&grant.keeper, &key()] {
        assert!(matches!(
            ledger.send(id, grant.offer(&terms, 2, stranger), NOW).await,
            Err(Error::Reverted(_))
        ));
        assert!(matches!(
            ledger.send(id, withdrawal(stranger), NOW).await,
            Err(Error::Reverted(_))
        ));
    }
    assert!(ledger.send(id, grant.attempt(&key(), grant.facts(), &key()), NOW).await.is_err());
    assert_eq!(grant.set(&terms, 2).await.unwrap()[0].kind, Kind::Changed);
    assert!(grant.set(&terms, 1).await.is_err() && grant.set(&terms, 2).await.is_err());
    ledger.send(id, withdrawal(&grant.owner), NOW).await.unwrap();
    assert!(grant.set(&terms, 3).await.is_err());
    let refused = grant.begin(&key(), NOW).await;
    assert_eq!(
        (refused.kind, Reason::numbered(refused.detail)),
        (Kind::Violated, Reason::Withdrawn)
    );
}

#[tokio::test]
async fn of_uses_that_race_through_two_processes_one_is_counted() {
    let (ledger, journal) = embedded();
    let here = Grant::new(&ledger);
    here.set(&terms_of(&draft()), 1).await.unwrap();
    let other = here.salt.facts(&Particulars { program: "another", ..USUAL });
    assert_eq!(
        ledger.send(here.id, here.attempt(&key(), other, &here.keeper), NOW).await.unwrap()[0].kind,
        Kind::Violated
    );
    let (there, agents) =
        (Grant { ledger: Ledger::embedded(journal), ..here.clone() }, [key(), key()]);
    let (first, second) = tokio::join!(here.begin(&agents[0], NOW), there.begin(&agents[1], NOW));
    let mut ends = [first, second].map(|record| (record.kind as u8, record.detail));
    ends.sort_unstable();
    assert_eq!(ends, [(Kind::Used as u8, 1), (Kind::Violated as u8, Reason::Spent as u32)]);
}

#[tokio::test]
async fn an_overdue_receipt_blocks_further_uses_until_it_comes() {
    let (grant, agent, mut draft) = (Grant::new(&embedded().0), key(), draft());
    let (ledger, id, late) = (&grant.ledger, grant.id, NOW + 3601);
    draft.uses = 2;
    grant.set(&terms_of(&draft), 1).await.unwrap();
    assert_eq!(reason(&grant, 2 * NOW).await, Reason::Lapsed);
    grant.begin(&agent, NOW).await;
    let flag = flagCall { grant: id, agent: agent.address() };
    assert!(ledger.send(id, flag.clone(), late - 1).await.is_err());
    ledger.send(id, flag, late).await.unwrap();
    assert_eq!(reason(&grant, late).await, Reason::Overdue);
    let receipt = Outcome::Finished.statement(id, agent.address());
    let signed = |signer: &Key| {
        let signature = signer.sign::<confirmDeletionCall>(ledger.deployment(), &receipt).unwrap();
        confirmDeletionCall { receipt: receipt.clone(), byAgent: signature }
    };
    assert!(ledger.send(id, signed(&grant.keeper), late).await.is_err());
    ledger.send(id, signed(&agent), late).await.unwrap();
    assert_eq!(reason(&grant, 2 * NOW).await, Reason::None);
}

#[tokio::test]
async fn the_blocks_hold_nothing_personal_and_a_replay_finds_a_changed_one() {
    let (ledger, journal) = embedded();
    let grant = Grant::new(&ledger);
    grant.set(&terms_of(&draft()), 1).await.unwrap();
    grant.begin(&key(), NOW).await;
    grant.begin(&key(), NOW).await;
    assert_eq!(ledger.records(Cursor::default()).await.unwrap().records.len(), 3);
    assert_eq!(
        Ledger::embedded(journal.clone()).replay().await.unwrap(),
        ledger.head().await.unwrap()
    );
    let blocks = journal.0.lock().unwrap().clone();
    for word in [b"readings".as_slice(), b"Institute", b"abababab", &[0xab; 8]] {
        assert!(!blocks.iter().any(|(_, block)| block.windows(word.len()).any(|own| own == word)));
    }
    for height in 0..blocks.len() {
        let mut changed = blocks.clone();
        *changed[height].1.iter_mut().rev().find(|byte| **byte != 0).unwrap() ^= 1;
        *journal.0.lock().unwrap() = changed;
        assert!(Ledger::embedded(journal.clone()).replay().await.is_err(), "block {height}");
    }
}
