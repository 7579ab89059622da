//! `who-can` over 100,000 people, beside asking `cedar-policy` about each.

use std::hint::black_box;

use wardkey_broker::{Broker, Config, Files, Search};
use wardkey_policy::Source;
use wardkey_store::{Location, Store};
use wardkey_testing::Database;

use crate::decide::{Cedar, policies};
use crate::workload::{self, Question, Shape};
use crate::{medians, time};

const PEOPLE: usize = 100_000;
const DOCUMENT: usize = 7;

/// Wardkey's time is for the whole list, and includes logging the search. Cedar's is 100,000 times
/// its mean over as many people as fit in the rounds.
pub(crate) fn run() {
    let (entities, database) = (workload::entities(PEOPLE), Database::sqlite());
    let everyone = Vec::from_iter((0..PEOPLE).map(|user| Question {
        user,
        action: "read",
        document: DOCUMENT,
    }));
    let (cedar, runtime) =
        (Cedar::new(&entities, &everyone), tokio::runtime::Runtime::new().unwrap());
    let location = Location::parse(&database.url(), database.folder()).unwrap();
    let broker = runtime
        .block_on(async { Broker::open(Store::open(location).await?, Config::default()).await });
    let (broker, [_, action, resource]) = (broker.unwrap(), everyone[0].names());
    let mut search = Search::who_can(action.parse().unwrap(), resource.parse().unwrap());
    search.type_name = Some("User".to_owned());

    println!("| Policies | Found | Wardkey | Cedar | Ratio |\n|--:|--:|--:|--:|--:|");
    for count in [10, 100, 1000] {
        let mut rules = workload::rules(count, Shape::Aimed);
        // Every size has one rule that lets a department read the document.
        rules[0].text = format!(
            "permit (principal, action, resource) when {{ principal.department == \"department-1\" \
             && resource.kind == \"kind-{DOCUMENT}\" }};\n"
        );
        let files = [
            Source::new("policy/p.cedar", workload::text(&rules)),
            Source::new("directory/d.json", &*entities),
        ];
        runtime.block_on(broker.apply(&broker.operator(), Files::new(files).unwrap())).unwrap();
        let ask = || runtime.block_on(broker.search(&broker.operator(), search.clone())).unwrap();
        let (all, found, mut calls) = (policies(&rules), ask().matches, 0);
        let is_found = |user: usize| found.iter().any(|one| one.entity.id() == format!("u{user}"));
        assert!((0..300).all(|user| cedar.permits(user, &all) == is_found(user)));
        let [ours, theirs] = medians(9, || {
            let ours = time(&mut 0, |_| _ = black_box(ask()));
            [
                ours,
                time(&mut calls, |user| _ = black_box(cedar.permits(user, &all))) * PEOPLE as f64,
            ]
        });
        println!(
            "| {count} | {} | {:.1} ms | {:.2} s | {:.0}× |",
            found.len(),
            ours / 1e6,
            theirs / 1e9,
            theirs / ours
        );
    }
}
