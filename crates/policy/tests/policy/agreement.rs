//! Against `cedar-policy`, on random input.

use std::collections::{BTreeMap, BTreeSet};

use cedar_policy::{AuthorizationError, Authorizer, Context, Effect, Entities, PolicySet};
use serde_json::{Value as Json, json};
use wardkey_policy::{Entity, Outcome, Source};

use crate::random::{ACTIONS, PRINCIPALS, RESOURCES, Random, cedar};
use crate::{compile, directory, request};

/// Cedar's answer, with the one deliberate difference applied: a forbid that fails denies.
struct Expected {
    permitted: bool,
    deciding: BTreeSet<String>,
    failed: BTreeSet<String>,
}

fn ask_cedar(
    policies: &PolicySet,
    entities: &Entities,
    who: [&str; 3],
    context: &Json,
) -> Expected {
    let [principal, action, resource] = who.map(|name| cedar(name).parse().unwrap());
    let context = Context::from_json_value(context.clone(), None).unwrap();
    let request = cedar_policy::Request::new(principal, action, resource, context, None).unwrap();
    let response = Authorizer::new().is_authorized(&request, policies, entities);
    let failed = response.diagnostics().errors().map(|error| {
        let AuthorizationError::PolicyEvaluationError(error) = error;
        error.policy_id()
    });
    let failed: Vec<_> = failed.collect();
    let forbids: BTreeSet<_> = (response.diagnostics().reason().chain(failed.iter().copied()))
        .filter(|id| policies.policy(id).unwrap().effect() == Effect::Forbid)
        .map(ToString::to_string)
        .collect();
    let permitted = response.decision() == cedar_policy::Decision::Allow && forbids.is_empty();
    let reasons = response.diagnostics().reason().map(ToString::to_string).collect();
    Expected {
        permitted,
        deciding: if permitted { reasons } else { forbids },
        failed: failed.iter().map(ToString::to_string).collect(),
    }
}

#[test]
fn random_policies_give_cedars_decision_reasons_and_errors() {
    let mut seen = BTreeMap::new();
    let seeds = std::env::var("WARDKEY_SEEDS").map_or(150, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut random = Random::new(seed);
        let (text, json) = (random.policies(), random.directory());
        let (engine, ours) = (compile(&text).unwrap(), directory(&json).unwrap());
        let (policies, theirs) =
            (text.parse().unwrap(), Entities::from_json_str(&json, None).unwrap());
        for _ in 0..12 {
            let who = [random.pick(&PRINCIPALS), random.pick(&ACTIONS), random.pick(&RESOURCES)];
            let context = random.context();
            let expected = ask_cedar(&policies, &theirs, who, &context);
            let mut reversed = context.clone();
            reversed["emergency"] = json!(context["emergency"] != true);
            let otherwise = ask_cedar(&policies, &theirs, who, &reversed).permitted;
            let (outcome, by_glass) = match (expected.permitted, context["emergency"] == true) {
                (true, emergency) => (Outcome::Permit, emergency && !otherwise),
                (false, false) if otherwise => (Outcome::BreakGlass, false),
                (false, _) => (Outcome::Deny, false),
            };

            let got = engine.decide(&request(who[0], who[1], who[2], &context.to_string()), &ours);
            let deciding = got.deciding().iter().map(|policy| policy.id().to_owned()).collect();
            let failed = got.failures().iter().map(|f| f.policy().id().to_owned()).collect();
            assert_eq!(
                (got.outcome(), got.by_glass(), &deciding, &failed),
                (outcome, by_glass, &expected.deciding, &expected.failed),
                "seed {seed}: {who:?} {context}\n{text}"
            );
            *seen.entry((outcome.to_string(), by_glass, got.is_forbidden())).or_insert(0) += 1;
        }
    }
    assert_eq!(seen.len(), 6, "some kind of decision never came up: {seen:?}");
}

#[test]
fn extension_constructors_accept_exactly_what_cedars_do() {
    let samples = [
        ("ip", ["10.1.2.3/24", "::1/128", "ab::c", "0.0.0.0/0", "::ffff:1.2.3.4"]),
        ("decimal", ["1.5", "-0.0001", "922337203685477.5807", "-922337203685477.5808", "00.10"]),
        ("duration", ["1d2h3m4s5ms", "-9223372036854775808ms", "5ms", "106751991167d", "1m1s"]),
        (
            "datetime",
            [
                "2024-02-29",
                "2023-12-31T23:59:59Z",
                "0000-01-01T00:00:00.000+2359",
                "9999-12-31T23:59:59.999-2359",
                "2026-04-30T10:00:00+0100",
            ],
        ),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for (function, texts) in samples {
        for round in 0..300 {
            let mut text: Vec<char> = texts[round % texts.len()].chars().collect();
            let at = random.usize(..text.len());
            let other =
                random.choice("0123456789-+.:/dhmsTZ é".chars().collect::<Vec<_>>()).unwrap();
            match round / texts.len() % 4 {
                0 if round < texts.len() => {}
                1 => text.insert(at, other),
                2 => _ = text.remove(at),
                _ => text[at] = other,
            }
            let call = json!({"__extn": {"fn": function, "arg": text.iter().collect::<String>()}});
            let file =
                json!([{"uid": {"type": "T", "id": ""}, "attrs": {"v": call}, "parents": []}]);
            let theirs = Entities::from_json_value(file.clone(), None).ok();
            let ours = Entity::read_file(&Source::new("d", file.to_string()), None).ok();
            assert_eq!(ours.is_some(), theirs.is_some(), "{call}");
            if let (Some(ours), Some(theirs)) = (ours, theirs) {
                let written = Entities::from_json_value(json!([&ours[0]]), None).unwrap();
                assert!(written.deep_eq(&theirs), "{call} was read as {:?}", ours[0]);
                accepted += 1;
            }
        }
    }
    assert!((200..1000).contains(&accepted), "{accepted}");
}
