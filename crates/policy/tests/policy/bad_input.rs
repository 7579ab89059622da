//! Each fault is refused with its file, its line and its cause.

use std::io::Read;

use wardkey_policy::{Directory, Engine, Outcome, Schema, Source};

use crate::{compile, directory, refusal, request};

const PERMIT: &str = "permit (principal, action, resource);";

fn assert_says(message: &str, place: &str, cause: &str) {
    assert!(message.starts_with(&format!("{place}: ")) && message.contains(cause), "{message}");
}

#[test]
fn faults_in_policies_are_placed() {
    for (second_line, cause) in [
        ("permit (principal, action resource);", "unexpected token `resource`"),
        ("permit (principal, action, resource) when { nope(1) };", "nope"),
        ("@obligations(\"audit, email\")", "unknown obligation \"email\""),
        ("@obligations(\"notify:\")", "unknown obligation"),
        ("@obligations(\"audit alarm\")", "unknown obligation"),
        ("@obligations", "unknown obligation"),
        ("@obligation(\"audit\")", "did you mean `@obligations`?"),
        ("@glassLasts(\"1m\")", "did you mean `@glass_lasts`?"),
        ("@glass_duration(\"1m\")", "did you mean `@glass_lasts`?"),
        ("@max_aeg(\"1m\")", "did you mean `@max_age`?"),
        ("@ID(\"x\")", "did you mean `@id`?"),
        ("@glass_lasts(\"30\")", "not a length of time"),
        ("@glass_lasts(\"0m\")", "not a length of time"),
        ("@uses(\"0\")", "not a number of uses"),
        ("@id(\"first\")", "duplicate id \"first\": it is already used at p.cedar:1"),
    ] {
        let text = format!("@id(\"first\") {PERMIT}\r\n{second_line}\r\n{PERMIT}");
        assert_says(&refusal(compile(&text)), "p.cedar:2", cause);
    }
}

