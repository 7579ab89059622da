//! `decide` beside `cedar-policy`, on 10,000 entities.

use std::hint::black_box;

use cedar_policy::{Authorizer, Context, Entities, PolicySet};
use wardkey_policy::{Directory, Engine, Entity, Outcome, Request, Source};

use crate::time;
use crate::workload::{self, DEPARTMENTS, Question, Rule, Shape};

pub(crate) const EACH: usize = 5000;
const QUESTIONS: usize = 10_000;

pub(crate) fn run() {
    let json = workload::entities(EACH);
    let entities = Entity::read_file(&Source::new("entities", &*json), None).unwrap();
    let directory = Directory::new(entities).unwrap();
    println!(
        "| Workload | Policies | Permitted | Wardkey | Cedar | Ratio | Cedar, sliced | Ratio |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    let shapes =
        [("aimed", Shape::Aimed), ("random", Shape::Random), ("unindexed", Shape::Unindexed)];
    for (name, shape) in shapes {
        for count in [10, 1000, 10_000] {
            let rules = workload::rules(count, shape);
            let questions = workload::questions(QUESTIONS, EACH, &rules, shape);
            let source = Source::new("rules", workload::text(&rules));
            let engine = Engine::compile(&[source], None, None).unwrap();
            let requests: Vec<Request> = questions.iter().map(request).collect();
            let permits = |n: usize| {
                engine.decide(&requests[n % QUESTIONS], &directory).outcome() == Outcome::Permit
            };
            let ours = time(|n| _ = black_box(permits(n)));

            let cedar = Cedar::new(&json, &questions);
            let all = policies(&rules);
            assert!((0..100).all(|n| cedar.permits(n, &all) == permits(n)));
            let theirs = time(|n| _ = black_box(cedar.permits(n, &all)));
            let permitted = (0..QUESTIONS).filter(|n| permits(*n)).count() * 100 / QUESTIONS;
            print!("| {name} | {count} | {permitted}% | {ours:.0} ns ");
            print!("| {:.1} µs | {:.0}× ", theirs / 1000.0, theirs / ours);
            if count < 1000 || shape == Shape::Unindexed {
                println!("| | |");
                continue;
            }
            let slices: Vec<PolicySet> = (0..DEPARTMENTS)
                .map(|n| policies(rules.iter().filter(|rule| rule.department == n)))
                .collect();
            let slice = |n: usize| &slices[questions[n % QUESTIONS].user % DEPARTMENTS];
            assert!((0..QUESTIONS).all(|n| cedar.permits(n, slice(n)) == permits(n)));
            let sliced = time(|n| _ = black_box(cedar.permits(n, slice(n))));
            println!("| {:.1} µs | {:.0}× |", sliced / 1000.0, sliced / ours);
        }
    }
}

/// The peer, with its entities and requests built ahead of the timing.
pub(crate) struct Cedar {
    authorizer: Authorizer,
    entities: Entities,
    requests: Vec<cedar_policy::Request>,
}

impl Cedar {
    pub(crate) fn new(entities: &str, questions: &[Question]) -> Self {
        let request = |question: &Question| {
            let [principal, action, resource] = question.names().map(|name| name.parse().unwrap());
            cedar_policy::Request::new(principal, action, resource, Context::empty(), None).unwrap()
        };
        Self {
            authorizer: Authorizer::new(),
            entities: Entities::from_json_str(entities, None).unwrap(),
            requests: questions.iter().map(request).collect(),
        }
    }

    pub(crate) fn permits(&self, n: usize, policies: &PolicySet) -> bool {
        let request = &self.requests[n % self.requests.len()];
        let response = self.authorizer.is_authorized(request, policies, &self.entities);
        response.decision() == cedar_policy::Decision::Allow
    }
}

pub(crate) fn policies<'a>(rules: impl IntoIterator<Item = &'a Rule>) -> PolicySet {
    workload::text(rules).parse().unwrap()
}

fn request(question: &Question) -> Request {
    let [principal, action, resource] = question.names().map(|name| name.parse().unwrap());
    Request::new(principal, action, resource)
}
