//! What a designator finds in a request, and the requests that are refused.

use wardkey_xacml::{Decision, Request, Response};

use crate::write::{OASIS, data_type, designator, showing};
use crate::{POLICY, REQUEST, answer, load, now, status, texts};

#[test]
fn a_designator_with_an_issuer_sees_only_that_issuer() {
    for other in [r#"Issuer="self""#, ""] {
        let request = REQUEST.replace(r#"Issuer="registry""#, other);
        assert_eq!(answer(POLICY, &request).decision(), Decision::NotApplicable);
    }
}

#[test]
fn a_missing_attribute_is_named() {
    let response = answer(POLICY, &REQUEST.replace("#date", "#string"));
    assert_eq!(response.decision(), Decision::Indeterminate);
    assert_eq!(status(&response), "missing-attribute");
    let detail = r#"<MissingAttributeDetail Category="action" AttributeId="day" DataType="http"#;
    assert!(response.to_string().contains(detail), "{response}");
}

#[test]
fn the_clock_supplies_what_the_request_lacks() {
    let category = format!("{OASIS}:3.0:attribute-category:environment");
    for (kind, clock, given) in [
        ("time", "12:30:45.5Z", "01:02:03"),
        ("date", "2030-06-15Z", "2001-02-03"),
        ("dateTime", "2030-06-15T12:30:45.5Z", "2001-02-03T04:05:06"),
    ] {
        let id = format!("{OASIS}:1.0:environment:current-{kind}");
        let policy = load(&showing(&designator(&category, &id, kind, true)));
        let mut request = Request::default();
        assert_eq!(texts(&policy.evaluate(&request, now()), "AttributeAssignment"), [clock]);
        request.add(&category, &id, &data_type(kind), given).unwrap();
        assert_eq!(texts(&policy.evaluate(&request, now()), "AttributeAssignment"), [given]);
    }
}

#[test]
fn added_values_are_checked_and_make_a_bag() {
    let mut request = Request::default();
    let mut add = |text| request.add("c", "age", &data_type("integer"), text);
    assert!(add("1").is_ok() && add("2").is_ok());
    assert!(add("two").unwrap_err().to_string().starts_with("`age`: `two` is not a valid integer"));
    let response =
        load(&showing(&designator("c", "age", "integer", true))).evaluate(&request, now());
    assert_eq!(texts(&response, "AttributeAssignment"), ["1", "2"]);
}

#[test]
fn a_faulty_request_is_a_syntax_error_with_its_line() {
    let scope = format!("\"{OASIS}:2.0:resource:scope\"");
    for (from, to, line, message) in [
        ("2030-06-15", "15/06/2030", 11, "not a valid date"),
        ("#date", "#Date", 11, "write `http://www.w3.org/2001/XMLSchema#date`"),
        (r#"AttributeId="day""#, "", 10, "needs the attribute `AttributeId`"),
        (r#""action""#, r#""subject""#, 9, "multiple decisions"),
        (r#""day""#, &scope, 10, "multiple decisions"),
        ("</Request>", "<MultiRequests/></Request>", 14, "<MultiRequests> is not supported"),
        ("</Request>", "", 13, "malformed XML"),
    ] {
        let error = Request::parse(REQUEST.replace(from, to).as_bytes()).unwrap_err();
        assert!(error.line() == line && error.message().contains(message), "{error}");
        let response = Response::syntax_error(&error);
        assert_eq!(response.decision(), Decision::Indeterminate);
        assert_eq!(status(&response), "syntax-error");
        assert_eq!(texts(&response, "StatusMessage"), [error.to_string()]);
    }
}

#[test]
fn a_combined_decision_is_a_processing_error() {
    let request = REQUEST.replace(r#"CombinedDecision="false""#, r#"CombinedDecision="true""#);
    assert_eq!(status(&answer(POLICY, &request)), "processing-error");
}

#[test]
fn what_only_xpath_would_read_changes_nothing() {
    let version = "<XPathVersion>urn:xpath</XPathVersion>";
    let policy = POLICY
        .replace("<Target/>", &format!("<PolicyDefaults>{version}</PolicyDefaults><Target/>"));
    let subject = r#"<Attributes Category="subject">"#;
    let content = r#"<Content><record xmlns="urn:other"/></Content>"#;
    let request = REQUEST.replace(
        subject,
        &format!("<RequestDefaults>{version}</RequestDefaults>{subject}{content}"),
    );
    assert_eq!(answer(&policy, &request).decision(), Decision::Permit);
}
