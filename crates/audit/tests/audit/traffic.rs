//! The counts behind the chart of access over time.

use jiff::Timestamp;
use wardkey_audit::{Appender, Counts, Entry, Event, Glass, Traffic};
use wardkey_store::Error;
use wardkey_testing::{Database, on_both_stores};

use crate::open;

on_both_stores!(each_decision_is_counted_once_whoever_stores_the_counts);

async fn each_decision_is_counted_once_whoever_stores_the_counts(database: Database) {
    let at = |minute: i64| Timestamp::from_second(minute * 60).unwrap();
    let entry = move |n: i64| {
        let mut entry =
            Entry::new(if n % 4 == 3 { Event::Search } else { Event::Decision }, at(n), 1);
        entry.decision = Some(if n % 4 == 2 { "break-glass" } else { "permit" }.into());
        entry.glass = (n % 4 == 1).then(|| Glass::new(1, String::new()));
        entry.draft()
    };
    let store = open(&database).await;
    let check = store.write(move |tx| {
        let mut appender = Appender::default();
        appender.append(tx, &Vec::from_iter((0..400).map(entry)))?;
        let counted = Traffic::missing(tx)?.unwrap();
        counted.store(tx)?;
        counted.store(tx)?;
        appender.append(tx, &Vec::from_iter((400..480).map(entry)))?;
        assert!(Traffic::missing(tx)?.is_none());
        let (traffic, is_whole) = Traffic::since(tx, at(60))?;
        assert!(is_whole);
        assert_eq!(
            traffic.within(at(0)..at(600)),
            Counts { permitted: 105, by_glass: 105, denied: 105 }
        );
        assert_eq!(
            traffic.within(at(360)..at(420)),
            Counts { permitted: 15, by_glass: 15, denied: 15 }
        );
        Ok::<_, Error>(())
    });
    check.await.unwrap();
}
