//! A decision and an edit in the Bell-LaPadula example, small and large.

use std::time::Instant;

use fastrand::Rng;
use serde_json::json;
use tokio::runtime::Runtime;
use wardkey_broker::{Broker, Config, Files, Question};
use wardkey_policy::{EntityId, Outcome, Source};
use wardkey_store::{Location, Store};
use wardkey_testing::Database;

use crate::{medians, time};

const LEVELS: [&str; 4] = ["unclassified", "confidential", "secret", "top-secret"];
const QUESTIONS: usize = 200_000;
/// So many are asked for each entry into the runtime.
const BATCH: usize = 100;

const POLICY: [(&str, &str); 3] = [
    (
        "policy/documents.cedar",
        include_str!("../../../wardkey/sites/bell-lapadula/policy/documents.cedar"),
    ),
    ("policy/levels.ttl", include_str!("../../../wardkey/sites/bell-lapadula/policy/levels.ttl")),
    ("policy/rules.swrl", include_str!("../../../wardkey/sites/bell-lapadula/policy/rules.swrl")),
];

struct Site<'a> {
    runtime: &'a Runtime,
    broker: Broker,
    /// Reads that are permitted, drawn evenly. A denial would be timed as the write of its entry.
    questions: Vec<Question>,
    applying: f64,
    calls: usize,
    _database: Database,
}

pub(crate) fn run() {
    let runtime = Runtime::new().unwrap();
    let [mut small, mut large] =
        [(100, 100), (10_000, 100_000)].map(|size| Site::new(&runtime, size));
    let decisions = medians(15, || [small.decision(), large.decision()]);
    let supplied = medians(5, || [small.supplied(), large.supplied()]);
    let edits = medians(5, || [small.edit(), large.edit()]);
    println!("| | 100 by 100 | 10,000 by 100,000 | Ratio |\n|---|--:|--:|--:|");
    for (name, [small, large], unit, size) in [
        ("A decision", decisions, "µs", 1e3),
        ("A decision on a document that the request describes", supplied, "µs", 1e3),
        ("A new document, and a decision on it", edits, "ms", 1e6),
        ("`apply`", [small.applying, large.applying], "ms", 1e6),
    ] {
        println!(
            "| {name} | {:.2} {unit} | {:.2} {unit} | {:.2} |",
            small / size,
            large / size,
            large / small
        );
    }
}

impl<'a> Site<'a> {
    fn new(runtime: &'a Runtime, (users, documents): (usize, usize)) -> Self {
        let entity = |id: EntityId, attribute: &str, number: usize| json!({"uid": id, "attrs": {attribute: LEVELS[number % 4]}});
        let entities = (0..users).map(|at| entity(user(at), "clearance", at));
        let entities = Vec::from_iter(
            entities.chain((0..documents).map(|at| entity(document(at), "level", at))),
        );
        let directory = Source::new("directory/d.json", json!(entities).to_string());
        let files = Files::new(
            POLICY.map(|(name, text)| Source::new(name, text)).into_iter().chain([directory]),
        );

        let database = Database::sqlite();
        let location = Location::parse(&database.url(), database.folder()).unwrap();
        let opening = async { Broker::open(Store::open(location).await?, Config::default()).await };
        let (broker, start) = (runtime.block_on(opening).unwrap(), Instant::now());
        runtime.block_on(broker.apply(&broker.operator(), files.unwrap())).unwrap();
        let applying = start.elapsed().as_nanos() as f64;

        let mut random = Rng::with_seed(1);
        let pairs = std::iter::repeat_with(|| (random.usize(..users), random.usize(..documents)));
        let pairs = pairs.filter(|(who, what)| who % 4 >= what % 4).take(QUESTIONS);
        let questions = pairs.map(|(who, what)| reading(user(who), document(what))).collect();
        Self { runtime, broker, questions, applying, calls: 0, _database: database }
    }

    fn decision(&mut self) -> f64 {
        let Self { runtime, broker, questions, calls, .. } = self;
        let batch = |number: usize| {
            permit(
                runtime,
                broker,
                questions[number * BATCH % QUESTIONS..][..BATCH].iter().cloned(),
            )
        };
        time(calls, batch) / BATCH as f64
    }

    fn supplied(&mut self) -> f64 {
        let Self { runtime, broker, calls, .. } = self;
        time(calls, |number| {
            let mut question = reading(user(3), document(1_000_000 + number));
            question.resource_properties.insert("level", LEVELS[number % 4].into());
            permit(runtime, broker, [question]);
        })
    }

    fn edit(&mut self) -> f64 {
        let Self { runtime, broker, calls, .. } = self;
        time(calls, |number| {
            let (id, entity) =
                (document(1_000_000 + number), json!({"attrs": {"level": LEVELS[number % 4]}}));
            runtime
                .block_on(broker.put_entity(&broker.operator(), id.clone(), entity.to_string()))
                .unwrap();
            permit(runtime, broker, [reading(user(3), id)]);
        })
    }
}

fn permit(runtime: &Runtime, broker: &Broker, questions: impl IntoIterator<Item = Question>) {
    let operator = broker.operator();
    runtime.block_on(async {
        for question in questions {
            assert_eq!(
                broker.evaluate(&operator, question).await.unwrap().outcome,
                Outcome::Permit
            );
        }
    });
}

fn reading(user: EntityId, document: EntityId) -> Question {
    Question::new(user, EntityId::action("read"), document)
}

fn user(number: usize) -> EntityId {
    EntityId::new("User", &format!("u{number:05}")).unwrap()
}

fn document(number: usize) -> EntityId {
    EntityId::new("Document", &format!("ward/report-{number:07}.pdf")).unwrap()
}
