//! Turns Cedar's syntax tree into clauses.

use std::ops::Range;

use cedar_policy::pst::{self, BinaryOp, EntityOrSlot, PatternElem, UnaryOp};

use super::links::Slots;
use super::outline::Outline;
use crate::expr::{Expr, Var};
use crate::operators::{Binary, Comparison, Pattern, Unary};
use crate::value::Kind;
use crate::value::time::{DAY, HOUR, MINUTE, SECOND};
use crate::{EntityId, Problem, Value};

type Clause = (Expr, Range<usize>);

/// The scope and the conditions, split at every outermost `&&`, each with where it is written.
pub(super) fn clauses(
    policy: &pst::Template,
    slots: &Slots,
    outline: &Outline<'_>,
) -> Result<Vec<Clause>, Problem> {
    let unknown = outline.start..outline.start;
    let mut clauses = Vec::new();
    for (at, constraint) in scope(policy, slots)?.into_iter().enumerate() {
        let span = outline.scope.get(at).unwrap_or(&unknown);
        clauses.extend(constraint.into_iter().map(|expr| (expr, span.clone())));
    }
    for (at, clause) in policy.clauses().iter().enumerate() {
        let written = outline.conditions.get(at);
        let whole = written.map_or(&unknown, |written| &written.whole);
        match clause {
            pst::Clause::Unless(body) => clauses.push((folded(lower(body)?.not()), whole.clone())),
            pst::Clause::When(body) => {
                let parts = written.map(|written| written.parts.as_slice()).unwrap_or_default();
                conjuncts(body, parts, whole, &mut clauses)?;
            }
        }
    }
    Ok(clauses)
}

/// `&&` groups to the left, so its right operand is the last of the written parts.
fn conjuncts(
    body: &pst::Expr,
    parts: &[Range<usize>],
    whole: &Range<usize>,
    clauses: &mut Vec<Clause>,
) -> Result<(), Problem> {
    if let pst::Expr::BinaryOp { op: BinaryOp::And, left, right } = body {
        let (before, last) = parts.split_at(parts.len().saturating_sub(1));
        conjuncts(left, if before.is_empty() { last } else { before }, whole, clauses)?;
        return conjuncts(right, last, whole, clauses);
    }
    clauses.push((lower(body)?, if let [span] = parts { span } else { whole }.clone()));
    Ok(())
}

fn scope(policy: &pst::Template, slots: &Slots) -> Result<[Vec<Expr>; 3], Problem> {
    let named = |entity: &EntityOrSlot| match entity {
        EntityOrSlot::Entity(uid) => Ok(Expr::Value(entity_value(uid))),
        EntityOrSlot::Slot(slot) => slots.value(*slot).map(Expr::Value),
    };
    let within = |var: Var, group: Expr| Expr::In(Box::new([Expr::Var(var), group]));
    let is = |var: Var, name: &pst::EntityType| {
        Expr::Is(Box::new(Expr::Var(var)), name.to_string().into(), None)
    };
    macro_rules! constraint {
        ($kind:ident, $constraint:expr, $var:expr) => {
            match $constraint {
                pst::$kind::Any => vec![],
                pst::$kind::Eq(entity) => vec![Expr::Var($var).equals(named(entity)?)],
                pst::$kind::In(group) => vec![within($var, named(group)?)],
                pst::$kind::Is(name) => vec![is($var, name)],
                pst::$kind::IsIn(name, group) => vec![is($var, name), within($var, named(group)?)],
            }
        };
    }
    let action = match &policy.action {
        pst::ActionConstraint::Any => vec![],
        pst::ActionConstraint::Eq(uid) => {
            vec![Expr::Var(Var::Action).equals(Expr::Value(entity_value(uid)))]
        }
        pst::ActionConstraint::In(uids) => {
            let set = Value::Set(uids.iter().map(entity_value).collect());
            vec![within(Var::Action, Expr::Value(set))]
        }
    };
    Ok([
        constraint!(PrincipalConstraint, &policy.principal, Var::Principal),
        action,
        constraint!(ResourceConstraint, &policy.resource, Var::Resource),
    ])
}

