//! References between policies, and their versions.

use wardkey_xacml::{Decision, Error, Policy, References};

use crate::write::{PERMIT, members, rule, rules, showing, value};
use crate::{REQUEST, texts, unasked};

fn root(attributes: &str) -> String {
    members("root", &format!("\n<PolicyIdReference {attributes}> p </PolicyIdReference>"))
}

fn version(number: &str) -> String {
    showing(&value("string", number)).replace(r#"Version="1""#, &format!(r#"Version="{number}""#))
}

pub(crate) fn linked(root: &str, documents: &[String]) -> Result<Policy, Error> {
    let mut references = References::default();
    for (at, document) in documents.iter().enumerate() {
        references.add(&format!("{at}.xml"), document.as_bytes()).unwrap();
    }
    Policy::parse_with(root.as_bytes(), &references)
}

#[test]
fn a_reference_takes_the_latest_version_that_it_accepts() {
    let documents = ["1", "1.2", "1.10", "1.10.3", "2.0", "1.9"].map(version);
    for (attributes, expected) in [
        ("", Some("2.0")),
        (r#"Version="1""#, Some("1")),
        (r#"Version="1.*""#, Some("1.10")),
        (r#"Version="1.+""#, Some("1.10.3")),
        (r#"Version="*.2""#, Some("1.2")),
        (r#"LatestVersion="1.9""#, Some("1.9")),
        (r#"EarliestVersion="1.*" LatestVersion="1.*""#, Some("1.10.3")),
        (r#"EarliestVersion="2.1""#, None),
        (r#"Version="2.0.+""#, None),
        (r#"Version="+.1""#, None),
    ] {
        let policy = linked(&root(attributes), &documents).ok();
        let given = policy.map(|policy| texts(&unasked(&policy), "AttributeAssignment").concat());
        assert_eq!(given.as_deref(), expected, "{attributes}");
    }
}

#[test]
fn a_reference_to_nothing_or_to_two_things_is_refused() {
    for (documents, message) in [
        (vec![], "no <Policy> among the references has the id `p`"),
        (vec![members("p", "")], "no <Policy>"),
        (vec![rules(""), rules(PERMIT)], "0.xml and 1.xml both hold"),
    ] {
        let error = linked(&root(""), &documents).unwrap_err();
        assert!(error.line() == 2 && error.message().contains(message), "{error}");
    }
}

#[test]
fn a_fault_counts_only_in_a_document_that_is_reached() {
    let ill_typed = rules(&format!("\n\n{}", rule("Deny", &value("integer", "1"))));
    let error = linked(&root(""), std::slice::from_ref(&ill_typed)).unwrap_err();
    assert_eq!((error.file(), error.line()), (Some("0.xml"), 3));
    let unreached = ill_typed.replace(r#""p""#, r#""q""#);
    let documents = [unreached, root(""), REQUEST.into(), rules(PERMIT), rules(PERMIT)];
    assert_eq!(unasked(&linked(&root(""), &documents).unwrap()).decision(), Decision::Permit);
}

#[test]
fn an_older_version_does_not_stand_in_for_an_unreadable_one() {
    let mut references = References::default();
    references.add("old.xml", version("1").as_bytes()).unwrap();
    assert!(references.add("notes.xml", b"not XML").is_err());
    assert!(Policy::parse_with(root("").as_bytes(), &references).is_ok());
    assert!(references.add("new.xml", version("2").replace("</Policy>", "").as_bytes()).is_err());
    let error = Policy::parse_with(root("").as_bytes(), &references).unwrap_err();
    assert_eq!(error.file(), Some("new.xml"));
}

#[test]
fn a_cycle_is_refused() {
    let link =
        |from, to| members(from, &format!("<PolicySetIdReference>{to}</PolicySetIdReference>"));
    let error = linked(&link("a", "b"), &[link("a", "b"), link("b", "a")]).unwrap_err();
    assert!(error.message().contains("cycle"), "{error}");
}
