//! A residual as the terms of a ticket, for a device to work out by itself.

use std::collections::BTreeSet;
use std::sync::Arc;

use wardkey_ticket::{Op, Packed};

use super::Residual;
use crate::expr::{Expr, Var};
use crate::operators::{Binary, Comparison, Unary};
use crate::{EMERGENCY, EntityId, Policy, Problem, Value};

/// The keys of the context that a device knows, other than the arguments.
const KNOWN: [(&str, Op); 4] = [
    (EMERGENCY, Op::Emergency),
    ("now", Op::Now),
    ("time_of_day", Op::TimeOfDay),
    ("weekday", Op::Weekday),
];
const ARGUMENTS: &str = "args";

/// What is left of one policy.
#[doc(hidden)]
#[allow(missing_docs, reason = "it is internal")]
pub struct Offline {
    pub policy: Arc<Policy>,
    pub condition: Packed,
}

/// What a device cannot do.
type Lack = &'static str;

impl Residual {
    /// Its policies as terms. Nothing may be open but the resource, the arguments, the time and
    /// the emergency, and each key of the context that is open must be one that is set.
    #[doc(hidden)]
    pub fn offline(&self) -> Result<Vec<Offline>, Problem> {
        let lower = |rule: &super::Rule| {
            let clauses: Result<Vec<Packed>, Lack> = rule.clauses.iter().map(term).collect();
            // A ticket puts the ids of devices around it.
            let fits = |whole: &Packed| Packed::call(Op::All, [whole.clone()]).term().is_ok();
            let condition = clauses.and_then(|clauses| {
                Some(Packed::all(clauses))
                    .filter(fits)
                    .ok_or("work out a condition that is nested so deeply")
            });
            let policy = rule.policy.clone();
            match condition {
                Ok(condition) => Ok(Offline { policy, condition }),
                Err(lack) => Err(Problem::new(format!(
                    "the policy `{}` cannot go in a ticket: a device cannot {lack}",
                    policy.id()
                ))),
            }
        };
        self.rules.iter().map(lower).collect()
    }
}

impl Value {
    /// As a device holds it, unless it is of a type that a device lacks.
    #[doc(hidden)]
    pub fn to_term(&self) -> Option<Packed> {
        use wardkey_ticket::Value as Own;
        Some(Packed::from(match self {
            Self::Bool(holds) => Own::Bool(*holds),
            Self::Long(number) => Own::Long(*number),
            Self::String(text) => Own::Text(text),
            Self::Entity(id) => Own::Entity(id.type_name(), id.id()),
            Self::Decimal(number) => Own::Decimal(*number),
            Self::Datetime(time) => Own::Datetime(*time),
            Self::Duration(length) => Own::Duration(*length),
            Self::Set(set) => {
                let member =
                    |member: &Self| if let Self::Set(_) = member { None } else { member.to_term() };
                return Some(Packed::call(
                    Op::Set,
                    set.iter().map(member).collect::<Option<Vec<Packed>>>()?,
                ));
            }
            Self::Record(_) | Self::Ip(_) => return None,
        }))
    }
}

