//! Entities, their names and their hierarchy.

use wardkey_policy::{Entity, EntityId, Outcome};

use crate::{compile, directory, refusal, request};

fn id(text: &str) -> EntityId {
    text.parse().unwrap()
}

#[test]
fn a_name_is_read_in_each_way_that_people_write_it() {
    for (text, name, expected) in [
        (r#"User::"ana""#, "User", "ana"),
        ("User:ana", "User", "ana"),
        ("User::ana", "User", "ana"),
        (r#"A::B::"x::y:z""#, "A::B", "x::y:z"),
        ("A::B:urn:x::y", "A::B", "urn:x::y"),
        ("User::ana.b@x.org", "User", "ana.b@x.org"),
        (r#"User::"q\"\\\n\u{e9}\x41\0""#, "User", "q\"\\\né\x41\0"),
        (r#"User::"""#, "User", ""),
    ] {
        let read = id(text);
        assert_eq!((read.type_name(), read.id()), (name, expected), "{text}");
        assert_eq!(id(&read.to_string()), read);
    }
    for text in ["", "ana", "User:", ":ana", "User::\"ana", "Us er:a", "User::\"a\"b\"", "1A:b"] {
        assert!(text.parse::<EntityId>().is_err(), "{text}");
    }
}

#[test]
fn an_edit_leaves_the_snapshot_and_the_other_entities_alone() {
    let before = directory(
        r#"[{"uid": "User:a", "parents": ["Team:t"]}, {"uid": "Team:t"}, {"uid": "User:b"}]"#,
    )
    .unwrap();
    let moved = Entity::from_json(&id("Team:t"), r#"{"parents": ["Ward:w"]}"#, None).unwrap();
    let after = before.edited(&[id("User:b")], &[moved]).unwrap();

    assert_eq!(Vec::from_iter(before.ancestors(&id("User:a"))), [&id("Team:t")]);
    assert_eq!(Vec::from_iter(after.ancestors(&id("User:a"))), [&id("Team:t"), &id("Ward:w")]);
    assert!(before.get(&id("User:b")).is_some() && after.get(&id("User:b")).is_none());
    assert!(std::ptr::eq(
        before.get(&id("User:a")).unwrap().parents(),
        after.get(&id("User:a")).unwrap().parents()
    ));
}

#[test]
fn a_cycle_is_refused_in_a_file_and_in_an_edit() {
    let cycle = "[{\"uid\": \"User:u\", \"parents\": [\"G:a\"]},
        {\"uid\": \"G:a\", \"parents\": [\"G:b\"]},\n{\"uid\": \"G:b\", \"parents\": [\"G:a\"]}]";
    assert_eq!(
        refusal(directory(cycle)),
        r#"d.json:2: a cycle of groups: an entity is its own ancestor (G::"a" is in G::"b" is in G::"a")"#
    );
    let own = refusal(directory(r#"[{"uid": "G:a", "parents": ["G:a"]}]"#));
    assert!(own.ends_with(r#"(G::"a" is in G::"a")"#), "{own}");

    let chain = directory(r#"[{"uid": "G:a", "parents": ["G:b"]}]"#).unwrap();
    let closing = Entity::from_json(&id("G:b"), r#"{"parents": ["G:a"]}"#, None).unwrap();
    assert!(refusal(chain.edited(&[], &[closing])).contains("cycle"));
}

#[test]
fn a_hierarchy_may_be_deep_and_full_of_diamonds() {
    let level = |n: usize, side| {
        format!(r#"{{"uid": "G:{side}{n}", "parents": ["G:l{0}", "G:r{0}"]}}"#, n + 1)
    };
    let all: Vec<_> = (0..10_000).flat_map(|n| [level(n, "l"), level(n, "r")]).collect();
    let groups = directory(&format!("[{}]", all.join(","))).unwrap();
    let engine = compile(r#"permit (principal in G::"r10000", action, resource);"#).unwrap();
    assert_eq!(groups.ancestors(&id("G:l0")).count(), 20_000);
    assert_eq!(
        engine.decide(&request("G:l0", "Action:a", "D:d", "{}"), &groups).outcome(),
        Outcome::Permit
    );
}
