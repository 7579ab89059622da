//! Explanations.

use crate::{compile, directory, request};

const POLICIES: &str = r#"// A comment; with "signs" { && (
@id("ward;") @note("when { a && b }")
permit (principal, action == Action::"read", resource is Patient)
when { (principal.role == "nurse" && principal.active) // and here;
    && principal.ward == resource.ward };

@id("emergency")
permit (principal, action == Action::"read", resource)
when { principal.role == "nurse" || principal.role == "doctor" } when { context.emergency };

@id("sealed")
forbid (principal, action, resource is Record) when { resource.sealed };
"#;

fn explain(principal: &str, action: &str, resource: &str) -> String {
    let people = directory(
        r#"[{"uid": "User:ana", "attrs": {"role": "nurse", "active": true, "ward": "a"}},
            {"uid": "Patient:near", "attrs": {"ward": "a"}}, {"uid": "Patient:far", "attrs": {"ward": "b"}},
            {"uid": "Record:sealed", "attrs": {"sealed": true}}, {"uid": "Record:bare"}]"#,
    );
    let request = request(principal, action, resource, r#"{"emergency": false}"#);
    compile(POLICIES).unwrap().explain(&request, &people.unwrap()).to_string()
}

#[test]
fn a_permit_names_its_policy() {
    assert_eq!(
        explain("User:ana", "Action:read", "Patient:near"),
        "permitted by ward; (p.cedar:3)\n"
    );
}

#[test]
fn nothing_permits_it_points_at_the_clause_that_failed() {
    assert_eq!(
        explain("User:ana", "Action:read", "Patient:far"),
        "nothing permits it
in an emergency emergency (p.cedar:8) would permit it
  ward; stops at p.cedar:5: `principal.ward == resource.ward` is false
  emergency stops at p.cedar:9: `context.emergency` is false
"
    );
    let text = explain("User:ana", "Action:write", "Patient:near");
    assert!(
        text.contains("ward; stops at p.cedar:3: `action == Action::\"read\"` is false"),
        "{text}"
    );
}

#[test]
fn forbidden_is_told_apart_and_a_failing_forbid_says_why() {
    assert_eq!(
        explain("User:ana", "Action:read", "Record:sealed"),
        "forbidden by sealed (p.cedar:12)\n"
    );
    assert_eq!(
        explain("User:ana", "Action:read", "Record:bare"),
        "forbidden by sealed (p.cedar:12)
  sealed stops at p.cedar:12: `resource.sealed` fails: there is no attribute `sealed`
"
    );
}
