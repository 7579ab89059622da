//! What Wardkey adds to Cedar's decisions.

use std::time::Duration;

use wardkey_policy::{Directory, Engine, Outcome, Source};

use crate::{compile, directory, ids, request};

fn decide(policies: &str, context: &str) -> (Outcome, bool, Vec<String>) {
    let engine = compile(policies).unwrap();
    let decision =
        engine.decide(&request("User:a", "Action:read", "Doc:d", context), &Directory::default());
    let obligations = decision.obligations().iter().map(ToString::to_string).collect();
    (decision.outcome(), decision.by_glass(), obligations)
}

#[test]
fn a_forbid_that_fails_denies_even_where_a_later_clause_would_rule_it_out() {
    let policies = r#"permit (principal, action, resource);
        forbid (principal, action, resource) when { context.risk > 3 && context.site == "north" };"#;
    assert_eq!(decide(policies, r#"{"risk": 9, "site": "south"}"#).0, Outcome::Permit);
    assert_eq!(decide(policies, r#"{"risk": "high", "site": "south"}"#).0, Outcome::Deny);
    assert_eq!(decide(policies, r#"{"site": "south"}"#).0, Outcome::Deny);
    assert_eq!(decide(policies, r#"{"risk": 1}"#).0, Outcome::Permit);
    assert_eq!(decide(policies, r#"{"risk": 0.123456, "site": "south"}"#).0, Outcome::Deny);
}

#[test]
fn an_opt_out_gives_way_to_the_glass_which_is_always_audited() {
    let policies = r#"@obligations("custom:watermark") permit (principal, action, resource);
        @obligations("notify:privacy") forbid (principal, action, resource) unless { context.emergency };"#;
    let strings = |all: &[&str]| all.iter().map(|s| s.to_string()).collect::<Vec<_>>();
    assert_eq!(
        decide(policies, r#"{"emergency": false}"#),
        (Outcome::BreakGlass, false, strings(&["notify:privacy"]))
    );
    assert_eq!(
        decide(policies, r#"{"emergency": true}"#),
        (Outcome::Permit, true, strings(&["custom:watermark", "audit"]))
    );
}

#[test]
fn what_is_permitted_anyway_is_not_by_the_glass() {
    let policies = "permit (principal, action, resource);
        permit (principal, action, resource) when { context.emergency };";
    assert_eq!(decide(policies, r#"{"emergency": true}"#), (Outcome::Permit, false, vec![]));
}

#[test]
fn linked_templates_decide_under_the_links_id_with_the_templates_annotations() {
    let template = r#"@id("viewer") @obligations("audit") @max_age("10m") @uses("3") @ticket_life("1h")
        @description("for other tools") permit (principal in ?principal, action, resource == ?resource);"#;
    let links = r#"[{"template_id": "viewer", "link_id": "team-d",
        "args": {"?principal": "Team::\"t\"", "?resource": {"type": "Doc", "id": "d"}}}]"#;
    let links = Source::new("links.json", links);
    let engine = Engine::compile(&[Source::new("p", template)], Some(&links), None).unwrap();
    let people = directory(r#"[{"uid": "User:a", "parents": ["Team:t"]}]"#).unwrap();

    let decision = engine.decide(&request("User:a", "Action:read", "Doc:d", "{}"), &people);
    assert_eq!(ids(decision.policies()), ["team-d"]);
    let policy = decision.deciding()[0];
    assert_eq!(
        (policy.obligations().len(), policy.max_age(), policy.uses(), policy.ticket_life()),
        (1, Some(Duration::from_secs(600)), Some(3), Some(Duration::from_secs(3600)))
    );
    let other = engine.decide(&request("User:a", "Action:read", "Doc:e", "{}"), &people);
    assert_eq!(other.outcome(), Outcome::Deny);
}

#[test]
fn unnamed_policies_are_numbered_through_the_files() {
    let file = |name| Source::new(name, "permit (principal, action, resource);");
    let engine =
        Engine::compile(&[file("a"), Source::new("empty", "// none"), file("b")], None, None);
    assert_eq!(ids(engine.unwrap().policies()), ["policy0", "policy1"]);
}

#[test]
fn long_lists_and_long_policies_decide_past_what_the_index_takes() {
    let list = format!("{:?}", (0..50).collect::<Vec<_>>());
    let tests: Vec<_> = (0..60).map(|n| format!("{list}.contains(context.k{n})")).collect();
    let equalities: Vec<_> = (0..60).map(|n| format!("context.k{n} == 7")).collect();
    let context = |last| {
        let keys: Vec<_> = (0..59).map(|n| format!("\"k{n}\": 7")).collect();
        format!("{{{}, \"k59\": {last}}}", keys.join(","))
    };
    for clauses in [tests, equalities] {
        let policy =
            format!("permit (principal, action, resource) when {{ {} }};", clauses.join(" && "));
        assert_eq!(decide(&policy, &context(7)).0, Outcome::Permit);
        assert_eq!(decide(&policy, &context(99)).0, Outcome::Deny);
    }
}
