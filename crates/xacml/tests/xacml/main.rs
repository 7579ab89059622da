//! The engine, through its public interface.

#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod attributes;
mod combining;
mod functions;
mod limits;
mod mutations;
mod references;
mod refusals;
mod responses;
mod saved;
mod suites;
mod write;

use wardkey_xacml::{Error, Policy, Request, Response};

/// A policy and a request that use most of the schema, and come to Permit.
const POLICY: &str = include_str!("data/policy.xml");
const REQUEST: &str = include_str!("data/request.xml");

fn now() -> jiff::Timestamp {
    "2030-06-15T12:30:45.5Z".parse().unwrap()
}

fn load(policy: &str) -> Policy {
    Policy::parse(policy.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{policy}"))
}

fn refusal(policy: &str) -> Error {
    Policy::parse(policy.as_bytes()).unwrap_err()
}

fn answer(policy: &str, request: &str) -> Response {
    load(policy).evaluate(&Request::parse(request.as_bytes()).unwrap(), now())
}

/// The response to a request with no attributes.
fn unasked(policy: &Policy) -> Response {
    policy.evaluate(&Request::default(), now())
}

/// The text of each element of that name in a response.
fn texts(response: &Response, name: &str) -> Vec<String> {
    let xml = response.to_string();
    let document = roxmltree::Document::parse(&xml).unwrap();
    let named = document.descendants().filter(|node| node.tag_name().name() == name);
    named.map(|node| node.text().unwrap_or_default().to_owned()).collect()
}

/// The last word of the status code.
fn status(response: &Response) -> String {
    let xml = response.to_string();
    xml.split_once(":status:").unwrap().1.split('"').next().unwrap().to_owned()
}
