//! The `<Response>` document.

use wardkey_xacml::Request;

use crate::write::{PERMIT, data_type, designator, members, policy, rule, showing, value};
use crate::{POLICY, REQUEST, answer, load, now, texts};

#[test]
fn a_response_has_its_obligations_advice_attributes_and_policies() {
    assert_eq!(answer(POLICY, REQUEST).to_string(), include_str!("data/response.xml").trim_end());
}

#[test]
fn text_stays_text() {
    let text = "</AttributeAssignment><Decision>Permit</Decision> ]]> &amp; \"'\r\n\t";
    let mut request = Request::default();
    request.add("c", "a", &data_type("string"), text).unwrap();
    request.add("c", "a", &data_type("string"), "\0\u{1b}").unwrap();
    let policy = showing(&designator("c", "a", "string", true)).replace("shown", "&quot;>&lt;");
    let response = load(&policy).evaluate(&request, now());
    assert_eq!(texts(&response, "AttributeAssignment"), [text, "\u{fffd}\u{fffd}"]);
    assert_eq!(response.obligations()[0].id, "\"><");
}

#[test]
fn the_policies_that_applied_are_listed_on_request() {
    let member = |id, rule: &str| policy(id, "1.0:first-applicable", &format!("<Target/>{rule}"));
    let body = [
        member("permits", PERMIT),
        member("silent", ""),
        member("denies", &rule("Deny", &value("boolean", "true"))),
    ];
    let set = members("set", &body.concat());
    let response = answer(&set, REQUEST);
    assert_eq!(texts(&response, "PolicyIdReference"), ["permits", "denies"]);
    assert_eq!(texts(&response, "PolicySetIdReference"), ["set"]);
    let unwanted = answer(&set, &REQUEST.replace(r#"IdList="true""#, r#"IdList="false""#));
    assert!(texts(&unwanted, "PolicyIdentifierList").is_empty());
}