#[test]
fn faults_in_links_are_placed() {
    let template =
        [Source::new("p", r#"@id("t") permit (principal == ?principal, action, resource);"#)];
    for (link, cause) in [
        (r#""template_id": "x", "link_id": "l", "args": {}"#, "no template has the id \"x\""),
        (r#""template_id": "t", "link_id": "t", "args": {}"#, "duplicate id"),
        (r#""template_id": "t", "link_id": "l", "args": {}"#, "?principal"),
        (r#""template_id": "t", "link_id": "l", "args": {"?principal": "a"}"#, "entity"),
        (r#""template_id": "t", "link": "l""#, "unknown field `link`"),
    ] {
        let links = Source::new("links.json", format!("[\n{{{link}}}]"));
        assert_says(
            &refusal(Engine::compile(&template, Some(&links), None)),
            "links.json:2",
            cause,
        );
    }
}

#[test]
fn faults_in_entities_are_placed() {
    for (entity, cause) in [
        (r#"{"uid": "User:a"}"#, "duplicate entity: it is already defined at d.json:1"),
        (r#"{"uid": "User:b",}"#, ""),
        (r#"{"attrs": {}}"#, "no `uid`"),
        (r#"{"uid": "User:b", "parent": []}"#, "unknown field `parent`"),
        (r#"{"uid": {"type": "a b", "id": "c"}}"#, "not a Cedar name"),
        (r#"{"uid": "User:b", "attrs": {"x": null}}"#, "no null"),
        (r#"{"uid": "User:b", "attrs": {"x": 1.5}}"#, "write a fraction as"),
        (r#"{"uid": "User:b", "attrs": {"x": 1, "x": 2}}"#, "appears twice"),
        (r#"{"uid": "User:b", "attrs": {"x": {"__extn": {"fn": "ip", "arg": "1"}}}}"#, "\"ip\""),
    ] {
        assert_says(
            &refusal(directory(&format!("[{{\"uid\": \"User:a\"}},\n{entity}]"))),
            "d.json:2",
            cause,
        );
    }
    assert_says(
        &refusal(directory("[\n{\"uid\": \"User:b\",\n\"tags\": 3}]")),
        "d.json:3",
        "an object",
    );
}

#[test]
fn what_a_log_shows_of_a_problem_holds_no_value_and_no_id() {
    for json in [
        r#"[{"uid": "Patient:secret"}, {"uid": "Patient:secret"}]"#,
        r#"[{"uid": "Patient:secret", "parents": ["Patient:secret"]}]"#,
        r#"[{"uid": "Patient:p", "parents": "secret"}]"#,
        r#"[{"uid": "secret"}]"#,
        r#"["secret"]"#,
    ] {
        let problem = directory(json).err().unwrap();
        assert!(!format!("{problem} {problem:?}").contains("secret"), "{problem}");
    }
}

#[test]
fn nesting_past_the_limits_is_refused_without_overflowing_the_stack() {
    let nest = |open: &str, core: &str, close: &str| {
        format!("{}{core}{}", open.repeat(20_000), close.repeat(20_000))
    };
    for body in [
        nest("(", "true", ")"),
        nest("[", "true", "]"),
        nest("{a: ", "true", "}"),
        nest("", "true", " && true"),
        nest("", "context", ".a"),
        nest("", "context has a", ".a"),
        nest("if true then true else ", "true", ""),
    ] {
        let text = format!("permit (principal, action, resource) when {{ {body} }};");
        assert_says(&refusal(compile(&text)), "p.cedar:1", "depth");
    }
    let deep = format!(r#"[{{"uid": "U:u", "attrs": {{"a": {}}}}}]"#, nest("[", "", "]"));
    assert_says(&refusal(directory(&deep)), "d.json:1", "deeper than 32");

    let schema = |text: String| refusal(Schema::read(&Source::new("s", text)));
    assert_says(
        &schema(format!("type T = {};", nest("Set<", "Long", ">"))),
        "s:1",
        "deeper than 32",
    );
    let chain: String = (0..2000).map(|n| format!("type T{n} = Set<T{}>;", n + 1)).collect();
    assert_says(&schema(chain + "type T2000 = Long;"), "s:1", "deeper than 32");
    let doubling: String = (0..10)
        .map(|n| format!("type T{n} = {{a: T{0}, b: T{0}, c: T{0}, d: T{0}}};", n + 1))
        .collect();
    assert_says(&schema(doubling + "type T10 = Long;"), "s:1", "past 100000 types");
}

#[test]
fn the_deepest_policy_allowed_is_decided_on_an_ordinary_thread() {
    let body = format!("{}context.x{} == 1", "[".repeat(190), "]".repeat(190));
    let sum = format!("context.x{} > 0", " + context.x".repeat(190));
    let engine = compile(&format!(
        "permit (principal, action, resource) when {{ {sum} }} unless {{ {body} }};"
    ))
    .unwrap();
    let (request, none) = (request("U:u", "Action:a", "D:d", r#"{"x": 1}"#), Directory::default());
    assert_eq!(engine.decide(&request, &none).outcome(), Outcome::Permit);
    let residual = engine.residual(&request, &[wardkey_policy::Open::Context("x")], &none);
    assert!(residual.to_string().contains("[[[context.x]]]"));
}

#[test]
fn text_is_read_alike_in_utf8_and_utf16_with_or_without_a_mark() {
    let text = "// é 🏥\r\nx";
    let units = |mark: &str, to: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}").encode_utf16().flat_map(to).collect::<Vec<_>>()
    };
    for bytes in [
        text.into(),
        format!("\u{feff}{text}").into(),
        units("\u{feff}", u16::to_le_bytes),
        units("\u{feff}", u16::to_be_bytes),
        units("", u16::to_le_bytes),
        units("", u16::to_be_bytes),
    ] {
        assert_eq!(Source::decode("f", &bytes).unwrap().text(), text);
        let mut streamed = String::new();
        Source::decode_stream(&bytes[..]).unwrap().read_to_string(&mut streamed).unwrap();
        assert_eq!(streamed, text);
    }
    assert_says(&refusal(Source::decode("f", b"a\nJos\xe9\n")), "f:2", "save the file as UTF-8");
}
