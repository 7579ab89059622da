//! No input exhausts the stack, the memory or the time.

use wardkey_xacml::{Decision, Policy, Request};

use crate::references::linked;
use crate::write::*;
use crate::{load, now, refusal, status, unasked};

/// Variables 1 to `last`, each made of the one before.
fn chain(first: &str, last: usize, step: impl Fn(&str) -> String) -> String {
    let later: String = (1..=last).map(|id| variable(id, &step(&using(id - 1)))).collect();
    variable(0, first) + &later
}

/// `levels` sets above the policy `p`, each of which refers `width` times to the next.
fn tower(leaf: &str, levels: usize, width: usize) -> Result<Policy, wardkey_xacml::Error> {
    let mut documents = vec![leaf.into(), members("1", "<PolicyIdReference>p</PolicyIdReference>")];
    for level in 2..=levels {
        let link = format!("<PolicySetIdReference>{}</PolicySetIdReference>", level - 1);
        documents.push(members(&level.to_string(), &link.repeat(width)));
    }
    linked(&documents[levels], &documents)
}

#[test]
fn the_deepest_policy_fits_the_stack_of_a_thread() {
    // Written last first, so that loading too recurses through all of them.
    let variables: String =
        (1..100).rev().map(|id| variable(id, &apply("and", &[&using(id - 1)]))).collect();
    let first = variable(0, &value("boolean", "true"));
    let leaf = rules(&(variables + &first + &rule("Permit", &using(99))));
    assert_eq!(unasked(&tower(&leaf, 99, 1).unwrap()).decision(), Decision::Permit);
    let nested = (0..195).fold(value("boolean", "true"), |inner, _| apply("or", &[&inner]));
    let leaf = rules(&rule("Permit", &nested));
    assert_eq!(unasked(&tower(&leaf, 99, 1).unwrap()).decision(), Decision::Permit);
}

#[test]
fn deeper_nesting_is_refused() {
    let truth = value("boolean", "true");
    let backwards: String = (1..5_000).rev().map(|id| variable(id, &using(id - 1))).collect();
    for error in [
        refusal(&"<a b='/>'><!-- </a> -->".repeat(100_000)),
        refusal(&rules(&chain(&truth, 5_000, str::to_owned))),
        refusal(&rules(&(backwards + &variable(0, &truth)))),
        tower(&rules(PERMIT), 100, 1).unwrap_err(),
    ] {
        assert!(error.message().contains("nested more than"), "{error}");
    }
}

#[test]
fn oversized_documents_are_refused() {
    let attributes: String = (0..100).map(|at| format!(" a{at}=''")).collect();
    let prefixes: String = (0..100).map(|at| format!("<b xmlns:p{at}='urn:p'/>")).collect();
    assert!(refusal(&format!("<a{attributes}/>")).message().contains("64 attributes"));
    assert!(refusal(&format!("<a>{prefixes}</a>")).message().contains("64 namespace prefixes"));
    assert!(refusal(&" ".repeat(17 << 20)).message().contains("16 MiB"));
}

#[test]
fn patterns_that_are_slow_to_compile_are_refused() {
    for pattern in [r"\w".repeat(8_000), format!("[{}]", r"\w\W".repeat(4_000))] {
        let arguments = [pattern.as_str(), "a"].map(|text| value("string", text));
        let error = refusal(&showing(&apply("string-regexp-match", &[&arguments.concat()])));
        assert!(error.message().ends_with("is too large"), "{error}");
    }
}

#[test]
fn what_is_used_many_times_is_evaluated_once() {
    let variables = chain(&value("boolean", "true"), 90, |last| apply("and", &[last, last]));
    let leaf = rules(&(variables + &rule("Permit", &using(90))));
    assert_eq!(unasked(&tower(&leaf, 90, 2).unwrap()).decision(), Decision::Permit);
}

#[test]
fn obligations_that_double_at_each_level_are_an_error() {
    let response = unasked(&tower(&showing(&value("string", "x")), 90, 2).unwrap());
    assert_eq!(status(&response), "processing-error");
}

#[test]
fn running_out_of_work_never_permits() {
    let long = value("string", &"x".repeat(1_000));
    let doubling = chain(&long, 60, |last| apply("2.0:string-concatenate", &[last, last]));
    let bag = designator("c", "a", "string", true);
    let equal = format!("<Function {}/>", function_id("string-equal"));
    let other = designator("c", "b", "string", true);
    let mut request = Request::default();
    for id in ["a", "b"].repeat(2_000) {
        request.add("c", id, &data_type("string"), &id.repeat(1_000)).unwrap();
    }
    for body in [
        doubling + &rule("Deny", &apply("string-equal", &[&using(60), &long])),
        rule("Deny", &apply("3.0:any-of-any", &[&equal, &bag, &other])),
        rule("Deny", &apply("all-of-any", &[&equal, &bag, &other])).repeat(50),
    ] {
        let policy = load(&policy("p", "3.0:permit-unless-deny", &format!("<Target/>{body}")));
        assert_eq!(policy.evaluate(&request, now()).decision(), Decision::Indeterminate);
    }
}
