//! Residuals against `decide`.

use wardkey_policy::{Decision, Obligation, Open, Outcome, Value};

use crate::random::{ACTIONS, PRINCIPALS, RESOURCES, Random};
use crate::{compile, directory, ids, request};

fn summary<'a>(decision: &Decision<'a>) -> (Outcome, bool, Vec<&'a str>, Vec<Obligation>) {
    (decision.outcome(), decision.by_glass(), ids(decision.policies()), decision.obligations())
}

#[test]
fn every_residual_agrees_with_decide_and_so_does_its_text() {
    let parts = [Open::Principal, Open::Action, Open::Resource, Open::Context("column")];
    let seeds = std::env::var("WARDKEY_SEEDS").map_or(60, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut random = Random::new(seed);
        let text = random.policies();
        let (engine, directory) =
            (compile(&text).unwrap(), directory(&random.directory()).unwrap());
        for subset in 0..1 << parts.len() {
            let open: Vec<_> =
                (0..parts.len()).filter(|i| subset >> i & 1 == 1).map(|i| parts[i]).collect();
            let (who, what) = (random.pick(&PRINCIPALS), random.pick(&RESOURCES));
            let known = request(who, random.pick(&ACTIONS), what, &random.context().to_string());
            let residual = engine.residual(&known, &open, &directory);
            let printed = (subset % 4 == seed % 4).then(|| compile(&residual.to_string()).unwrap());
            for _ in 0..10 {
                let mut whole = known.clone();
                let sides = [
                    (Open::Principal, &mut whole.principal, &PRINCIPALS[..]),
                    (Open::Action, &mut whole.action, &ACTIONS),
                    (Open::Resource, &mut whole.resource, &RESOURCES),
                ];
                for (part, id, among) in sides {
                    let other: wardkey_policy::EntityId = random.pick(among).parse().unwrap();
                    if open.contains(&part) && other.type_name() == id.type_name() {
                        *id = other;
                    }
                }
                if open.contains(&Open::Context("column")) {
                    whole.context.insert("column", random.pick(&["a", "b", "ab"]).into());
                    let keep = random.chance(80);
                    whole.context.retain(|key| keep || key != "column");
                }
                whole.context.insert("emergency", Value::Bool(random.chance(40)));

                let expected = summary(&engine.decide(&whole, &directory));
                let story =
                    || format!("seed {seed}, {open:?}, {whole:?}\n{text}\nleft:\n{residual}");
                assert_eq!(summary(&residual.decide(&whole, &directory)), expected, "{}", story());
                assert!(residual.may_permit() || expected.0 == Outcome::Deny, "{}", story());
                for (part, id) in
                    [(Open::Principal, &whole.principal), (Open::Resource, &whole.resource)]
                {
                    let is_due = open.contains(&part)
                        && expected.0 != Outcome::Deny
                        && directory.get(id).is_some();
                    let candidates = residual.candidates(&known, part, &directory);
                    assert!(
                        !is_due || candidates.iter().any(|entity| entity.id() == id),
                        "{}",
                        story()
                    );
                }
                if let Some(printed) = &printed {
                    assert_eq!(
                        summary(&printed.decide(&whole, &directory)),
                        expected,
                        "{}",
                        story()
                    );
                }
            }
        }
    }
}

#[test]
fn a_residual_mentions_only_what_is_open() {
    let engine = compile(
        r#"@id("own") permit (principal, action == Action::"read", resource is Doc)
           when { resource.ward == principal.ward && principal.columns.contains(context.column) };
           permit (principal, action, resource) when { resource.public && principal.ward == "x" };
           permit (principal, action, resource is Device);
           forbid (principal, action, resource in Ward::"w") when { principal.ward == "x" };
           @id("locked") forbid (principal, action, resource) when { resource.locked };"#,
    )
    .unwrap();
    let people = r#"[{"uid": "User:a", "attrs": {"ward": "icu", "columns": ["id", "last"]}}]"#;
    let open = [Open::Resource, Open::Context("column")];
    let known = request("User:a", "Action:read", "Doc:any", "{}");
    let residual = engine.residual(&known, &open, &directory(people).unwrap());
    assert_eq!(
        residual.to_string(),
        r#"@id("own")
permit (principal, action, resource)
when { resource.ward == "icu" }
when { ["id", "last"].contains(context.column) };
@id("locked")
forbid (principal, action, resource)
when { resource.locked };
"#
    );
    assert_eq!(Vec::from_iter(residual.sample_texts("column").unwrap()), ["id", "last"]);
}