fn lower(expr: &pst::Expr) -> Result<Expr, Problem> {
    let boxed = |expr: &pst::Expr| lower(expr).map(Box::new);
    Ok(folded(match expr {
        pst::Expr::Literal(literal) => Expr::Value(match literal {
            pst::Literal::Bool(value) => Value::Bool(*value),
            pst::Literal::Long(value) => Value::Long(*value),
            pst::Literal::String(text) => Value::String(text.clone()),
            pst::Literal::EntityUID(uid) => entity_value(uid),
            _ => return Err(unsupported()),
        }),
        pst::Expr::Var(pst::Var::Principal) => Expr::Var(Var::Principal),
        pst::Expr::Var(pst::Var::Action) => Expr::Var(Var::Action),
        pst::Expr::Var(pst::Var::Resource) => Expr::Var(Var::Resource),
        pst::Expr::Var(pst::Var::Context) => Expr::Context,
        pst::Expr::UnaryOp { op, expr } => Expr::Unary(unary(*op)?, boxed(expr)?),
        pst::Expr::BinaryOp { op, left, right } => binary(*op, lower(left)?, lower(right)?)?,
        pst::Expr::VariadicOp { op: pst::VariadicOp::IsInRange, left, rights } => {
            in_ranges(lower(left)?, rights.iter().map(|e| lower(e)).collect::<Result<_, _>>()?)
        }
        pst::Expr::GetAttr { expr, attr } => match lower(expr)? {
            Expr::Var(var) => Expr::VarAttr(var, attr.clone()),
            Expr::Context => Expr::ContextAttr(attr.clone()),
            subject => Expr::Attr(Box::new(subject), attr.clone()),
        },
        pst::Expr::HasAttr { expr, attrs } => {
            Expr::Has(boxed(expr)?, attrs.iter().cloned().collect())
        }
        pst::Expr::Like { expr, pattern } => Expr::Like(boxed(expr)?, pieces(pattern)),
        pst::Expr::Is { expr, entity_type, in_expr } => {
            let group = in_expr.as_deref().map(boxed).transpose()?;
            Expr::Is(boxed(expr)?, entity_type.to_string().into(), group)
        }
        pst::Expr::IfThenElse { cond, then_expr, else_expr } => {
            Expr::If(Box::new([lower(cond)?, lower(then_expr)?, lower(else_expr)?]))
        }
        pst::Expr::Set(members) => {
            Expr::Set(members.iter().map(|member| lower(member)).collect::<Result<_, _>>()?)
        }
        pst::Expr::Record(fields) => {
            let fields = fields.iter().map(|(name, value)| Ok((name.into(), lower(value)?)));
            Expr::Record(fields.collect::<Result<_, Problem>>()?)
        }
        _ => return Err(unsupported()),
    }))
}

/// Computes what needs neither the request nor the directory, such as `ip("10.0.0.0/8")`.
fn folded(expr: Expr) -> Expr {
    let values: Option<Vec<&Value>> = expr.operands().into_iter().map(Expr::value).collect();
    let result = match (&expr, values.as_deref()) {
        (Expr::Unary(operator, _), Some([one])) => operator.apply(one),
        (Expr::Binary(operator, _), Some([a, b])) => operator.apply(a, b),
        (Expr::Set(_), Some(members)) => Ok(Value::Set(members.iter().copied().cloned().collect())),
        (Expr::Record(fields), Some(values)) => {
            let names = fields.iter().map(|(name, _)| name.clone());
            Ok(Value::Record(names.zip(values.iter().copied().cloned()).collect()))
        }
        _ => return expr,
    };
    result.map_or_else(Expr::Fail, Expr::Value)
}

