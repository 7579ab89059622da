//! Partial evaluation: computes what is known, and keeps the rest.
//!
//! A folded expression has the same value as the original, and fails when the original fails.

use crate::eval::{Evaluator, Facts};
use crate::expr::{Expr, Var};
use crate::operators::{Binary, Unary};
use crate::{EntityId, Open, Request, Value};

pub(super) struct Folder<'a> {
    evaluator: Evaluator<'a>,
    facts: Facts<'a>,
    vars: [&'a EntityId; 3],
    open: &'a [Open<'a>],
}

impl<'a> Folder<'a> {
    pub(super) fn new(request: &'a Request, open: &'a [Open<'a>], facts: Facts<'a>) -> Self {
        let vars = [&request.principal, &request.action, &request.resource];
        Self { evaluator: Evaluator::new(facts, vars, &request.context), facts, vars, open }
    }

    /// Folds the operands of `&&` (which goes on past `true`) or of `||` (past `false`). Only the
    /// last of what is left can be a constant.
    pub(super) fn chain(&self, operands: &[Expr], goes_on: bool) -> Vec<Expr> {
        let mut left = Vec::new();
        for operand in operands {
            let folded = self.fold(operand);
            if folded == Expr::Value(Value::Bool(goes_on)) {
                continue;
            }
            let ends = is_constant(&folded);
            left.push(folded);
            if ends {
                break;
            }
        }
        left
    }

    fn fold(&self, expr: &Expr) -> Expr {
        match expr {
            Expr::Var(var) | Expr::VarAttr(var, _) if self.is_open(*var) => expr.clone(),
            Expr::ContextAttr(key) if self.is_open_key(key) => expr.clone(),
            Expr::Context => Expr::Context,
            Expr::Has(subject, path) if **subject == Expr::Context => {
                let is_open = path.first().is_some_and(|key| self.is_open_key(key));
                if is_open { expr.clone() } else { self.compute(expr) }
            }
            // Most scopes. As it stands, the evaluator finds an entity's ancestors only once.
            Expr::In(two) | Expr::Binary(_, two)
                if two.iter().all(|operand| self.is_known(operand)) =>
            {
                self.compute(expr)
            }
            Expr::All(operands) => self.settle(Expr::All(self.chain(operands, true))),
            Expr::Any(operands) => self.settle(Expr::Any(self.chain(operands, false))),
            Expr::If(three) => match self.fold(&three[0]) {
                Expr::Value(Value::Bool(holds)) => self.fold(&three[if holds { 1 } else { 2 }]),
                test => Expr::If(Box::new([test, self.fold(&three[1]), self.fold(&three[2])])),
            },
            _ => self.settle(expr.map_operands(|operand| self.fold(operand))),
        }
    }

    /// Finishes an expression whose operands are folded.
    fn settle(&self, expr: Expr) -> Expr {
        if expr.operands().into_iter().all(is_constant) {
            return self.compute(&expr);
        }
        // An open entity may still have a known type.
        let type_of = |var: &Var| self.vars[*var as usize].type_name();
        match &expr {
            Expr::In(two) if let [Expr::Value(Value::Entity(id)), groups] = &**two => {
                self.known_in(id, groups)
            }
            Expr::Is(subject, name, group) => match (&**subject, group) {
                (Expr::Value(Value::Entity(id)), Some(groups)) => match id.is_of(name) {
                    true => self.known_in(id, groups),
                    false => Expr::Value(Value::Bool(false)),
                },
                (Expr::Var(var), _) if self.is_untyped(*var) => expr,
                (Expr::Var(var), Some(group)) if type_of(var) == name => {
                    Expr::In(Box::new([Expr::Var(*var), (**group).clone()]))
                }
                (Expr::Var(var), _) => Expr::Value(Value::Bool(type_of(var) == name)),
                _ => expr,
            },
            Expr::Binary(Binary::Equal, two) => match &**two {
                [Expr::Var(var), Expr::Value(other)] | [Expr::Value(other), Expr::Var(var)]
                    if !self.is_untyped(*var)
                        && !other.entity().is_ok_and(|id| id.type_name() == type_of(var)) =>
                {
                    Expr::Value(Value::Bool(false))
                }
                _ => expr,
            },
            _ => expr,
        }
    }

    fn known_in(&self, id: &EntityId, groups: &Expr) -> Expr {
        let above = self.facts.ancestors(self.facts.entity(id));
        Expr::KnownIn([id].into_iter().chain(above).cloned().collect(), Box::new(groups.clone()))
    }

    fn compute(&self, expr: &Expr) -> Expr {
        self.evaluator.eval(expr).map_or_else(Expr::Fail, |value| Expr::Value(value.into_owned()))
    }

    fn is_known(&self, leaf: &Expr) -> bool {
        matches!(leaf, Expr::Value(_)) || matches!(leaf, Expr::Var(var) if !self.is_open(*var))
    }

    fn is_open(&self, var: Var) -> bool {
        self.open.contains(&[Open::Principal, Open::Action, Open::Resource][var as usize])
            || self.is_untyped(var)
    }

    fn is_untyped(&self, var: Var) -> bool {
        [Open::AnyPrincipal, Open::AnyAction]
            .get(var as usize)
            .is_some_and(|any| self.open.contains(any))
    }

    fn is_open_key(&self, key: &str) -> bool {
        self.open.iter().any(|open| match open {
            Open::Context(open) => *open == key,
            Open::ContextBut(known) => *known != key,
            _ => false,
        })
    }
}

/// Whether a clause gives a Bool whatever the request and the directory hold.
pub(super) fn cannot_fail(clause: &Expr) -> bool {
    let is_entity = |expr: &Expr| matches!(expr, Expr::Var(_) | Expr::Value(Value::Entity(_)));
    match clause {
        Expr::Unary(Unary::Not, operand) => cannot_fail(operand),
        Expr::All(operands) | Expr::Any(operands) => operands.iter().all(cannot_fail),
        Expr::Has(subject, path) => {
            path.len() == 1 && matches!(**subject, Expr::Var(_) | Expr::Context)
        }
        Expr::Binary(Binary::Equal | Binary::NotEqual, two) => two.iter().all(is_entity),
        Expr::KnownIn(_, groups) => is_entity(groups),
        Expr::In(two) => match &**two {
            [subject, Expr::Value(Value::Set(groups))] => {
                is_entity(subject) && groups.iter().all(|group| group.entity().is_ok())
            }
            _ => two.iter().all(is_entity),
        },
        _ => matches!(clause, Expr::Value(Value::Bool(_))),
    }
}

fn is_constant(expr: &Expr) -> bool {
    matches!(expr, Expr::Value(_) | Expr::Fail(_))
}
