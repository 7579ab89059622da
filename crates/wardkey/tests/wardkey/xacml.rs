//! `wardkey xacml eval`.

use wardkey_testing::Database;

use crate::program::{Ran, wardkey};

const SPACE: &str = r#"xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17""#;
const FIRST: &str = "combining-algorithm:first-applicable";

#[test]
fn it_answers_through_references_and_refuses_a_bad_policy_with_its_line() {
    let folder = Database::sqlite();
    let write = |name: &str, text: &str| std::fs::write(folder.folder().join(name), text).unwrap();
    let eval = || {
        Ran::of(
            wardkey()
                .current_dir(folder.folder())
                .args("xacml eval --policy root --refs . --request request".split(' ')),
            b"",
        )
    };
    let set = format!(
        r#"<PolicySet {SPACE} PolicySetId="s" Version="1" PolicyCombiningAlgId="urn:oasis:names:tc:xacml:1.0:policy-{FIRST}">"#
    );
    let policy = format!(
        r#"<Policy {SPACE} PolicyId="p" Version="1" RuleCombiningAlgId="urn:oasis:names:tc:xacml:1.0:rule-{FIRST}">"#
    );
    write("root", &format!("{set}<Target/><PolicyIdReference>p</PolicyIdReference></PolicySet>"));
    write("p.xml", &format!("{policy}<Target/>\n<Rule RuleId=\"r\" Effect=\"Deny\"/></Policy>"));
    write(
        "request",
        &format!(
            r#"<Request {SPACE} ReturnPolicyIdList="false" CombinedDecision="false"><Attributes Category="c"/></Request>"#
        ),
    );
    assert!(eval().ok().contains("<Decision>Deny</Decision>"));
    write("request", "<!DOCTYPE r [<!ENTITY e SYSTEM \"p.xml\">]><Request>&e;</Request>");
    assert!(eval().ok().contains("syntax-error"));
    write("p.xml", &format!("{policy}<Target/>\n<Rule RuleId=\"r\" Effect=\"Maybe\"/></Policy>"));
    eval().refused(&["p.xml, line 2"]);
}
