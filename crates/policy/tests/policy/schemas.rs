//! Schemas, with Cedar as the judge of what conforms.

use serde_json::json;
use wardkey_policy::{Directory, Engine, Entity, Outcome, Schema, Source, Value};

use crate::{refusal, request};

const SCHEMA: &str = r#"
    type Visit = { at: datetime, by?: Clinic::User };
    namespace Clinic {
        entity Site;
        entity Ward enum ["a", "b"];
        entity Team in [Site];
        entity User in [Team] { level: Long, on?: Bool, net?: ipaddr, fee?: __cedar::decimal,
            ward?: Ward, visits?: Set<Visit>, shift?: duration, name?: String } tags Set<String>;
        action any;
        action read in [any] appliesTo { principal: User, resource: [Team, Ward],
            context: { emergency: Bool, visit?: Visit } };
    }"#;

fn schema() -> Schema {
    Schema::read(&Source::new("s.cedarschema", SCHEMA)).unwrap()
}

#[test]
fn entities_conform_exactly_when_cedar_says_so_and_to_the_same_values() {
    let ours = schema();
    let (theirs, _) = cedar_policy::Schema::from_cedarschema_str(ours.source().text()).unwrap();
    let uid = |name: &str, id: &str| json!({"type": format!("Clinic::{name}"), "id": id});
    let values = [
        json!(1),
        json!(true),
        json!("x"),
        json!("10.0.0.1"),
        json!("1.5"),
        json!("1h"),
        json!([]),
        json!(["x"]),
        json!({"fn": "ip", "arg": "::1"}),
        json!({"__extn": {"fn": "decimal", "arg": "1.0"}}),
        uid("Ward", "a"),
        uid("Ward", "c"),
        uid("Team", "t"),
        json!({"__entity": uid("Ward", "b")}),
        json!([{"at": "2026-01-01", "by": uid("User", "u")}]),
        json!([{"by": uid("User", "u")}]),
        json!([{"at": "2026-01-01", "extra": 1}]),
    ];
    let user = json!({"uid": uid("User", "u"), "attrs": {"level": 1}, "parents": [], "tags": {}});
    let mut cases = Vec::new();
    let mut vary = |section: &str, key: Option<&str>, value: serde_json::Value| {
        let mut entity = user.clone();
        match key {
            Some(key) => entity[section][key] = value,
            None => entity[section] = value,
        }
        cases.push(entity);
    };
    for value in &values {
        for name in ["level", "on", "net", "fee", "ward", "visits", "shift", "name", "unknown"] {
            vary("attrs", Some(name), value.clone());
        }
        vary("tags", Some("t"), value.clone());
    }
    for other in ["Team", "Site", "Ward", "User", "Nothing"] {
        vary("parents", None, json!([uid(other, "a")]));
        vary("uid", None, uid(other, "a"));
    }
    vary("attrs", None, json!({}));

    let mut accepted = 0;
    for case in cases {
        let expected = cedar_policy::Entity::from_json_value(case.clone(), Some(&theirs)).ok();
        let got = Entity::read_file(&Source::new("d", json!([case]).to_string()), Some(&ours)).ok();
        assert_eq!(got.is_some(), expected.is_some(), "{case}");
        if let (Some(got), Some(expected)) = (got, expected) {
            let written = cedar_policy::Entity::from_json_value(json!(&got[0]), None).unwrap();
            assert!(written.deep_eq(&expected), "{case}");
            accepted += 1;
        }
    }
    assert!(accepted > 15, "{accepted}");
}

#[test]
fn a_request_is_checked_typed_and_decided_with_the_schemas_action_groups() {
    let schema = schema();
    let policy = r#"permit (principal, action in Clinic::Action::"any", resource)
        when { context has visit && context.visit.at < datetime("2030-01-01") };"#;
    let engine = Engine::compile(&[Source::new("p", policy)], None, Some(&schema)).unwrap();
    let ask = |resource, context| {
        let mut request = request("Clinic::User:u", "Action:read", resource, context);
        request.action = schema.resolve_action(&request.action).clone();
        schema.conform_request(&mut request)?;
        Ok(engine.decide(&request, &Directory::default()).outcome())
    };
    let visit = r#"{"emergency": false, "visit": {"at": "2026-01-01"}}"#;
    assert_eq!(ask("Clinic::Ward:a", visit).unwrap(), Outcome::Permit);
    assert!(
        refusal(ask("Clinic::Site:s", visit)).contains("takes no resource of type Clinic::Site")
    );
    assert!(refusal(ask("Clinic::Ward:z", visit)).contains("enumerates"));
    assert_eq!(refusal(ask("Clinic::Ward:a", "{}")), "`context.emergency` is required");
    assert_eq!(
        refusal(ask("Clinic::Ward:a", r#"{"emergency": true, "visit": {"at": "soon"}}"#)),
        "`context.visit.at` does not spell a datetime"
    );
}

#[test]
fn a_policy_that_does_not_validate_is_refused_at_its_own_file_and_line() {
    let files = [
        Source::new("a.cedar", "permit (principal, action, resource);"),
        Source::new(
            "b.cedar",
            "\npermit (principal, action, resource)\nwhen { principal.levle > 1 };",
        ),
    ];
    let message = refusal(Engine::compile(&files, None, Some(&schema())));
    assert!(
        message.starts_with("b.cedar:3: ") && message.contains("did you mean `level`"),
        "{message}"
    );
}

#[test]
fn faults_in_a_schema_are_placed() {
    for text in [
        "entity A;\nentity B in;",
        "entity A;\nentity B { x: Nothing };",
        "entity A;\ntype T = Set<T>;",
    ] {
        let message = refusal(Schema::read(&Source::new("s", text)));
        assert!(message.starts_with("s:2: "), "{message}");
    }
    let message = refusal(schema().expect_context("emergency", &Value::Long(0)));
    assert!(
        message.starts_with("s.cedarschema:11: ") && message.ends_with("as a Long"),
        "{message}"
    );
}

#[test]
fn a_schema_may_be_in_cedars_json_notation() {
    let json = r#"{"": {"entityTypes": {"U": {}}, "actions": {"a": {"appliesTo":
        {"principalTypes": ["U"], "resourceTypes": ["U"],
         "context": {"type": "Record", "attributes": {"k": {"type": "Boolean"}}}}}}}}"#;
    let schema = Schema::read(&Source::new("s.json", json)).unwrap();
    assert!(schema.declares(&"Action:a".parse().unwrap(), "k"));
}
