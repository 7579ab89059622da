//! The difference equals asking everything, before and after.

use std::collections::BTreeSet;

use fastrand::Rng;
use wardkey_broker::Files;
use wardkey_policy::{Record, Source};
use wardkey_testing::Database;

use crate::agreement::{ACTIONS, COLUMNS, WHAT, WHO, pick, random_policy};
use crate::{Fixture, PEOPLE, id, question};

const EDITS: [(&str, &str); 6] = [
    ("", ""),
    ("", ""),
    (r#""User:ben", "attrs": {"role": "nurse"}"#, r#""User:ben", "attrs": {"role": "accounts"}"#),
    (r#"{"locked": true}"#, "{}"),
    (r#""parents": ["Patient:p"]"#, r#""parents": ["Patient:q"]"#),
    (r#"{"role": "accounts"}"#, r#"{"role": "accounts"}, "parents": ["Group:nurses", "User:ben"]"#),
];

#[tokio::test]
async fn every_change_of_outcome_is_reported_and_no_other() {
    let (site, mut shifted) = (Fixture::new(Database::sqlite(), "").await, 0);
    for seed in 0..40 {
        let random = &mut Rng::with_seed(seed);
        let (old, (from, to)) = (random_policy(random), pick(random, &EDITS));
        let kept = if from.is_empty() { 2 } else { pick(random, &[2, 4, 4]) };
        let new =
            Vec::from_iter(old.lines().take(kept).chain(random_policy(random).lines().skip(kept)))
                .join("\n");
        site.apply(&[("policy/p.cedar", &old), ("directory/d.json", PEOPLE)]).await.unwrap();
        let files = [
            Source::new("policy/p.cedar", &*new),
            Source::new("directory/d.json", PEOPLE.replacen(from, to, 1)),
        ];
        let draft = site.broker.draft(&site.operator, Files::new(files).unwrap()).await.unwrap();
        let shifts = draft.diff(Record::default()).await.unwrap().shifts;
        let named: BTreeSet<_> =
            ["read"].into_iter().filter(|_| (old.clone() + &new).contains("\"read\"")).collect();

        for (who, what) in WHO.iter().flat_map(|who| WHAT.map(|what| (*who, what))) {
            for (action, column) in
                ACTIONS.iter().flat_map(|action| COLUMNS.map(|column| (*action, column)))
            {
                let mut asked = question(who, action, what);
                asked.context =
                    column.map(|column| ("column", column.into())).into_iter().collect();
                let before =
                    site.broker.explain(&site.operator, asked.clone()).await.unwrap().0.outcome;
                let after = draft.explain(asked, false).0.outcome;

                let applying = shifts.iter().filter(|shift| {
                    shift.action.id() == if named.contains(action) { action } else { "*" }
                        && shift.principals.contains(&id(&who.replace("ghost", "*")))
                        && shift.resources.contains(&id(what))
                });
                let covers = |name: &str| {
                    applying
                        .clone()
                        .find(|s| s.columns.is_empty() || s.columns.iter().any(|c| c == name))
                };
                let own = covers(column.unwrap_or(""));
                let fits = |shift: Option<&wardkey_broker::Shift>| match shift {
                    Some(shift) => (shift.before.outcome, shift.after.outcome) == (before, after),
                    None => before == after,
                };
                // A column that this person's residual does not name is reported as `*`.
                let is_right =
                    fits(own) || (own.is_none() && column.is_some() && fits(covers("*")));
                assert!(
                    is_right,
                    "seed {seed}: {who} {action} {what} {column:?}: {before} to {after}\n{old}\n{new}\n{to}"
                );
                shifted += usize::from(before != after);
            }
        }
    }
    assert!(shifted > 500, "{shifted}");
}
