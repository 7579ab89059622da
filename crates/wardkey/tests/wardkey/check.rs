//! `wardkey check`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use serde_json::json;
use wardkey_testing::Database;

use crate::program::{Ran, Site, lines, wardkey};

const REQUEST: &str =
    r#"{"principal": "User::\"é\"", "action": "Action::\"read\"", "resource": "Doc::\"d\"""#;

/// `check` on loose files that are saved through `save`, in a folder that is no site.
fn loose(folder: &Database, save: impl Fn(&str) -> Vec<u8>) -> Command {
    let mut command = wardkey();
    command.current_dir(folder.folder()).arg("check");
    for (flag, text) in [
        (
            "policy",
            "// é\n@id(\"t\") @obligations(\"alarm\")\npermit (principal in ?principal, action, resource)\nwhen { context.emergency };",
        ),
        (
            "links",
            "[{\"template_id\": \"t\", \"link_id\": \"l\",\n\"args\": {\"?principal\": \"Team::\\\"t\\\"\"}}]",
        ),
        (
            "schema",
            "entity Team, Doc;\nentity User in Team;\naction read appliesTo {principal: User, resource: Doc, context: {emergency: Bool}};",
        ),
        (
            "entities",
            "[\n{\"uid\": {\"type\": \"User\", \"id\": \"é\"}, \"parents\": [{\"type\": \"Team\", \"id\": \"t\"}]}]",
        ),
    ] {
        std::fs::write(folder.folder().join(flag), save(text)).unwrap();
        command.args([&format!("--{flag}"), flag]);
    }
    command
}

#[test]
fn requests_are_answered_line_by_line_however_the_files_were_saved() {
    let requests = format!(
        "{REQUEST}, \"context\": {{\"emergency\": true}}}}\n\n{REQUEST}, \"context\": {{\"emergency\": false}}}}\n{REQUEST}}}"
    );
    fn windows(text: &str) -> String {
        format!("\u{feff}{}", text.replace('\n', "\r\n"))
    }
    let ways: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| windows(text).into(),
        |text| windows(text).encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for save in ways {
        let folder = Database::sqlite();
        let answers =
            Ran::of(loose(&folder, save).args(["--requests", "-"]), &save(&requests)).ok();
        let expected = [
            json!({"decision": "permit", "policies": ["l"], "obligations": ["alarm", "audit"], "errors": []}),
            json!({"decision": "break-glass", "policies": ["l"], "obligations": [], "errors": []}),
            json!({"decision": "deny", "policies": [], "obligations": [], "errors": ["`context.emergency` is required"]}),
        ];
        assert_eq!(lines(&answers), expected);
    }
}

#[test]
fn a_bad_line_is_denied_in_its_place_and_named() {
    let good = format!("{REQUEST}, \"context\": {{\"emergency\": true}}}}");
    let input = format!("{{\n{REQUEST}, \"contxt\": {{}}}}\n{}\n{good}\n", "x".repeat(2 << 20));
    let folder = Database::sqlite();
    let ran =
        Ran::of(loose(&folder, |text| text.into()).args(["--requests", "-"]), input.as_bytes());
    let answers = lines(&ran.out);
    assert_eq!(
        Vec::from_iter(answers.iter().map(|a| &a["decision"])),
        ["deny", "deny", "deny", "permit"]
    );
    let named = [
        "standard input:1: EOF",
        "standard input:2: unknown field `contxt`",
        "standard input:3: a request may",
    ];
    assert!(ran.code == 2 && named.iter().all(|part| ran.err.contains(part)), "{}", ran.err);
}

#[test]
fn each_answer_comes_before_the_next_request_is_sent() {
    let folder = Database::sqlite();
    let mut command = loose(&folder, |text| text.into());
    let mut child = command
        .args(["--requests", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    for _ in 0..2 {
        writeln!(child.stdin.as_ref().unwrap(), "{REQUEST}}}").unwrap();
        assert!(answers.next().unwrap().unwrap().contains("deny"));
    }
    assert!(child.wait().unwrap().success());
}

#[test]
fn one_request_is_explained_and_the_status_is_the_decision() {
    let site = Site::hospital(Database::sqlite());
    for (request, code, parts) in [
        (
            r#"User::"dana" Action::"read" Patient::"alice""#,
            0,
            &["permit\npermitted by doctor-on-ward (policy/care.cedar:5)", "obligations: audit"][..],
        ),
        ("User:carl read Patient:alice --context {\"column\":\"id\"}", 0, &["by accounts"]),
        ("User:carl read Patient:alice", 1, &["deny\nnothing permits it"]),
        (
            "User:ana read Patient:chloe",
            1,
            &["break-glass\n", "`resource in principal.wards` is false"],
        ),
        ("User:sam read Patient:alice", 1, &["deny\nforbidden by suspended", "notify:security"]),
        ("User:ana fly Patient:alice", 1, &["the schema has no action"]),
    ] {
        let ran = site.run(&format!("check {request}"));
        assert!(
            ran.code == code
                && ran.err.is_empty()
                && parts.iter().all(|part| ran.out.contains(part)),
            "{ran:?}"
        );
    }
    site.run("check ana read Patient:alice").refused(&["User:ana"]);
    assert_eq!(site.log().len(), 1);
}