fn term(expr: &Expr) -> Result<Packed, Lack> {
    let call = |op: Op, operands: &[&Expr]| {
        Ok(Packed::call(
            op,
            operands.iter().copied().map(term).collect::<Result<Vec<Packed>, Lack>>()?,
        ))
    };
    let named = |op: Op, name: &str| Ok(Packed::call(op, [Packed::new(&name)]));
    let is_arguments = |expr: &Expr| matches!(expr, Expr::ContextAttr(key) if key == ARGUMENTS);
    match expr {
        Expr::Value(value) => value.to_term().ok_or("hold a record, an address or a set of sets"),
        Expr::Fail(_) => call(Op::Fail, &[]),
        Expr::Var(Var::Resource) => call(Op::Device, &[]),
        Expr::VarAttr(Var::Resource, name) => named(Op::Attribute, name),
        Expr::ContextAttr(key)
            if let Some((_, op)) = KNOWN.iter().find(|(known, _)| known == key) =>
        {
            call(*op, &[])
        }
        Expr::ContextAttr(key) if key == "derived" => Err("work out `context.derived`"),
        Expr::Attr(subject, name) if is_arguments(subject) => named(Op::Argument, name),
        Expr::Has(subject, path) => match (&**subject, &path[..]) {
            (Expr::Var(Var::Resource), [name]) => named(Op::HasAttribute, name),
            (Expr::Context, [_]) => Ok(Packed::new(&true)),
            (Expr::Context, [key, name]) if key == ARGUMENTS => named(Op::HasArgument, name),
            (subject, [name]) if is_arguments(subject) => named(Op::HasArgument, name),
            _ => Err("look inside an attribute, or at another entity's"),
        },
        Expr::Attr(..) => Err("look inside an attribute, or at another entity's"),
        Expr::All(_) => call(Op::All, &expr.operands()),
        Expr::Any(_) => call(Op::Any, &expr.operands()),
        Expr::If(_) => call(Op::If, &expr.operands()),
        Expr::In(two) => match &**two {
            [Expr::Var(Var::Resource), groups] => call(Op::In, &[groups]),
            _ => Err("tell what another entity is in"),
        },
        Expr::KnownIn(lineage, groups) => {
            Ok(Packed::call(Op::Among, [entities(lineage), term(groups)?]))
        }
        Expr::Like(subject, pattern) => Ok(Packed::call(
            Op::Like,
            [term(subject)?].into_iter().chain(pattern.0.iter().map(Packed::new)),
        )),
        Expr::Unary(Unary::Not, operand) => call(Op::Not, &[operand]),
        Expr::Unary(Unary::Negate, operand) => {
            call(Op::Subtract, &[&Expr::Value(Value::Long(0)), operand])
        }
        Expr::Unary(Unary::IsEmpty, operand) => call(Op::IsEmpty, &[operand]),
        Expr::Unary(Unary::ToDate, operand) => call(Op::ToDate, &[operand]),
        Expr::Unary(Unary::ToTime, operand) => call(Op::ToTime, &[operand]),
        Expr::Unary(Unary::ToUnits(unit), operand) => {
            call(Op::ToUnits, &[operand, &Expr::Value(Value::Long(*unit))])
        }
        Expr::Binary(operator, two) => {
            let [a, b] = &**two;
            let ordered = |comparison: &Comparison, [less, at_most]: [Op; 2]| match comparison {
                Comparison::Less => call(less, &[a, b]),
                Comparison::LessOrEqual => call(at_most, &[a, b]),
                Comparison::Greater => call(less, &[b, a]),
                Comparison::GreaterOrEqual => call(at_most, &[b, a]),
            };
            let op = match operator {
                Binary::NotEqual => return Ok(Packed::call(Op::Not, [call(Op::Equal, &[a, b])?])),
                Binary::Compare(how) => return ordered(how, [Op::Less, Op::LessOrEqual]),
                Binary::CompareDecimals(how) => {
                    return ordered(how, [Op::DecimalLess, Op::DecimalLessOrEqual]);
                }
                Binary::IsInRanges => return Err("work with addresses"),
                Binary::Equal => Op::Equal,
                Binary::Add => Op::Add,
                Binary::Subtract => Op::Subtract,
                Binary::Multiply => Op::Multiply,
                Binary::Contains => Op::Contains,
                Binary::ContainsAll => Op::ContainsAll,
                Binary::ContainsAny => Op::ContainsAny,
                Binary::Offset => Op::Offset,
                Binary::DurationSince => Op::DurationSince,
            };
            call(op, &[a, b])
        }
        Expr::Unary(..) => Err("work with addresses, or make a value from text"),
        Expr::HasTag(_) | Expr::Tag(_) => Err("read tags"),
        Expr::Is(..) => Err("test the type of an attribute"),
        Expr::Set(_) | Expr::Record(_) => Err("make a set or a record"),
        Expr::Var(_) | Expr::VarAttr(..) | Expr::Context | Expr::ContextAttr(_) => {
            Err("read the context or the arguments as a whole")
        }
    }
}

fn entities(ids: &[EntityId]) -> Packed {
    let all = BTreeSet::from_iter(ids);
    Packed::call(
        Op::Set,
        all.into_iter().map(|id| wardkey_ticket::Value::Entity(id.type_name(), id.id()).into()),
    )
}
