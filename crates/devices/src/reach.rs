//! Finds the devices that a revocation concerns.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use wardkey_ticket::{Op, Packed, Profile, Term, Value};

use crate::grant::Reach;
use crate::losses::Losses;
use crate::registry::{Device, Registry, named};

/// Devices by the text that they have under one attribute.
type Index<'a> = HashMap<&'a str, Vec<Profile<'a>>>;

/// For each revocation, the devices that it concerns. Each different condition is tried once.
pub(crate) fn reached(
    losses: &Losses,
    registry: &Registry,
    changed: &BTreeMap<String, Device>,
) -> Vec<BTreeSet<String>> {
    let (profiles, mut tried): (OnceCell<Vec<Profile<'_>>>, HashMap<&Packed, Vec<Profile<'_>>>) =
        Default::default();
    let profile =
        |id: &str| changed.get(id).or(registry.devices.get(id).map(|device| &**device))?.profile();
    let all =
        || profiles.get_or_init(|| registry.devices.keys().filter_map(|id| profile(id)).collect());
    let (mut reached, mut indexes) = (Vec::new(), HashMap::<&str, Index<'_>>::new());
    for (revocation, _) in &losses.revocations {
        let mut ids = BTreeSet::new();
        for Reach { function, condition } in &revocation.reaches {
            let found = tried.entry(condition).or_insert_with(|| {
                match condition.term().map(|term| (term, named(term))) {
                    Ok((_, Some(named))) => named.filter_map(profile).collect(),
                    Ok((term, None)) => {
                        let likely = required(term).map_or(&all()[..], |(name, text)| {
                            let index = indexes.entry(name).or_insert_with(|| index(all(), name));
                            index.get(text).map_or(&[], Vec::as_slice)
                        });
                        likely.iter().filter(|profile| profile.may_meet(term)).copied().collect()
                    }
                    Err(_) => all().clone(),
                }
            });
            ids.extend(
                found
                    .iter()
                    .filter(|profile| profile.function(function).is_some())
                    .map(|profile| profile.id.to_owned()),
            );
        }
        reached.push(ids);
    }
    reached
}

pub(crate) fn is_within(profile: &Profile<'_>, reach: &Reach) -> bool {
    profile.function(&reach.function).is_some()
        && reach.condition.term().map_or(true, |term| profile.may_meet(term))
}

/// An attribute, and the text that it must be for the condition to hold.
fn required(condition: Term<'_>) -> Option<(&str, &str)> {
    let mut operands = condition.operands();
    match condition.op()? {
        Op::All => operands.find_map(required),
        Op::Equal => {
            let (a, b) = (operands.next()?, operands.next()?);
            let (attribute, value) = if a.op() == Some(Op::Attribute) { (a, b) } else { (b, a) };
            let name =
                attribute.operands().next().filter(|_| attribute.op() == Some(Op::Attribute));
            Some((text(name?)?, text(value)?))
        }
        _ => None,
    }
}

fn index<'a>(profiles: &[Profile<'a>], attribute: &str) -> Index<'a> {
    let mut index = Index::new();
    for profile in profiles {
        if let Some(text) = profile.attribute(attribute).and_then(text) {
            index.entry(text).or_default().push(*profile);
        }
    }
    index
}

fn text(term: Term<'_>) -> Option<&str> {
    if let Value::Text(text) = term.value()? { Some(text) } else { None }
}
