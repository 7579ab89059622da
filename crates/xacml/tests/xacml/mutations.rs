//! Damaged input is refused or answered, and never panics.

use fastrand::Rng;
use wardkey_xacml::{Policy, Request, Response};

use crate::write::{apply, data_type, designator, function_id, showing, value};
use crate::{POLICY, REQUEST, load, now, texts};

fn damaged(random: &mut Rng, text: &str) -> Vec<u8> {
    const MARKS: [&str; 16] = [
        "<",
        ">",
        "\"",
        "&",
        "\\",
        "é",
        "\0",
        "-",
        "[",
        "]",
        "{",
        ":",
        ".",
        "+",
        " ",
        "99999999999",
    ];
    let mut bytes = text.as_bytes().to_vec();
    for _ in 0..random.usize(1..3) {
        let start = random.usize(..=bytes.len());
        let reach = if random.bool() { 2 } else { 80 };
        let end = bytes.len().min(start + random.usize(..reach));
        let with = match random.u8(..4) {
            0 => Vec::new(),
            1 => bytes[start..end].repeat(2),
            2 => vec![random.u8(..)],
            _ => MARKS[random.usize(..MARKS.len())].into(),
        };
        bytes.splice(start..end, with);
    }
    bytes
}

#[test]
fn a_damaged_document_gives_a_line_or_a_well_formed_response() {
    let mut random = Rng::with_seed(1);
    let (policy, request) = (load(POLICY), Request::parse(REQUEST.as_bytes()).unwrap());
    for _ in 0..1_500 {
        for result in [
            Policy::parse(&damaged(&mut random, POLICY)).map(|one| one.evaluate(&request, now())),
            Request::parse(&damaged(&mut random, REQUEST)).map(|one| policy.evaluate(&one, now())),
        ] {
            assert!(result.as_ref().err().is_none_or(|error| error.line() > 0));
            let response = result.unwrap_or_else(|error| Response::syntax_error(&error));
            assert_eq!(texts(&response, "Decision").len(), 1);
        }
    }
}

#[test]
fn a_damaged_value_is_refused_or_can_be_written() {
    let mut random = Rng::with_seed(2);
    for line in include_str!("data/values.txt").lines().filter(|line| !line.starts_with('#')) {
        let (kind, text) = line.split_once(" => ").unwrap().0.split_once(' ').unwrap();
        let mut request = Request::default();
        let mut add = |text: &str| request.add("c", "a", &data_type(kind), text).is_ok();
        let added = (0..200).filter(|_| add(&String::from_utf8_lossy(&damaged(&mut random, text))));
        let count = added.count();
        let write = format!("<Function {}/>", function_id(&format!("3.0:string-from-{kind}")));
        let policy = showing(&apply("3.0:map", &[&write, &designator("c", "a", kind, false)]));
        let response = load(&policy).evaluate(&request, now());
        assert_eq!(texts(&response, "AttributeAssignment").len(), count);
    }
}

#[test]
fn a_damaged_pattern_is_refused_or_matched() {
    let mut random = Rng::with_seed(3);
    for _ in 0..500 {
        let pattern = damaged(&mut random, r"^(a|[b-f\s-[c]]{1,2})+?\p{IsGreek}\.$");
        let pattern = value("string", &String::from_utf8_lossy(&pattern));
        let policy = showing(&apply("string-regexp-match", &[&pattern, &value("string", "abβ.")]));
        if let Ok(policy) = Policy::parse(policy.as_bytes()) {
            assert_eq!(texts(&crate::unasked(&policy), "AttributeAssignment").len(), 1);
        }
    }
}