fn unary(op: UnaryOp) -> Result<Unary, Problem> {
    Ok(match op {
        UnaryOp::Not => Unary::Not,
        UnaryOp::Neg => Unary::Negate,
        UnaryOp::IsEmpty => Unary::IsEmpty,
        UnaryOp::Datetime => Unary::Construct(Kind::Datetime),
        UnaryOp::Decimal => Unary::Construct(Kind::Decimal),
        UnaryOp::Duration => Unary::Construct(Kind::Duration),
        UnaryOp::Ip => Unary::Construct(Kind::Ip),
        UnaryOp::IsIPv4 => Unary::IsIpv4,
        UnaryOp::IsIPV6 => Unary::IsIpv6,
        UnaryOp::IsLoopback => Unary::IsLoopback,
        UnaryOp::IsMulticast => Unary::IsMulticast,
        UnaryOp::ToDate => Unary::ToDate,
        UnaryOp::ToTime => Unary::ToTime,
        UnaryOp::ToMilliseconds => Unary::ToUnits(1),
        UnaryOp::ToSeconds => Unary::ToUnits(SECOND),
        UnaryOp::ToMinutes => Unary::ToUnits(MINUTE),
        UnaryOp::ToHours => Unary::ToUnits(HOUR),
        UnaryOp::ToDays => Unary::ToUnits(DAY),
        _ => return Err(unsupported()),
    })
}

fn binary(op: BinaryOp, left: Expr, right: Expr) -> Result<Expr, Problem> {
    let operator = match op {
        BinaryOp::And | BinaryOp::Or => return Ok(chain(op, left, right)),
        BinaryOp::In => return Ok(Expr::In(Box::new([left, right]))),
        BinaryOp::GetTag => return Ok(Expr::Tag(Box::new([left, right]))),
        BinaryOp::HasTag => return Ok(Expr::HasTag(Box::new([left, right]))),
        BinaryOp::IsInRange => return Ok(in_ranges(left, vec![right])),
        BinaryOp::Eq => Binary::Equal,
        BinaryOp::NotEq => Binary::NotEqual,
        BinaryOp::Less => Binary::Compare(Comparison::Less),
        BinaryOp::LessEq => Binary::Compare(Comparison::LessOrEqual),
        BinaryOp::Greater => Binary::Compare(Comparison::Greater),
        BinaryOp::GreaterEq => Binary::Compare(Comparison::GreaterOrEqual),
        BinaryOp::DecimalLessThan => Binary::CompareDecimals(Comparison::Less),
        BinaryOp::DecimalLessEq => Binary::CompareDecimals(Comparison::LessOrEqual),
        BinaryOp::DecimalGreater => Binary::CompareDecimals(Comparison::Greater),
        BinaryOp::DecimalGreaterEq => Binary::CompareDecimals(Comparison::GreaterOrEqual),
        BinaryOp::Add => Binary::Add,
        BinaryOp::Sub => Binary::Subtract,
        BinaryOp::Mul => Binary::Multiply,
        BinaryOp::Contains => Binary::Contains,
        BinaryOp::ContainsAll => Binary::ContainsAll,
        BinaryOp::ContainsAny => Binary::ContainsAny,
        BinaryOp::Offset => Binary::Offset,
        BinaryOp::DurationSince => Binary::DurationSince,
        _ => return Err(unsupported()),
    };
    Ok(Expr::Binary(operator, Box::new([left, right])))
}

fn chain(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    let mut operands = match (op, left) {
        (BinaryOp::And, Expr::All(operands)) | (BinaryOp::Or, Expr::Any(operands)) => operands,
        (_, left) => vec![left],
    };
    operands.push(right);
    if op == BinaryOp::And { Expr::All(operands) } else { Expr::Any(operands) }
}

fn in_ranges(ip: Expr, ranges: Vec<Expr>) -> Expr {
    Expr::Binary(Binary::IsInRanges, Box::new([ip, folded(Expr::Set(ranges))]))
}

fn pieces(pattern: &[PatternElem]) -> Pattern {
    let letter = |element: &PatternElem| match element {
        PatternElem::Char(c) => Some(*c),
        PatternElem::Wildcard => None,
    };
    let pieces = pattern.split(|element| *element == PatternElem::Wildcard);
    Pattern(pieces.map(|piece| piece.iter().filter_map(letter).collect()).collect())
}

fn entity_value(uid: &pst::EntityUID) -> Value {
    Value::Entity(EntityId::trusted(&uid.ty.to_string(), &uid.eid))
}

fn unsupported() -> Problem {
    Problem::new("the policy uses a part of Cedar that this version of Wardkey does not know")
}
