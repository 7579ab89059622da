//! The engine, through its public interface.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod agreement;
mod bad_input;
mod decisions;
mod directory;
mod explanation;
mod random;
mod residuals;
mod schemas;

use wardkey_policy::{Directory, Engine, Entity, Policy, Problem, Request, Source};

fn compile(text: &str) -> Result<Engine, Problem> {
    Engine::compile(&[Source::new("p.cedar", text)], None, None)
}

fn directory(json: &str) -> Result<Directory, Problem> {
    Directory::new(Entity::read_file(&Source::new("d.json", json), None)?)
}

fn request(principal: &str, action: &str, resource: &str, context: &str) -> Request {
    let [p, a, r] = [principal, action, resource].map(|id| id.parse().unwrap());
    let mut request = Request::new(p, a, r);
    request.context = serde_json::from_str(context).unwrap();
    request
}

fn ids<'a>(policies: impl IntoIterator<Item = &'a Policy>) -> Vec<&'a str> {
    policies.into_iter().map(Policy::id).collect()
}

fn refusal<T>(result: Result<T, Problem>) -> String {
    result.err().unwrap().in_full()
}
