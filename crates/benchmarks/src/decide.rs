//! `decide` beside `cedar-policy`, on 10,000 entities.

use std::hint::black_box;

use cedar_policy::{Authorizer, Context, Entities, PolicySet};
use wardkey_policy::{Directory, Engine, Entity, Outcome, Request, Source};

use crate::workload::{self, DEPARTMENTS, Question, Rule, Shape};
use crate::{medians, time};

pub(crate) const EACH: usize = 5000;
const QUESTIONS: usize = 10_000;

pub(crate) fn run() {
    let json = workload::entities(EACH);
    let entities = Entity::read_file(&Source::new("entities", &*json), None).unwrap();
    let directory = Directory::new(entities).unwrap();
    println!(
        "| Workload | Policies | Permitted | Wardkey | Growth | Cedar | Ratio | Cedar, sliced | Ratio |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|");
    let shapes =
        [("aimed", Shape::Aimed), ("random", Shape::Random), ("unindexed", Shape::Unindexed)];
    for (name, shape) in shapes {
        let mut cases = [10, 1000, 10_000].map(|count| Case::new(count, shape, &json, &directory));
        let figures: [f64; 9] =
            medians(9, || cases.each_mut().map(Case::round).as_flattened().try_into().unwrap());
        for (case, [ours, cedar, sliced]) in cases.iter().zip(figures.as_chunks().0) {
            let permitted = (0..1000).filter(|n| case.permits(*n)).count() / 10;
            print!("| {name} | {} | {permitted}% ", case.engine.policies().len());
            print!("| {:.2} µs | {:.1}× ", ours / 1000.0, ours / figures[0]);
            print!("| {:.1} µs | {:.0}× ", cedar / 1000.0, cedar / ours);
            match case.slices.as_slice() {
                [] => println!("| | |"),
                _ => println!("| {:.1} µs | {:.0}× |", sliced / 1000.0, sliced / ours),
            }
        }
    }
}

struct Case<'a> {
    engine: Engine,
    directory: &'a Directory,
    requests: Vec<Request>,
    cedar: Cedar,
    all: PolicySet,
    /// For each department, the 1% of the policies that could match one of its people.
    slices: Vec<PolicySet>,
    departments: Vec<usize>,
    calls: [usize; 3],
}

impl<'a> Case<'a> {
    fn new(count: usize, shape: Shape, entities: &str, directory: &'a Directory) -> Self {
        let rules = workload::rules(count, shape);
        let questions = workload::questions(QUESTIONS, EACH, &rules, shape);
        let slice = |n: usize| policies(rules.iter().filter(|rule| rule.department == n));
        let slices = if count < 1000 || shape == Shape::Unindexed { 0 } else { DEPARTMENTS };
        let case = Self {
            engine: Engine::compile(&[Source::new("rules", workload::text(&rules))], None, None)
                .unwrap(),
            directory,
            requests: questions.iter().map(request).collect(),
            cedar: Cedar::new(entities, &questions),
            all: policies(&rules),
            slices: (0..slices).map(slice).collect(),
            departments: questions.iter().map(|question| question.user % DEPARTMENTS).collect(),
            calls: [0; 3],
        };
        for n in 0..100 {
            assert_eq!(case.cedar.permits(n, &case.all), case.permits(n));
            assert!(case.sliced(n).is_none_or(|permits| permits == case.permits(n)));
        }
        case
    }

    fn round(&mut self) -> [f64; 3] {
        let [mut ours, mut cedar, mut sliced] = self.calls;
        let times = [
            time(&mut ours, |n| _ = black_box(self.permits(n))),
            time(&mut cedar, |n| _ = black_box(self.cedar.permits(n, &self.all))),
            time(&mut sliced, |n| _ = black_box(self.sliced(n))),
        ];
        self.calls = [ours, cedar, sliced];
        times
    }

    fn permits(&self, n: usize) -> bool {
        self.engine.decide(&self.requests[n % QUESTIONS], self.directory).outcome()
            == Outcome::Permit
    }

    fn sliced(&self, n: usize) -> Option<bool> {
        Some(self.cedar.permits(n, self.slices.get(self.departments[n % QUESTIONS])?))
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

pub(crate) fn request(question: &Question) -> Request {
    let [principal, action, resource] = question.names().map(|name| name.parse().unwrap());
    Request::new(principal, action, resource)
}
