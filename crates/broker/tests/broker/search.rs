//! Every search equals asking one by one.

use fastrand::Rng;
use wardkey_broker::Search;
use wardkey_policy::{EntityId, Outcome};
use wardkey_testing::Database;

use crate::agreement::{ACTIONS, COLUMNS, WHAT, WHO, pick, random_policy};
use crate::{Fixture, PEOPLE, id, question, record};

const LISTED: [&str; 6] =
    ["Patient:p", "Patient:q", "Record:r", "User:ana", "User:ben", "User:carl"];

/// Every page of a search, as names and whether each needs the glass.
async fn all_pages(site: &Fixture, mut search: Search) -> Vec<(EntityId, bool)> {
    let mut all = Vec::new();
    loop {
        let found = site.broker.search(&site.operator, search.clone()).await.unwrap();
        all.extend(found.matches.iter().map(|one| (one.entity.clone(), one.needs_glass)));
        if !found.has_more {
            assert_eq!(all.len(), found.total);
            return all;
        }
        search.after = found.matches.last().map(|last| last.entity.clone());
    }
}

#[tokio::test]
async fn who_can_what_can_and_which_actions_agree_with_evaluate() {
    let (site, mut matches) = (Fixture::new(Database::sqlite(), "").await, [0; 3]);
    for seed in 0..60 {
        let random = &mut Rng::with_seed(seed);
        let policy = random_policy(random)
            + r#"permit (principal, action == Action::"write", resource == Ward::"w");"#;
        site.apply(&[("policy/p.cedar", &policy), ("directory/d.json", PEOPLE)]).await.unwrap();
        site.wait("1h");
        for _ in 0..3 {
            _ = site.break_glass(&site.operator, pick(random, &WHO), pick(random, &WHAT)).await;
        }
        let (who, action, what) = (pick(random, &WHO), pick(random, &ACTIONS), pick(random, &WHAT));
        let context: wardkey_policy::Record =
            pick(random, &COLUMNS).map(|c| ("column", c.into())).into_iter().collect();
        let supplied = record(pick(random, &["{}", r#"{"locked": false, "role": "nurse"}"#]));
        let searches = [
            Search::who_can(EntityId::action(action), id(what)),
            Search::what_can(id(who), EntityId::action(action)),
            Search::actions(id(who), id(what)),
        ];
        for (open, mut search) in searches.into_iter().enumerate() {
            (search.limit, search.with_glass) = (random.usize(1..4), random.bool());
            search.question.context = context.clone();
            (search.question.principal_properties, search.question.resource_properties) =
                (supplied.clone(), supplied.clone());
            let found = all_pages(&site, search.clone()).await;
            assert!(found.is_sorted_by(|a, b| a.0 < b.0));

            // Whatever is found is right, and nothing that is listed is missed.
            let listed = if open == 2 {
                site.broker.actions(&site.operator).await.unwrap()
            } else {
                LISTED.map(id).into()
            };
            for candidate in listed.iter().chain(found.iter().map(|(entity, _)| entity)) {
                let mut asked = question(who, action, what);
                *[&mut asked.principal, &mut asked.resource, &mut asked.action][open] =
                    candidate.clone();
                asked.context = context.clone();
                asked.principal_properties =
                    if open == 0 { record("{}") } else { supplied.clone() };
                asked.resource_properties = if open == 1 { record("{}") } else { supplied.clone() };
                let expected =
                    match site.broker.evaluate(&site.operator, asked).await.unwrap().outcome {
                        Outcome::Permit => Some(false),
                        Outcome::BreakGlass if search.with_glass => Some(true),
                        _ => None,
                    };
                let got = found
                    .iter()
                    .find(|(entity, _)| entity == candidate)
                    .map(|(_, needs_glass)| *needs_glass);
                assert_eq!(got, expected, "seed {seed}: {candidate} in {search:?}\n{policy}");
            }
            matches[open] += found.len();
        }
    }
    assert!(matches.iter().all(|count| *count > 20), "{matches:?}");
}

#[tokio::test]
async fn names_outside_the_directory_are_found_or_flagged_and_the_search_is_logged() {
    let policy = r#"permit (principal == User::"visitor", action, resource); permit (principal is Bot, action, resource);"#;
    let site = Fixture::new(Database::sqlite(), policy).await;
    let mut search = Search::who_can(EntityId::action("read"), id("Patient:p"));
    assert_eq!(all_pages(&site, search.clone()).await, [(id("User:visitor"), false)]);
    search.type_name = Some("Bot".into());
    assert_eq!(site.broker.search(&site.operator, search).await.unwrap().unlisted, ["Bot"]);
    assert_eq!(site.log("search").await[0]["resource"], "Patient::\"p\"");
}
