//! Policies that are refused at load, each with its line.

use crate::write::{rule, rules, using, value, variable};
use crate::{POLICY, refusal};

#[test]
fn a_fault_is_named_with_its_line() {
    let reference = r#"<VariableReference VariableId="in-time"/>"#;
    for (from, to, line, message) in [
        ("</Rule>", "</Rul>", 23, "malformed XML"),
        ("3.0:core:schema:wd-17", "2.0:policy:schema:os", 2, "not in XACML 3.0's namespace"),
        (r#"Version="1.2""#, "", 2, "needs the attribute `Version`"),
        ("1.2", "1.x", 2, "`Version` is `1.x`"),
        ("rule-combining", "policy-combining", 2, "unknown rule-combining algorithm"),
        ("<Target/>", "", 6, "needs <Target> here"),
        ("<Target/>", "<Target/><Target/>", 5, "`Target` is not allowed here"),
        ("<Target/>", "<Target><AnyOf/></Target>", 5, "<AnyOf> needs <AllOf>"),
        ("<Target/>", "<Target>\nall</Target>", 6, "stray `all`"),
        ("<Target/>", "<PolicyIssuer/><Target/>", 5, "<PolicyIssuer> is not supported"),
        ("<Target/>", "<Target/><CombinerParameters/>", 5, "is not supported"),
        ("3.0:function:all-of", "2.0:function:all-of", 7, "write `urn:oasis:names:tc:xacml:3.0:"),
        ("all-of", "xpath-node-count", 7, "optional in XACML"),
        ("date-greater", "time-greater", 7, "must be of type time, not date"),
        ("3.0:function:all-of", "1.0:function:and", 7, "takes no <Function>"),
        ("2031-01-01", "2031-13-01", 9, "not a valid date"),
        ("2031-01-01", "<b/>", 9, "holds text only"),
        (r#"Effect="Permit""#, r#"Effect="permit""#, 14, "write Permit or Deny"),
        ("string-regexp-match", "integer-equal", 16, "must be of type integer, not string"),
        ("1.0:function:string-regexp-match", "2.0:function:string-concatenate", 16, "predicate"),
        ("[A-Z]", "[A-Z", 16, "not closed"),
        (r#"Issuer="registry""#, r#"issuer="registry""#, 18, "no attribute `issuer`"),
        (r#"Present="false""#, r#"Present="no""#, 18, "write true or false"),
        (reference, "", 22, "needs an expression"),
        (reference, &reference.repeat(2), 22, "not allowed here"),
        (reference, "<AttributeSelector/>", 22, "<AttributeSelector> is not supported"),
        (reference, &value("integer", "1"), 22, "must be a boolean, not integer"),
        (reference, &value("hexBinary", "ABC"), 22, "not a valid hexBinary"),
        (reference, &value("base64Binary", "YQ"), 22, "not a valid base64Binary"),
        (reference, &using(7), 22, "`7` is not defined"),
        ("Condition>", "Conditon>", 22, "`Conditon` is not allowed here"),
    ] {
        let error = refusal(&POLICY.replace(from, to));
        assert!(error.line() == line && error.message().contains(message), "{to}: {error}");
        assert!(error.to_string().starts_with(&format!("line {line}: ")));
    }
}

#[test]
fn a_column_counts_characters() {
    let error = refusal(&POLICY.replace("Zoé may", "Zoé <b/>"));
    assert_eq!((error.line(), error.column(), error.file()), (4, 20, None));
}

#[test]
fn a_doctype_is_refused_before_any_entity_is_read() {
    for entity in [r#"SYSTEM "other.xml""#, r#""text""#] {
        let doctype = format!("<!DOCTYPE Policy [<!ENTITY e {entity}>]>\n<Policy ");
        let error = refusal(&POLICY.replace("<Policy ", &doctype).replace("Zoé may", "&e;"));
        assert!(error.line() == 2 && error.message().contains("DOCTYPE"), "{error}");
    }
}

#[test]
fn variables_are_checked_even_if_unused() {
    let truth = value("boolean", "true");
    for (body, message) in [
        (variable(1, &using(2)) + &variable(2, &using(1)), "cycle"),
        (variable(1, &truth).repeat(2), "defined twice"),
        (variable(1, &value("integer", "x")), "not a valid integer"),
    ] {
        let error = refusal(&rules(&(rule("Permit", &truth) + &body)));
        assert!(error.message().contains(message), "{error}");
    }
}
