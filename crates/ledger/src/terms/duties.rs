//! From XACML's obligations to what goes with a permit.

use wardkey_xacml::tree::{Assignment, Directive, Effect, Expression, Node, Policy, Rule, Value};

use super::translate::refusal;
use crate::Error;
use crate::contract::Duties;

pub(super) const DELETE: &str = "urn:wardkey:obligation:delete-after-use";
pub(super) const NOTIFY: &str = "urn:wardkey:obligation:notify-owner";
const RETAIN: &str = "urn:wardkey:obligation:retention";

const USUAL_RETENTION: u32 = 3600;
const LONGEST_RETENTION: i64 = 366 * 86_400;

/// The contract has one set of duties, so every way to a permit must bring the same.
pub(super) fn read(
    policy: &Policy,
    rules: &[Rule],
    permits_by_default: bool,
) -> Result<Duties, Error> {
    if let Some(advice) = rules.iter().flat_map(|rule| &rule.advice).chain(&policy.advice).next() {
        return Err(refusal(
            advice.line,
            "<AdviceExpression>",
            "nothing would follow it; use <Description>",
        ));
    }
    let common = gather(&policy.obligations)?;
    let mut agreed = permits_by_default.then(|| common.clone());
    for rule in rules {
        let own = gather(policy.obligations.iter().chain(&rule.obligations))?;
        if rule.effect == Effect::Permit && *agreed.get_or_insert(own.clone()) != own {
            let why = "every permit must have the same obligations; put them on the <Policy>";
            return Err(refusal(rule.line, &format!("<Rule RuleId={:?}>", rule.id), why));
        }
    }
    Ok(agreed.unwrap_or(common))
}

fn gather<'a>(obligations: impl IntoIterator<Item = &'a Directive>) -> Result<Duties, Error> {
    let (mut retentions, mut deletes, mut notify) = (Vec::new(), false, false);
    for obligation in obligations {
        let element = format!("<ObligationExpression ObligationId={:?}>", obligation.id);
        let refuse = |why: &str| refusal(obligation.line, &element, why);
        match (obligation.id.as_str(), obligation.effect, &obligation.assignments[..]) {
            (_, Effect::Deny, _) => {
                return Err(refuse(
                    "only a permit can have obligations; the owner is told of every refusal",
                ));
            }
            (DELETE, _, []) => deletes = true,
            (NOTIFY, _, []) => notify = true,
            (DELETE | NOTIFY, ..) => return Err(refuse("it takes no attribute")),
            (RETAIN, _, assignments) => retentions.push(seconds(assignments).ok_or_else(|| {
                refuse("it takes one constant dayTimeDuration, from PT1S to P366D")
            })?),
            _ => {
                return Err(refuse(&format!(
                    "the obligations are {DELETE}, {RETAIN} and {NOTIFY}"
                )));
            }
        }
    }
    let retention = retentions.into_iter().min().unwrap_or(USUAL_RETENTION);
    Ok(Duties { retention, deleteAfterUse: deletes, notify, acceptsSimulated: false })
}

fn seconds(assignments: &[Assignment]) -> Option<u32> {
    let [Assignment { expression: Expression { node: Node::Constant { value, .. }, .. }, .. }] =
        assignments
    else {
        return None;
    };
    match value {
        Value::DayTimeDuration(length)
            if length.nanos == 0 && (1..=LONGEST_RETENTION).contains(&length.seconds) =>
        {
            length.seconds.try_into().ok()
        }
        _ => None,
    }
}
