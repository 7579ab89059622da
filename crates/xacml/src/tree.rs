//! The checked tree that the evaluator runs, open to translators.
//!
//! A variable or a referenced policy is shared by all its uses. A walk that follows every `Arc`
//! without remembering it, or counting its steps, can take exponential time.

#![allow(missing_docs, reason = "the fields bear the names of the standard's schema")]

use std::sync::Arc;

pub use crate::algorithm::{Algorithm, Combining};
pub use crate::function::Function;
pub use crate::value::{DataType, Duration, Moment, Name, Type, Value};

/// A `<Policy>` or a `<PolicySet>`.
#[derive(Debug)]
pub struct Policy {
    pub line: u32,
    /// The reference that holds it, or none in the root document.
    pub file: Option<String>,
    pub id: String,
    pub version: String,
    pub algorithm: Algorithm,
    pub target: Target,
    pub body: Body,
    pub obligations: Vec<Directive>,
    pub advice: Vec<Directive>,
}

/// What a policy combines.
#[derive(Debug)]
pub enum Body {
    /// The rules of a `<Policy>`.
    Rules(Vec<Rule>),
    /// The members of a `<PolicySet>`, written in place or referred to.
    Policies(Vec<Arc<Policy>>),
}

/// A `<Rule>`.
#[derive(Debug)]
pub struct Rule {
    pub line: u32,
    pub id: String,
    pub effect: Effect,
    pub target: Target,
    pub condition: Option<Expression>,
    pub obligations: Vec<Directive>,
    pub advice: Vec<Directive>,
}

/// What a rule decides when it applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Permit,
    Deny,
}

/// A `<Target>`. It matches when each `AnyOf` does, so an empty one always matches.
#[derive(Debug, Default)]
pub struct Target {
    pub any_of: Vec<AnyOf>,
}

/// An `<AnyOf>`, never empty.
#[derive(Debug)]
pub struct AnyOf {
    pub line: u32,
    pub all_of: Vec<AllOf>,
}

/// An `<AllOf>`, never empty.
#[derive(Debug)]
pub struct AllOf {
    pub line: u32,
    pub matches: Vec<Match>,
}

/// A `<Match>`: whether `function(value, x)` holds for some `x` in the designator's bag.
#[derive(Debug)]
pub struct Match {
    pub line: u32,
    pub function: &'static Function,
    pub value: Value,
    pub designator: Designator,
}

/// An `<AttributeDesignator>`.
#[derive(Clone, Debug)]
pub struct Designator {
    pub line: u32,
    pub category: String,
    pub id: String,
    pub data_type: DataType,
    pub issuer: Option<String>,
    pub must_be_present: bool,
}

/// An expression, with the type of its result.
#[derive(Debug)]
pub struct Expression {
    pub line: u32,
    pub result: Type,
    pub node: Node,
}

/// The kinds of expression.
#[derive(Debug)]
pub enum Node {
    /// An `<AttributeValue>`, and its text as written.
    Constant { value: Value, text: String },
    /// An `<AttributeDesignator>`.
    Designator(Box<Designator>),
    /// A `<VariableReference>`.
    Variable(Arc<Variable>),
    /// An `<Apply>`. A higher-order function has its `<Function>` in `applied`, not in `arguments`.
    Apply {
        function: &'static Function,
        applied: Option<&'static Function>,
        arguments: Vec<Expression>,
    },
}

/// A `<VariableDefinition>`.
#[derive(Debug)]
pub struct Variable {
    pub line: u32,
    pub id: String,
    pub definition: Expression,
}

/// An `<ObligationExpression>` or an `<AdviceExpression>`.
#[derive(Debug)]
pub struct Directive {
    pub line: u32,
    pub id: String,
    /// Its `FulfillOn` or `AppliesTo`.
    pub effect: Effect,
    pub assignments: Vec<Assignment>,
}

/// An `<AttributeAssignmentExpression>`.
#[derive(Debug)]
pub struct Assignment {
    pub line: u32,
    pub id: String,
    pub category: Option<String>,
    pub issuer: Option<String>,
    /// The identifier of the values' type, deprecated if the policy wrote it so.
    pub data_type: String,
    pub expression: Expression,
}
