//! Random XACML of the kind that fits the ledger, and random uses to decide under it.

use fastrand::Rng;
use jiff::Timestamp;
use wardkey_ledger::Particulars;
use wardkey_ledger::contract::Evidence;
use wardkey_xacml::Request;

use crate::{NOW, PROGRAM};

const XACML: &str = "urn:oasis:names:tc:xacml:";
const SCHEMA: &str = "http://www.w3.org/2001/XMLSchema#";
const SUBJECT: &str = "urn:oasis:names:tc:xacml:1.0:subject-category:access-subject";
const RESOURCE: &str = "urn:oasis:names:tc:xacml:3.0:attribute-category:resource";
const ACTION: &str = "urn:oasis:names:tc:xacml:3.0:attribute-category:action";
const ENVIRONMENT: &str = "urn:oasis:names:tc:xacml:3.0:attribute-category:environment";
const HASHES: [&str; 2] =
    [PROGRAM, "cdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcdcd"];

const TEXTS: [(&str, &str, &[&str]); 7] = [
    (SUBJECT, "urn:oasis:names:tc:xacml:1.0:subject:subject-id", &["lab", "Lab"]),
    (RESOURCE, "urn:oasis:names:tc:xacml:1.0:resource:resource-id", &["readings", "lab"]),
    (
        ACTION,
        "urn:oasis:names:tc:xacml:2.0:action:purpose",
        &["caf\u{e9}", "cafe\u{301}", "report"],
    ),
    (SUBJECT, "urn:wardkey:program", &HASHES),
    (SUBJECT, "urn:wardkey:measurement", &HASHES),
    (SUBJECT, "urn:wardkey:evidence", &["tdx", "simulated"]),
    (ACTION, "urn:oasis:names:tc:xacml:1.0:action:action-id", &["use", "sell"]),
];
const ORDERS: [&str; 5] =
    ["equal", "less-than", "less-than-or-equal", "greater-than", "greater-than-or-equal"];
const ALGORITHMS: [(&str, &str); 9] = [
    ("3.0", "deny-overrides"),
    ("3.0", "permit-overrides"),
    ("3.0", "ordered-deny-overrides"),
    ("3.0", "ordered-permit-overrides"),
    ("3.0", "deny-unless-permit"),
    ("3.0", "permit-unless-deny"),
    ("1.0", "first-applicable"),
    ("1.0", "deny-overrides"),
    ("1.0", "permit-overrides"),
];

pub(crate) struct Case {
    pub(crate) particulars: Particulars<'static>,
    pub(crate) uses: u64,
    pub(crate) time: u64,
    pub(crate) request: Request,
}

pub(crate) fn case(rng: &mut Rng) -> Case {
    let mut texts = TEXTS.map(|(_, _, values)| pick(rng, values));
    texts[6] = "use";
    let (uses, mut request) = (rng.u64(..4), Request::default());
    for ((category, id, _), text) in TEXTS.iter().zip(texts) {
        request.add(category, id, &format!("{SCHEMA}string"), text).unwrap();
    }
    request
        .add(RESOURCE, "urn:wardkey:uses", &format!("{SCHEMA}integer"), &uses.to_string())
        .unwrap();
    let [consumer, data, purpose, program, measurement, evidence, _] = texts;
    let evidence = Evidence::named(evidence).unwrap();
    let time = moment(rng).as_second() as u64 + rng.u64(..3) - 1;
    Case {
        particulars: Particulars { consumer, data, purpose, program, measurement, evidence },
        uses,
        time,
        request,
    }
}

pub(crate) fn policy(rng: &mut Rng) -> String {
    let (version, algorithm) = pick(rng, &ALGORITHMS);
    let variable =
        format!("<VariableDefinition VariableId=\"v\">{}</VariableDefinition>", comparison(rng));
    let rule = |rng: &mut Rng| {
        let (effect, id) = (pick(rng, &["Permit", "Permit", "Deny"]), rng.u64(..));
        format!(
            "<Rule RuleId=\"r{id}\" Effect=\"{effect}\">{}<Condition>{}</Condition></Rule>\n",
            target(rng),
            condition(rng, 2)
        )
    };
    format!(
        "<Policy xmlns=\"{XACML}3.0:core:schema:wd-17\" PolicyId=\"p\" Version=\"1\" \
         RuleCombiningAlgId=\"{XACML}{version}:rule-combining-algorithm:{algorithm}\">\n{}\n{variable}\n{}</Policy>",
        target(rng),
        several(rng, 1..4, rule),
    )
}

