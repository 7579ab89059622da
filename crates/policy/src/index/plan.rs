//! Chooses a policy's path through the index.

use crate::expr::Expr;
use crate::operators::{Binary, Pattern, Unary};
use crate::value::{Ip, Set};
use crate::{EntityId, Value};

/// A policy with a list of values in several clauses is entered once for each combination. Past
/// this many, further lists are left to be evaluated.
const MOST_COPIES: usize = 64;

/// Bounds the depth of the tree, and with it the recursion of a search.
const MOST_STEPS: usize = 24;

pub(super) struct Plan {
    pub(super) steps: Vec<Step>,
    /// The clauses that are still to be evaluated at the end of the path, in their order.
    pub(super) rest: Vec<Expr>,
}

/// The path goes on if `lookup` finds any of `keys` in the value of `probe`.
pub(crate) struct Step {
    pub(crate) probe: Expr,
    pub(crate) lookup: Lookup,
    pub(crate) keys: Vec<Value>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Lookup {
    /// The value itself.
    Value,
    /// The entity, and everything that it is in.
    Group,
    /// The entity's type.
    Type,
    /// The members of the set.
    Member,
    /// The value, which must be a Bool.
    Truth,
    /// Nothing: the path goes on provided that the value is a Bool.
    Guard,
}

impl Plan {
    /// A clause such as `principal.level >= 3` has no key, but must not keep later clauses out of
    /// the index. It waits until the end, and a guard stands in its place: the same clause with
    /// its constants blanked, which many policies share and which fails whenever the clause would.
    pub(super) fn new(clauses: &[Expr]) -> Self {
        let mut plan = Self { steps: Vec::new(), rest: Vec::new() };
        let mut waiting: Vec<&Expr> = Vec::new();
        let mut copies: usize = 1;
        for clause in clauses {
            let step = keyed(clause).filter(|step| {
                copies == 1 || step.keys.len() == 1 || copies * step.keys.len() <= MOST_COPIES
            });
            let Some(step) = step else {
                waiting.push(clause);
                continue;
            };
            let (mut steps, mut rest) = (Vec::new(), Vec::new());
            for earlier in &waiting {
                stand_in(earlier, &mut steps, &mut rest);
            }
            if plan.steps.len() + steps.len() >= MOST_STEPS {
                waiting.push(clause);
                continue;
            }
            waiting.clear();
            copies *= step.keys.len();
            plan.steps.extend(steps.into_iter().chain([step]));
            plan.rest.extend(rest);
        }
        plan.rest.extend(waiting.into_iter().cloned());
        plan
    }
}

/// The step that settles a clause which compares something with constants.
pub(crate) fn keyed(clause: &Expr) -> Option<Step> {
    let step = |probe: &Expr, lookup: Lookup, keys: Vec<Value>| {
        Some(Step { probe: probe.clone(), lookup, keys })
    };
    let members = |set: &Set| set.iter().cloned().collect();
    match clause {
        Expr::Binary(operator, two) => match (operator, &**two) {
            (Binary::Equal, [probe, Expr::Value(key)] | [Expr::Value(key), probe]) => {
                step(probe, Lookup::Value, vec![key.clone()])
            }
            (Binary::Contains, [Expr::Value(Value::Set(keys)), probe]) => {
                step(probe, Lookup::Value, members(keys))
            }
            (Binary::Contains, [probe, Expr::Value(key)]) => {
                step(probe, Lookup::Member, vec![key.clone()])
            }
            (
                Binary::ContainsAny,
                [probe, Expr::Value(Value::Set(keys))] | [Expr::Value(Value::Set(keys)), probe],
            ) => step(probe, Lookup::Member, members(keys)),
            _ => None,
        },
        Expr::In(two) => match two[1].value()? {
            key @ Value::Entity(_) => step(&two[0], Lookup::Group, vec![key.clone()]),
            Value::Set(keys) if keys.iter().all(|key| key.entity().is_ok()) => {
                step(&two[0], Lookup::Group, members(keys))
            }
            _ => None,
        },
        Expr::Is(probe, name, None) => step(probe, Lookup::Type, vec![Value::String(name.clone())]),
        Expr::Any(options) => {
            let mut merged = options.iter().map(keyed).reduce(|merged, option| {
                let (mut merged, option) = (merged?, option?);
                merged.keys.extend(option.keys);
                (merged.lookup == option.lookup && merged.probe == option.probe).then_some(merged)
            })??;
            merged.keys.sort_unstable();
            merged.keys.dedup();
            Some(merged)
        }
        _ => None,
    }
}

/// Puts steps in the place of a clause that has no key.
fn stand_in(clause: &Expr, steps: &mut Vec<Step>, rest: &mut Vec<Expr>) {
    let step = |probe: Expr, lookup: Lookup| Step { probe, lookup, keys: vec![Value::Bool(true)] };
    let mut guards = Vec::new();
    guard(clause, &mut guards);
    if guards == std::slice::from_ref(clause) {
        steps.push(step(clause.clone(), Lookup::Truth));
    } else {
        steps.extend(guards.into_iter().map(|guard| step(guard, Lookup::Guard)));
        rest.push(clause.clone());
    }
}

/// Adds expressions that all give Bools only if the clause gives one.
fn guard(clause: &Expr, guards: &mut Vec<Expr>) {
    match clause {
        Expr::Unary(Unary::Not, operand) => guard(operand, guards),
        Expr::All(operands) | Expr::Any(operands) if !has_test(clause) => {
            operands.iter().for_each(|operand| guard(operand, guards));
        }
        Expr::Like(text, _) => guards.push(Expr::Like(text.clone(), Pattern::default())),
        Expr::Binary(operator, _) if operator.gives_bool() => {
            guards.push(clause.map_operands(blank));
        }
        Expr::In(_) | Expr::HasTag(_) => guards.push(clause.map_operands(blank)),
        _ => guards.push(clause.clone()),
    }
}

/// After a `has`, the operands that follow are expected to fail when taken alone.
fn has_test(clause: &Expr) -> bool {
    let mut found = false;
    clause.walk(&mut |expr| found |= matches!(expr, Expr::Has(..) | Expr::HasTag(_)));
    found
}

/// Whether a comparison fails depends on the types of its operands, and never on their values.
fn blank(operand: &Expr) -> Expr {
    operand.value().map_or_else(|| operand.clone(), |value| Expr::Value(blank_value(value)))
}

fn blank_value(value: &Value) -> Value {
    match value {
        Value::Bool(_) | Value::Record(_) => value.clone(),
        Value::Long(_) => Value::Long(0),
        Value::String(_) => "".into(),
        Value::Entity(_) => Value::Entity(EntityId::action("")),
        Value::Set(set) => Value::Set(set.iter().map(blank_value).collect()),
        Value::Decimal(_) => Value::Decimal(0),
        Value::Ip(_) => Value::Ip(Ip::ANY),
        Value::Datetime(_) => Value::Datetime(0),
        Value::Duration(_) => Value::Duration(0),
    }
}
