//! From a residual to a simple condition that a store can narrow by.

use std::ops::Bound::{Excluded, Included, Unbounded};

use smol_str::SmolStr;

use super::{Residual, Rule};
use crate::expr::{Expr, Var};
use crate::operators::{Binary, Comparison, Unary};
use crate::policy::Duty;
use crate::{EntityId, Obligation, Value};

/// A condition on the open resource. What a residual cannot say in these terms is left out, so a
/// bound may take in too much, and never too little.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bound {
    /// Every one of these holds. With none, it takes in everything.
    All(Vec<Bound>),
    /// One of these holds. With none, it takes in nothing.
    Any(Vec<Bound>),
    /// The attribute has one of these values, where `None` is its absence.
    Among(SmolStr, Vec<Option<Value>>),
    /// The opposite.
    NotAmong(SmolStr, Vec<Option<Value>>),
    /// The attribute is within these limits.
    Between(SmolStr, [std::ops::Bound<Value>; 2]),
    /// The resource is one of these, or is in one.
    In(Vec<EntityId>),
}

impl Bound {
    /// Takes in everything.
    pub const EVERYTHING: Self = Self::All(Vec::new());
    /// Takes in nothing.
    pub const NOTHING: Self = Self::Any(Vec::new());

    /// All of these, simplified.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, true)
    }

    /// Any of these, simplified.
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, false)
    }

    fn join(parts: impl IntoIterator<Item = Self>, all: bool) -> Self {
        let mut kept: Vec<Self> = Vec::new();
        for part in parts {
            match (part, all) {
                (Self::All(inner), true) | (Self::Any(inner), false) => kept.extend(inner),
                (part, _) if part == Self::EVERYTHING || part == Self::NOTHING => return part,
                (part, _) if kept.contains(&part) => {}
                (part, _) => kept.push(part),
            }
        }
        match (kept.len(), all) {
            (1, _) => kept.swap_remove(0),
            (_, true) => Self::All(kept),
            (_, false) => Self::Any(kept),
        }
    }
}

impl Residual {
    /// Takes in every resource that it permits.
    pub fn permitted(&self) -> Bound {
        let rules =
            |forbids: bool| self.rules.iter().filter(move |rule| rule.policy.forbids == forbids);
        let permits = Bound::any(rules(false).map(|rule| chain(&rule.clauses, true)));
        Bound::all(rules(true).map(|rule| chain(&rule.clauses, false)).chain([permits]))
    }

    /// Takes in every resource that is matched by a forbid for which Wardkey has something to do.
    pub fn watched(&self) -> Bound {
        let is_watched = |rule: &&Rule| {
            let is_wardkeys = |obligation: &Obligation| match obligation.duty() {
                Duty::Log | Duty::Notify(_) => true,
                Duty::Custom(_) => false,
            };
            rule.policy.forbids && rule.policy.obligations().iter().any(is_wardkeys)
        };
        Bound::any(self.rules.iter().filter(is_watched).map(|rule| chain(&rule.clauses, true)))
    }
}

fn chain(clauses: &[Expr], wanted: bool) -> Bound {
    Bound::join(clauses.iter().map(|clause| gives(clause, wanted)), wanted)
}

/// Takes in every resource for which the expression gives `wanted`, and so does not fail.
fn gives(expr: &Expr, wanted: bool) -> Bound {
    use Expr::{Value as Known, VarAttr};
    let among = |name: &SmolStr, values: Vec<Option<Value>>, holds: bool| match holds {
        true if values.is_empty() => Bound::NOTHING,
        true => Bound::Among(name.clone(), values),
        false => Bound::NotAmong(name.clone(), values),
    };
    let inside = |groups: &Value| match groups {
        Value::Set(set) => Bound::In(set.iter().filter_map(|g| g.entity().ok().cloned()).collect()),
        one => Bound::In(one.entity().into_iter().cloned().collect()),
    };
    match expr {
        Known(value) if *value == Value::Bool(wanted) => Bound::EVERYTHING,
        Known(_) | Expr::Fail(_) => Bound::NOTHING,
        Expr::Unary(Unary::Not, operand) => gives(operand, !wanted),
        Expr::All(operands) => chain(operands, wanted),
        Expr::Any(operands) => {
            Bound::join(operands.iter().map(|operand| gives(operand, wanted)), !wanted)
        }
        Expr::If(three) => Bound::any([true, false].map(|test| {
            Bound::all([gives(&three[0], test), gives(&three[if test { 1 } else { 2 }], wanted)])
        })),
        VarAttr(Var::Resource, name) => among(name, vec![Some(Value::Bool(wanted))], true),
        Expr::Has(subject, path) if **subject == Expr::Var(Var::Resource) => match &path[..] {
            [name, rest @ ..] if wanted || rest.is_empty() => among(name, vec![None], !wanted),
            _ => Bound::EVERYTHING,
        },
        Expr::In(two) => match &**two {
            [Expr::Var(Var::Resource), Known(groups)] if wanted => inside(groups),
            _ => Bound::EVERYTHING,
        },
        Expr::Binary(operator, two) => match (operator, &**two) {
            (
                Binary::Equal | Binary::NotEqual,
                [VarAttr(Var::Resource, name), Known(value)]
                | [Known(value), VarAttr(Var::Resource, name)],
            ) => among(name, vec![Some(value.clone())], wanted == (*operator == Binary::Equal)),
            (
                Binary::Equal | Binary::NotEqual | Binary::Contains,
                [Expr::Var(Var::Resource), Known(value)] | [Known(value), Expr::Var(Var::Resource)],
            ) if wanted != (*operator == Binary::NotEqual) => inside(value),
            (Binary::Contains, [Known(Value::Set(set)), VarAttr(Var::Resource, name)]) => {
                among(name, set.iter().cloned().map(Some).collect(), wanted)
            }
            (
                Binary::Compare(how) | Binary::CompareDecimals(how),
                [VarAttr(Var::Resource, name), Known(limit)],
            ) => between(name, *how, limit, false, wanted),
            (
                Binary::Compare(how) | Binary::CompareDecimals(how),
                [Known(limit), VarAttr(Var::Resource, name)],
            ) => between(name, *how, limit, true, wanted),
            _ => Bound::EVERYTHING,
        },
        _ => Bound::EVERYTHING,
    }
}

fn between(
    name: &SmolStr,
    how: Comparison,
    limit: &Value,
    is_swapped: bool,
    wanted: bool,
) -> Bound {
    let is_below = matches!(how, Comparison::Less | Comparison::LessOrEqual);
    let is_strict = matches!(how, Comparison::Less | Comparison::Greater);
    let limit = if is_strict == wanted { Excluded(limit.clone()) } else { Included(limit.clone()) };
    let limits =
        if (is_below != is_swapped) == wanted { [Unbounded, limit] } else { [limit, Unbounded] };
    Bound::Between(name.clone(), limits)
}
