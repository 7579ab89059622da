//! The combining algorithms on random trees, against a model of the standard's appendix C.

use Value::{Deny, MaybeDeny, MaybeEither, MaybePermit, NotApplicable, Permit};
use fastrand::Rng;
use wardkey_xacml::Decision;

use crate::write::{OASIS, designator, failing, obligation, policy, set, value};
use crate::{load, unasked};

const ALGORITHMS: [&str; 12] = [
    "3.0:deny-overrides",
    "3.0:permit-overrides",
    "3.0:ordered-deny-overrides",
    "3.0:ordered-permit-overrides",
    "3.0:deny-unless-permit",
    "3.0:permit-unless-deny",
    "1.0:deny-overrides",
    "1.0:permit-overrides",
    "1.1:ordered-deny-overrides",
    "1.1:ordered-permit-overrides",
    "1.0:first-applicable",
    "1.0:only-one-applicable",
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Value {
    Permit,
    Deny,
    NotApplicable,
    MaybePermit,
    MaybeDeny,
    MaybeEither,
}

/// A rule or a policy, and what the model makes of it.
struct Case {
    xml: String,
    /// Whether its target matches, or none for an error.
    matches: Option<bool>,
    value: Value,
    obligations: Vec<String>,
}

#[test]
fn random_trees_decide_as_the_model_does() {
    let mut random = Rng::with_seed(3);
    let rule = |effect| format!(r#"<Target/><Rule RuleId="r" Effect="{effect}"/>"#);
    for round in 0..900 {
        let case = tree(&mut random, round % 3);
        let response = unasked(&load(&case.xml));
        assert_eq!(response.decision(), decision(case.value), "{}", case.xml);
        let ids: Vec<_> = response.obligations().iter().map(|one| one.id.clone()).collect();
        assert_eq!(ids, case.obligations, "{}", case.xml);
        // The kind of an Indeterminate shows only beside a Permit or a Deny.
        for (algorithm, other) in [(ALGORITHMS[0], Permit), (ALGORITHMS[1], Deny)] {
            if decision(case.value) == Decision::Indeterminate {
                let beside = policy("p", algorithm, &rule(format!("{other:?}")));
                let xml = set("s", algorithm, &format!("<Target/>{}{beside}", case.xml));
                let expected = model(algorithm, true, &[case.value, other]).0;
                assert_eq!(unasked(&load(&xml)).decision(), decision(expected), "{xml}");
            }
        }
    }
}

fn decision(value: Value) -> Decision {
    match value {
        Permit => Decision::Permit,
        Deny => Decision::Deny,
        NotApplicable => Decision::NotApplicable,
        _ => Decision::Indeterminate,
    }
}

/// The combined value, and how many children are evaluated on the way to it.
fn model(algorithm: &str, policies: bool, values: &[Value]) -> (Value, usize) {
    let has = |value| values.contains(&value);
    let error = |value: &Value| matches!(value, MaybePermit | MaybeDeny | MaybeEither);
    let (version, name) = algorithm.split_once(':').unwrap();
    let denies = name.ends_with("deny-overrides") || name == "permit-unless-deny";
    let (strong, weak, maybe_strong, maybe_weak) = match denies {
        true => (Deny, Permit, MaybeDeny, MaybePermit),
        false => (Permit, Deny, MaybePermit, MaybeDeny),
    };
    let legacy = version != "3.0";
    for (at, value) in values.iter().enumerate() {
        match name {
            "first-applicable" if error(value) => return (MaybeEither, at + 1),
            "first-applicable" if *value != NotApplicable => return (*value, at + 1),
            _ if *value == strong => return (strong, at + 1),
            _ if legacy && policies && denies && error(value) => return (Deny, at + 1),
            _ => {}
        }
    }
    let value = match () {
        () if name.contains("unless") => weak,
        () if legacy && !policies && has(maybe_strong) => MaybeEither,
        () if legacy && has(weak) => weak,
        () if legacy && values.iter().any(error) => MaybeEither,
        () if has(MaybeEither) => MaybeEither,
        () if has(maybe_strong) && (has(maybe_weak) || has(weak)) => MaybeEither,
        () => {
            [maybe_strong, weak, maybe_weak].into_iter().find(|v| has(*v)).unwrap_or(NotApplicable)
        }
    };
    (value, values.len())
}

fn tree(random: &mut Rng, depth: usize) -> Case {
    let is_set = depth > 0;
    let algorithm = ALGORITHMS[random.usize(..11 + usize::from(is_set))];
    let count = random.usize(..4);
    let children: Vec<_> =
        (0..count).map(|_| if is_set { tree(random, depth - 1) } else { rule(random) }).collect();
    let (value, evaluated) = if algorithm.contains("only-one") {
        let mut candidates = children.iter().filter(|child| child.matches != Some(false));
        let value = match (candidates.next(), candidates.next()) {
            (None, _) => NotApplicable,
            (Some(only), None) if matches!(only.value, Permit | Deny) => only.value,
            (Some(only), None) if only.matches.is_some() && only.value == NotApplicable => {
                only.value
            }
            _ => MaybeEither,
        };
        (value, count)
    } else {
        model(algorithm, is_set, &children.iter().map(|child| child.value).collect::<Vec<_>>())
    };
    let agreeing = children[..evaluated].iter().filter(|child| child.value == value);
    let obligations = agreeing.flat_map(|child| child.obligations.clone()).collect();
    let body: String = children.iter().map(|child| child.xml.as_str()).collect();
    let case = wrapped(random, &body, value, obligations);
    Case { xml: if is_set { set } else { policy }("p", algorithm, &case.xml), ..case }
}

fn rule(random: &mut Rng) -> Case {
    let effect = if random.bool() { Permit } else { Deny };
    let case = wrapped(random, "", effect, Vec::new());
    Case { xml: format!(r#"<Rule RuleId="r" Effect="{effect:?}">{}</Rule>"#, case.xml), ..case }
}

/// Puts a random target before `body`, and a random obligation after it.
fn wrapped(random: &mut Rng, body: &str, inner: Value, mut obligations: Vec<String>) -> Case {
    let matches = [None, Some(false), Some(true), Some(true), Some(true)][random.usize(..5)];
    let target = match matches {
        Some(true) => String::new(),
        _ => format!(
            r#"<AnyOf><AllOf><Match MatchId="{OASIS}:1.0:function:string-equal">{}{}</Match>
            </AllOf></AnyOf>"#,
            value("string", "x"),
            designator("c", "absent", "string", matches.is_none()),
        ),
    };
    let (id, fails) = (random.u32(..).to_string(), random.u8(..8) == 0);
    let on = if random.bool() { Permit } else { Deny };
    let argument = if fails { failing() } else { value("string", "x") };
    let own = obligation(&id, &format!("{on:?}"), &argument);
    let doubted = matches.is_none() || (fails && inner == on);
    let value = match inner {
        _ if matches == Some(false) => NotApplicable,
        Permit if doubted => MaybePermit,
        Deny if doubted => MaybeDeny,
        _ => inner,
    };
    obligations.extend((value == on).then_some(id));
    obligations.retain(|_| matches!(value, Permit | Deny));
    Case { xml: format!("<Target>{target}</Target>{body}{own}"), matches, value, obligations }
}
