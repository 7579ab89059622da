//! AuthZEN evaluations beside the same server's `/healthz`, at 1,000 policies.

use std::sync::Arc;

use wardkey_policy::{Directory, Engine, Entity, Outcome, Source};
use wardkey_testing::Database;

use crate::decide::{EACH, request};
use crate::program::{EVALUATION, Site, question};
use crate::workload::{self, Question, Shape};
use crate::{load, medians};

const AUDITED: &str = "write";

pub(crate) fn run() {
    println!("| Store | `/healthz` | Evaluations | Share | With `audit` | Share |");
    println!("|---|--:|--:|--:|--:|--:|");
    measure("SQLite", Database::sqlite());
    match std::env::var_os("WARDKEY_TEST_POSTGRES") {
        Some(_) => measure("PostgreSQL", Database::postgres()),
        None => println!("\nPostgreSQL was not measured: WARDKEY_TEST_POSTGRES is not set."),
    }
}

/// Every denial is logged, so both loads ask only what is permitted.
fn measure(name: &str, database: Database) {
    let (entities, mut rules) = (workload::entities(EACH), workload::rules(1000, Shape::Aimed));
    for rule in rules.iter_mut().filter(|rule| rule.text.contains(AUDITED)) {
        rule.text.insert_str(0, "@obligations(\"audit\") ");
    }
    let policy = workload::text(&rules);
    let site = Site::new(database, &[("policy/p.cedar", &policy), ("directory/d.json", &entities)]);
    let (server, token) = (site.serve(), site.token("enforcer", "App:load"));

    let engine = Engine::compile(&[Source::new("p", policy)], None, None).unwrap();
    let directory =
        Directory::new(Entity::read_file(&Source::new("d", entities), None).unwrap()).unwrap();
    let mut questions = workload::questions(50_000, EACH, &rules, Shape::Aimed);
    questions.retain(|q| engine.decide(&request(q), &directory).outcome() == Outcome::Permit);
    let post = |Question { user, action, document }: &Question| {
        let body =
            question(&format!("User:u{user}"), action, &format!("Doc:d{document}")).to_string();
        format!(
            "POST {EVALUATION} HTTP/1.1\r\nhost: h\r\nauthorization: Bearer {token}\r\n\
             content-type: application/json\r\ncontent-length: {}\r\n\r\n{body}",
            body.len()
        )
    };
    let [plain, audited]: [Arc<[String]>; 2] = [false, true].map(|audited| {
        questions.iter().filter(|q| (q.action == AUDITED) == audited).map(post).collect()
    });
    let health: Arc<[String]> = ["GET /healthz HTTP/1.1\r\nhost: h\r\n\r\n".to_owned()].into();
    let [health, plain, plain_share, audited, audited_share] = medians(31, || {
        let permit = r#"{"decision":true"#;
        let [health, plain, audited] = [(&health, "ok"), (&plain, permit), (&audited, permit)]
            .map(|(requests, expected)| load::rate(&server.url, requests, expected));
        [health, plain, 100.0 * plain / health, audited, 100.0 * audited / health]
    });
    print!("| {name} | {health:.0}/s | {plain:.0}/s | {plain_share:.0}% ");
    println!("| {audited:.0}/s | {audited_share:.0}% |");
}
