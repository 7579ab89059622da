//! The compiled form of an expression.

use std::collections::BTreeSet;
use std::sync::Arc;

use smol_str::SmolStr;

use crate::operators::{Binary, Fault, Pattern, Unary};
use crate::{EntityId, Value};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Expr {
    Value(Value),
    /// An expression that is known to fail whenever it is reached.
    Fail(Fault),
    Var(Var),
    Context,
    /// `principal.name`: the commonest expression, held without a pointer.
    VarAttr(Var, SmolStr),
    /// `context.name`.
    ContextAttr(SmolStr),
    Attr(Box<Expr>, SmolStr),
    /// `subject has a.b.c`.
    Has(Box<Expr>, Box<[SmolStr]>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    In(Box<[Expr; 2]>),
    /// `entity in groups`, in a residual that knows the entity. It holds that entity and then all
    /// that it is in, so that the residual need not look it up again.
    KnownIn(Arc<[EntityId]>, Box<Expr>),
    HasTag(Box<[Expr; 2]>),
    Tag(Box<[Expr; 2]>),
    Like(Box<Expr>, Pattern),
    /// `subject is Type`, with an optional `in`.
    Is(Box<Expr>, SmolStr, Option<Box<Expr>>),
    All(Vec<Expr>),
    Any(Vec<Expr>),
    If(Box<[Expr; 3]>),
    Set(Vec<Expr>),
    Record(Vec<(SmolStr, Expr)>),
}

/// The three entities of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Var {
    Principal,
    Action,
    Resource,
}

impl Expr {
    pub(crate) fn not(self) -> Self {
        Self::Unary(Unary::Not, Box::new(self))
    }

    pub(crate) fn equals(self, other: Self) -> Self {
        Self::Binary(Binary::Equal, Box::new([self, other]))
    }

    pub(crate) fn value(&self) -> Option<&Value> {
        match self {
            Self::Value(value) => Some(value),
            _ => None,
        }
    }

    /// The expressions directly inside this one.
    pub(crate) fn operands(&self) -> Vec<&Self> {
        match self {
            Self::Value(_)
            | Self::Fail(_)
            | Self::Var(_)
            | Self::Context
            | Self::VarAttr(..)
            | Self::ContextAttr(_) => Vec::new(),
            Self::Attr(one, _)
            | Self::Has(one, _)
            | Self::Unary(_, one)
            | Self::Like(one, _)
            | Self::KnownIn(_, one) => vec![one],
            Self::Binary(_, two) | Self::In(two) | Self::HasTag(two) | Self::Tag(two) => {
                two.iter().collect()
            }
            Self::Is(one, _, group) => [&**one].into_iter().chain(group.as_deref()).collect(),
            Self::If(three) => three.iter().collect(),
            Self::All(many) | Self::Any(many) | Self::Set(many) => many.iter().collect(),
            Self::Record(fields) => fields.iter().map(|(_, value)| value).collect(),
        }
    }

    /// The same operation on changed operands.
    pub(crate) fn map_operands(&self, mut change: impl FnMut(&Self) -> Self) -> Self {
        let mut two = |two: &[Self; 2]| Box::new(two.each_ref().map(&mut change));
        match self {
            Self::Value(_)
            | Self::Fail(_)
            | Self::Var(_)
            | Self::Context
            | Self::VarAttr(..)
            | Self::ContextAttr(_) => self.clone(),
            Self::Binary(operator, operands) => Self::Binary(*operator, two(operands)),
            Self::In(operands) => Self::In(two(operands)),
            Self::HasTag(operands) => Self::HasTag(two(operands)),
            Self::Tag(operands) => Self::Tag(two(operands)),
            Self::KnownIn(lineage, one) => Self::KnownIn(lineage.clone(), change(one).into()),
            Self::Attr(one, name) => Self::Attr(change(one).into(), name.clone()),
            Self::Has(one, path) => Self::Has(change(one).into(), path.clone()),
            Self::Unary(operator, one) => Self::Unary(*operator, change(one).into()),
            Self::Like(one, pattern) => Self::Like(change(one).into(), pattern.clone()),
            Self::Is(one, name, group) => {
                Self::Is(change(one).into(), name.clone(), group.as_ref().map(|g| change(g).into()))
            }
            Self::If(three) => Self::If(Box::new(three.each_ref().map(change))),
            Self::All(many) => Self::All(many.iter().map(change).collect()),
            Self::Any(many) => Self::Any(many.iter().map(change).collect()),
            Self::Set(many) => Self::Set(many.iter().map(change).collect()),
            Self::Record(fields) => {
                Self::Record(fields.iter().map(|(name, e)| (name.clone(), change(e))).collect())
            }
        }
    }

    /// Visits this expression and everything in it.
    pub(crate) fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        for operand in self.operands() {
            operand.walk(visit);
        }
    }
}

pub(crate) fn named_entities<'a>(
    clauses: impl Iterator<Item = &'a Expr>,
) -> BTreeSet<&'a EntityId> {
    let mut named = BTreeSet::new();
    for clause in clauses {
        clause.walk(&mut |expr| match expr {
            Expr::Value(value) => value.walk(&mut |value| named.extend(value.entity().ok())),
            Expr::KnownIn(lineage, _) => named.extend(lineage.iter()),
            _ => {}
        });
    }
    named
}
