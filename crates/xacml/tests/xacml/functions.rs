//! Every function, with the value that the standard gives it.

use crate::write::{apply, failing, function_id, showing, value};
use crate::{load, refusal, status, texts, unasked};

/// For each type: the version of its functions, a value, the same spelt otherwise, and a greater.
const TYPES: [[&str; 5]; 18] = [
    ["string", "1.0", "é", "e\u{301}", "ü"],
    ["integer", "1.0", "9", " +09 ", "10"],
    ["double", "1.0", "-0.0E0", "0", "1.0E-9"],
    ["time", "1.0", "12:00:00Z", "07:00:00-05:00", "12:00:00.5Z"],
    ["date", "1.0", "2030-01-02Z", "2030-01-02", "2030-01-02-01:00"],
    ["dateTime", "1.0", "2030-01-02T00:00:00Z", "2030-01-01T24:00:00", "2030-01-02T00:00:01Z"],
    ["boolean", "1.0", "false", "0", "true"],
    ["anyURI", "1.0", "urn:a", "\n urn:a ", "urn:A"],
    ["hexBinary", "1.0", "0A", "0a", "0A00"],
    ["base64Binary", "1.0", "YWJjZA==", "YWJj\nZA==", "YWJj"],
    ["x500Name", "1.0", "CN=A b,C=GB", "cn = a  B; 2.5.4.6=gb", "C=GB,CN=A b"],
    ["rfc822Name", "1.0", "ann@example.org", "ann@EXAMPLE.org", "Ann@example.org"],
    ["dayTimeDuration", "3.0", "P1D", "PT24H", "P1DT0.1S"],
    ["yearMonthDuration", "3.0", "P1Y", "P12M", "-P1Y"],
    ["old-dayTimeDuration", "1.0", "P1D", "PT1440M", "-P1D"],
    ["old-yearMonthDuration", "1.0", "P1Y", "P0Y12M", "P1M"],
    ["ipAddress", "2.0", "192.0.2.1", "192.0.2.1", "[::1]:80"],
    ["dnsName", "2.0", "example.org", "example.org", "*.example.org:80-"],
];

/// The values of an expression, or its status code.
fn shown(expression: &str) -> String {
    let response = unasked(&load(&showing(expression)));
    match status(&response).as_str() {
        "ok" => texts(&response, "AttributeAssignment").join(", "),
        error => error.to_owned(),
    }
}

#[test]
fn every_type_has_its_bag_set_and_equality_functions() {
    for [kind, version, low, same, high] in TYPES {
        let name = kind.trim_start_matches("old-");
        let call = |function, with: &[&str]| apply(&format!("{version}:{name}-{function}"), with);
        let check = |function, with: &[&str], expected: &str| {
            assert_eq!(shown(&call(function, with)), expected, "{kind}-{function}");
        };
        let [a, also_a, b] = &[low, same, high].map(|text| value(kind, text));
        let [none, just_a, just_b, all] =
            &[&[][..], &[&**a], &[&**b], &[a, b, also_a]].map(|values| call("bag", values));
        check("bag", &[a, b], &format!("{low}, {high}"));
        check("bag-size", &[all], "3");
        check("one-and-only", &[just_a], low);
        check("one-and-only", &[none], "processing-error");
        check("one-and-only", &[all], "processing-error");
        if version == "2.0" {
            continue;
        }
        check("intersection", &[all, just_a], low);
        check("union", &[just_a, none, all], &format!("{low}, {high}"));
        for (function, holds, fails) in [
            ("equal", [a, also_a], [a, b]),
            ("is-in", [also_a, just_a], [b, just_a]),
            ("at-least-one-member-of", [all, just_b], [just_a, just_b]),
            ("subset", [just_a, all], [all, just_a]),
            ("set-equals", [all, &call("bag", &[b, a])], [just_a, all]),
        ] {
            check(function, &holds.map(String::as_str), "true");
            check(function, &fails.map(String::as_str), "false");
        }
    }
}

#[test]
fn six_types_are_ordered() {
    for [kind, _, low, same, high] in &TYPES[..6] {
        let [a, also_a, b] = &[low, same, high].map(|text| value(kind, text));
        for (function, expected) in [
            ("less-than", [true, false, false]),
            ("less-than-or-equal", [true, true, false]),
            ("greater-than", [false, false, true]),
            ("greater-than-or-equal", [false, true, true]),
        ] {
            let name = format!("{kind}-{function}");
            let given = [[a, b], [a, also_a], [b, a]].map(|[x, y]| shown(&apply(&name, &[x, y])));
            assert_eq!(given, expected.map(|truth| truth.to_string()), "{name}");
        }
    }
}

#[test]
fn the_other_functions_give_the_values_in_the_table() {
    let lines = include_str!("data/calls.txt").lines();
    let mut wrong = Vec::new();
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (call, expected) = line.split_once(" =>").unwrap();
        let mut words = call.split(" | ");
        let name = words.next().unwrap();
        let call = apply(name, &[&words.map(argument).collect::<String>()]);
        let given = match expected.trim() {
            "refused" => refusal(&showing(&call)).line().checked_sub(1).map(|_| "refused".into()),
            _ => Some(shown(&call)),
        };
        if given.as_deref() != Some(expected.trim()) {
            wrong.push(format!("{line}, not {given:?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn argument(word: &str) -> String {
    match word.split_once(' ').unwrap_or((word, "")) {
        ("error", _) => failing(),
        (truth @ ("true" | "false"), _) => value("boolean", truth),
        ("function", name) => format!("<Function {}/>", function_id(name)),
        (kind, texts) => match kind.strip_suffix("-bag") {
            Some(name) => {
                let values: String =
                    texts.split_whitespace().map(|text| value(name, text)).collect();
                apply(kind, &[&values])
            }
            None => value(kind, &texts.replace('␤', "\n")),
        },
    }
}

#[test]
fn values_convert_from_strings_and_back_to_their_canonical_form() {
    let lines = include_str!("data/values.txt").lines();
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (kind, rest) = line.split_once(' ').unwrap();
        let (text, expected) = rest.split_once(" => ").unwrap();
        let read = apply(&format!("3.0:{kind}-from-string"), &[&value("string", text)]);
        assert_eq!(shown(&apply(&format!("3.0:string-from-{kind}"), &[&read])), expected, "{line}");
    }
}
