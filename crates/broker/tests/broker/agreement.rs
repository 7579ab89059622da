//! The invariant: on the same policy and facts, the broker answers as `decide` does.

use std::collections::BTreeSet;

use fastrand::Rng;
use wardkey_policy::{Directory, Engine, Entity, EntityId, Outcome, Request, Source, Value};
use wardkey_testing::Database;

use crate::{Fixture, PEOPLE, id, question};

pub(crate) const WHO: [&str; 4] = ["User:ana", "User:ben", "User:carl", "User:ghost"];
pub(crate) const WHAT: [&str; 4] = ["Ward:w", "Patient:p", "Patient:q", "Record:r"];
pub(crate) const ACTIONS: [&str; 3] = ["read", "write", "unnamed"];
pub(crate) const COLUMNS: [Option<&str>; 4] = [Some("id"), Some("hiv"), Some("unnamed"), None];
const CLAUSES: [&str; 15] = [
    "context.emergency",
    "context.emergency",
    "!context.emergency",
    "principal.role == \"nurse\"",
    "principal in Group::\"nurses\"",
    "resource.locked",
    "resource.owner == principal",
    "principal in resource.owner",
    "resource.owner.role == principal.role",
    "resource has locked",
    "resource is Patient",
    "resource in Patient::\"p\"",
    "action == Action::\"read\"",
    "context.column == \"hiv\"",
    "[\"id\", \"hiv\"].contains(context.column)",
];

pub(crate) fn pick<T: Copy>(random: &mut Rng, from: &[T]) -> T {
    from[random.usize(..from.len())]
}

pub(crate) fn random_policy(random: &mut Rng) -> String {
    let rule = |_| {
        let head = pick(random, &["permit", "@obligations(\"audit\") permit", "permit", "forbid"]);
        let [a, b] = [(); 2].map(|()| pick(random, &CLAUSES));
        let second = pick(random, &["when", "when", "unless"]);
        format!("{head} (principal, action, resource) when {{ {a} }} {second} {{ {b} }};\n")
    };
    (0..4).map(rule).collect()
}

#[tokio::test]
async fn answers_and_offers_of_the_glass_agree_with_decide() {
    let site = Fixture::new(Database::sqlite(), "").await;
    let directory =
        Directory::new(Entity::read_file(&Source::new("d", PEOPLE), None).unwrap()).unwrap();
    let mut seen = BTreeSet::new();
    for seed in 0..40 {
        let random = &mut Rng::with_seed(seed);
        let policy = random_policy(random);
        let engine = Engine::compile(&[Source::new("p", &*policy)], None, None).unwrap();
        site.apply(&[("policy/p.cedar", &policy), ("directory/d.json", PEOPLE)]).await.unwrap();
        site.wait("1h");
        let decide = |who, action, what, column: Option<&str>, emergency| {
            let mut request = Request::new(id(who), EntityId::action(action), id(what));
            request.context = column.map(|column| ("column", column.into())).into_iter().collect();
            let context = request.context.clone();
            request.context.insert("emergency", Value::Bool(emergency));
            (engine.decide(&request, &directory), context)
        };

        let mut open = Vec::new();
        for _ in 0..4 {
            let (who, on) = (pick(random, &WHO), pick(random, &WHAT));
            let offers = |action| {
                COLUMNS
                    .iter()
                    .any(|c| decide(who, action, on, *c, false).0.outcome() == Outcome::BreakGlass)
            };
            let is_broken = site.break_glass(&site.operator, who, on).await.is_ok();
            assert_eq!(
                is_broken,
                ACTIONS.into_iter().any(offers),
                "seed {seed}: {who} on {on}\n{policy}"
            );
            open.extend(is_broken.then(|| (who, id(on))));
        }
        for _ in 0..25 {
            let (who, action, what) =
                (pick(random, &WHO), pick(random, &ACTIONS), pick(random, &WHAT));
            let covers =
                |on: &EntityId| *on == id(what) || directory.ancestors(&id(what)).any(|a| a == on);
            let emergency = open.iter().any(|(holder, on)| *holder == who && covers(on));
            let (expected, context) = decide(who, action, what, pick(random, &COLUMNS), emergency);
            let mut asked = question(who, action, what);
            asked.context = context;
            let got = site.broker.evaluate(&site.operator, asked).await.unwrap();
            let policies: Vec<_> =
                expected.policies().map(|policy| policy.id().to_owned()).collect();
            assert_eq!(
                (got.outcome, got.policies, got.obligations, got.glass.is_some()),
                (expected.outcome(), policies, expected.obligations(), expected.by_glass()),
                "seed {seed}: {who} {action} {what}\n{policy}"
            );
            seen.insert((expected.outcome().to_string(), expected.by_glass()));
        }
    }
    assert_eq!(seen.len(), 4, "{seen:?}");
}
