//! The functions of the standard: their identifiers, their types and what they compute.

mod arithmetic;
mod bags;
mod call;
mod catalog;
mod higher;
mod logic;
mod signature;
mod text;

use std::cmp::Ordering;
use std::fmt;

use arithmetic::Arithmetic;
use bags::Bags;
pub(crate) use call::{Machine, Operand};
use higher::Higher;
pub(crate) use logic::{at_least, decide};
use signature::Signature;
use text::Text;
pub(crate) use text::positions;

use crate::value::DataType;

/// A function of the standard.
pub struct Function {
    urn: String,
    signature: Signature,
    pub(crate) operation: Operation,
}

/// What a function computes, whatever the type of its arguments.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Operation {
    Equal,
    /// True when the arguments are in one of these orders.
    Compare(&'static [Ordering]),
    And,
    Or,
    NOf,
    Not,
    TimeInRange,
    RegexpMatch,
    X500NameMatch,
    Rfc822NameMatch,
    FromString(DataType),
    Arithmetic(Arithmetic),
    Text(Text),
    Bags(Bags),
    Higher(Higher),
}

impl Function {
    /// The full identifier.
    pub fn urn(&self) -> &str {
        &self.urn
    }

    /// The last word of the identifier, such as `string-equal`.
    pub fn name(&self) -> &str {
        self.urn.rsplit(':').next().unwrap_or_default()
    }

    pub(crate) fn is_higher_order(&self) -> bool {
        matches!(self.operation, Operation::Higher(_))
    }

    pub(crate) fn is_substring(&self) -> bool {
        self.operation == Operation::Text(Text::Substring)
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.urn)
    }
}
