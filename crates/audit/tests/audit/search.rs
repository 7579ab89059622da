//! Searching, against reading every entry.

use jiff::Timestamp;
use wardkey_audit::{Appender, Caller, Entry, Event, Filter, Glass, Summary};
use wardkey_store::Error;
use wardkey_testing::{Database, on_both_stores};

use crate::open;

on_both_stores!(a_search_finds_what_reading_everything_finds);

async fn a_search_finds_what_reading_everything_finds(database: Database) {
    let mut random = fastrand::Rng::with_seed(1);
    let entry = |n: i64| {
        let time = Timestamp::from_second(n + random.i64(-5..5)).unwrap();
        let mut entry =
            Entry::new(if n % 50 == 0 { Event::GlassBroken } else { Event::Decision }, time, 1);
        let mut near = |name: &str| Some(format!("{name}{}", n / 100 + random.i64(0..3)));
        (entry.principal, entry.resource, entry.within) =
            (near("u"), near("r"), Vec::from_iter(near("r")));
        entry.caller = Some(Caller::new("enforcer".into(), near("u"), None));
        entry.decision = Some(["permit", "deny"][usize::from(n % 7 == 0)].into());
        entry.glass = (n % 40 == 0).then(|| Glass::new(n as u64 / 400, String::new()));
        entry
    };
    let entries: Vec<Entry> = (0..1200).map(entry).collect();
    let check = open(&database).await;
    let check = check.write(move |tx| {
        Appender::default().append(tx, &Vec::from_iter(entries.iter().map(Entry::draft)))?;
        for summarised in [0, 2, 9] {
            Summary::missing(tx, summarised)?.iter().try_for_each(|summary| summary.store(tx))?;
            let mut found_any = 0;
            for _ in 0..25 {
                let mut filter = Filter::default();
                let mut maybe = |most: i64| (random.u8(..4) == 0).then(|| random.i64(0..most));
                [filter.person, filter.resource, filter.patient] =
                    ["u", "r", "r"].map(|name| maybe(14).map(|n| format!("{name}{n}")));
                [filter.since, filter.until] =
                    [(); 2].map(|()| maybe(1200).map(|n| Timestamp::from_second(n).unwrap()));
                (filter.outcome, filter.glass) =
                    (maybe(1).map(|_| "deny".into()), maybe(3).map(|n| n as u64));
                filter.event = maybe(1).map(|_| Event::Decision);
                let wanted = |e: &Entry| {
                    let f = &filter;
                    (f.person.is_none()
                        || f.person == e.principal
                        || f.person == e.caller.as_ref().unwrap().entity)
                        && (f.resource.is_none() || f.resource == e.resource)
                        && (f.patient.is_none()
                            || f.patient == e.resource
                            || f.patient.as_ref() == e.within.first())
                        && (f.outcome.is_none() || f.outcome == e.decision)
                        && f.event.is_none_or(|event| event == e.event)
                        && (f.glass.is_none() || f.glass == e.glass.as_ref().map(|glass| glass.id))
                        && f.since.is_none_or(|since| e.time >= since)
                        && f.until.is_none_or(|until| e.time < until)
                };
                let (mut next, mut found, limit) = (Some(0), Vec::new(), random.usize(50..300));
                while let Some(from) = next {
                    let page = filter.search(tx, from, limit)?;
                    assert!(page.leaves.len() <= limit);
                    found.extend(page.leaves.iter().map(|leaf| leaf.seq as usize));
                    next = page.next;
                }
                assert_eq!(
                    found,
                    Vec::from_iter((0..1200).filter(|seq| wanted(&entries[*seq]))),
                    "{filter:?}"
                );
                let (mut next, mut backward) = (Some(u64::MAX), Vec::new());
                while let Some(before) = next {
                    let page = filter.search_back(tx, before, limit)?;
                    backward.extend(page.leaves.iter().map(|leaf| leaf.seq as usize));
                    next = page.next;
                }
                assert!(backward.iter().rev().eq(&found), "{filter:?}");
                found_any += usize::from(!found.is_empty());
            }
            assert!(found_any > 5);
        }
        Ok::<_, Error>(())
    });
    check.await.unwrap();
}