fn target(rng: &mut Rng) -> String {
    let one = |rng: &mut Rng| {
        let (kind, relation, designator, values) = operands(rng);
        format!(
            "<Match MatchId=\"{XACML}1.0:function:{kind}-{relation}\">{}{designator}</Match>",
            values[0]
        )
    };
    let all = |rng: &mut Rng| format!("<AllOf>{}</AllOf>", several(rng, 1..3, one));
    match rng.u8(..4) {
        0 => format!("<Target><AnyOf>{}</AnyOf></Target>", several(rng, 1..3, all)),
        _ => "<Target/>".to_owned(),
    }
}

fn condition(rng: &mut Rng, depth: u8) -> String {
    match rng.u8(if depth == 0 { 4..12 } else { 0..12 }) {
        0..=2 => {
            apply(pick(rng, &["and", "or"]), &several(rng, 0..4, |rng| condition(rng, depth - 1)))
        }
        3 => apply("not", &condition(rng, depth - 1)),
        4 => "<VariableReference VariableId=\"v\"/>".to_owned(),
        5 => {
            let now = apply(
                "time-one-and-only",
                &designator("time", ENVIRONMENT, &format!("{XACML}1.0:environment:current-time")),
            );
            apply("time-in-range", &(now + &clock(rng, "time") + &clock(rng, "time")))
                .replacen(":1.0:", ":2.0:", 1)
        }
        _ => comparison(rng),
    }
}

fn comparison(rng: &mut Rng) -> String {
    let (kind, relation, bag, [value, other]) = operands(rng);
    let (one, name) = (apply(&format!("{kind}-one-and-only"), &bag), format!("{kind}-{relation}"));
    let values = apply(&format!("{kind}-bag"), &(other + &value));
    let applied = format!("<Function FunctionId=\"{XACML}1.0:function:{name}\"/>");
    match rng.u8(..8) {
        0 => apply(&format!("{kind}-is-in"), &(one + &values)),
        1 => apply(&format!("{kind}-at-least-one-member-of"), &(values + &bag)),
        2 => apply("any-of", &(applied + &value + &bag)).replacen(":1.0:", ":3.0:", 1),
        3 => apply("any-of-any", &(applied + &bag + &values)).replacen(":1.0:", ":3.0:", 1),
        4 | 5 => apply(&name, &(value + &one)),
        _ => apply(&name, &(one + &value)),
    }
}

/// A type, a relation, an attribute and two constants.
fn operands(rng: &mut Rng) -> (&'static str, &'static str, String, [String; 2]) {
    match pick(rng, &["string", "string", "string", "integer", "dateTime", "date", "time"]) {
        "string" => {
            let (category, id, values) = pick(rng, &TEXTS);
            (
                "string",
                "equal",
                designator("string", category, id),
                [(); 2].map(|()| value("string", pick(rng, values))),
            )
        }
        "integer" => {
            let values = [(); 2].map(|()| value("integer", &rng.i32(-1..5).to_string()));
            (
                "integer",
                pick(rng, &ORDERS),
                designator("integer", RESOURCE, "urn:wardkey:uses"),
                values,
            )
        }
        kind => {
            let attribute =
                designator(kind, ENVIRONMENT, &format!("{XACML}1.0:environment:current-{kind}"));
            (kind, pick(rng, &ORDERS), attribute, [(); 2].map(|()| clock(rng, kind)))
        }
    }
}

fn clock(rng: &mut Rng, kind: &str) -> String {
    let form = match kind {
        "date" => "%F",
        "time" => "%T",
        _ => "%FT%T",
    };
    value(
        kind,
        &format!(
            "{}{}",
            moment(rng).strftime(form),
            pick(rng, &["Z", "Z", "", "+04:00", "-08:00"])
        ),
    )
}

/// Few enough that a use often falls on a boundary.
fn moment(rng: &mut Rng) -> Timestamp {
    Timestamp::from_second(NOW as i64 + rng.i64(..).rem_euclid(14) * 4 * 3600).unwrap()
}

pub(crate) fn apply(function: &str, arguments: &str) -> String {
    format!("<Apply FunctionId=\"{XACML}1.0:function:{function}\">{arguments}</Apply>")
}

fn designator(kind: &str, category: &str, id: &str) -> String {
    format!(
        "<AttributeDesignator Category=\"{category}\" AttributeId=\"{id}\" DataType=\"{SCHEMA}{kind}\" MustBePresent=\"true\"/>"
    )
}

pub(crate) fn value(kind: &str, text: &str) -> String {
    format!("<AttributeValue DataType=\"{SCHEMA}{kind}\">{text}</AttributeValue>")
}

fn several(rng: &mut Rng, count: std::ops::Range<u8>, make: impl Fn(&mut Rng) -> String) -> String {
    (0..rng.u8(count)).map(|_| make(rng)).collect()
}

fn pick<T: Copy>(rng: &mut Rng, values: &[T]) -> T {
    values[rng.usize(..values.len())]
}
