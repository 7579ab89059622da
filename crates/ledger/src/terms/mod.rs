//! An owner's terms: XACML that has been found to fit the ledger.

mod condition;
mod draft;
mod duties;
mod export;
mod particulars;
mod reach;
mod steps;
mod translate;

use std::time::Duration;

pub use draft::Draft;
pub use particulars::{Particulars, Salt};

use crate::Error;
use crate::contract::{Duties, Fact};

const LONGEST_TEXT: usize = 256 << 10;

/// An XACML policy that the contract decides exactly as XACML does.
#[derive(Clone)]
pub struct Terms {
    target: Test,
    combining: Combining,
    rules: Vec<Rule>,
    duties: Duties,
}

/// Every attribute is always there, with one value, so nothing is ever Indeterminate.
#[derive(Clone, Debug, PartialEq)]
enum Test {
    Constant(bool),
    Is(Fact, String),
    /// Both ends are included.
    Within(Fact, u64, u64),
    All(Vec<Test>),
    Any(Vec<Test>),
    Not(Box<Test>),
}

#[derive(Clone)]
struct Rule {
    permits: bool,
    applies: Test,
}

/// The algorithms, as far as they differ in when they say Permit.
#[derive(Clone, Copy)]
enum Combining {
    DenyOverrides,
    PermitOverrides,
    PermitUnlessDeny,
    FirstApplicable,
}

impl Terms {
    /// Checks a policy and translates it. What cannot be is refused, with its element and line.
    pub fn read(xacml: &[u8]) -> Result<Self, Error> {
        if xacml.len() > LONGEST_TEXT {
            return Err(Error::Terms("the terms may be 256 KiB long".to_owned()));
        }
        let policy =
            wardkey_xacml::Policy::parse(xacml).map_err(|error| Error::Terms(error.to_string()))?;
        translate::translate(policy.tree())
    }

    /// How long a consumer may hold the data.
    pub fn retention(&self) -> Duration {
        Duration::from_secs(self.duties.retention.into())
    }

    /// Whether the data must be gone as soon as there is a result.
    pub fn deletes_after_use(&self) -> bool {
        self.duties.deleteAfterUse
    }

    /// Whether the owner is told of each use, result and deletion.
    pub fn notifies(&self) -> bool {
        self.duties.notify
    }

    /// Whether they name simulated evidence and could permit it. Otherwise it is refused.
    pub fn accepts_simulated(&self) -> bool {
        self.duties.acceptsSimulated
    }

    #[doc(hidden)]
    pub fn duties(&self) -> Duties {
        self.duties.clone()
    }

    /// The values that they compare a fact with.
    #[doc(hidden)]
    pub fn named(&self, fact: Fact) -> impl Iterator<Item = &str> {
        self.leaves().into_iter().filter_map(move |test| match test {
            Test::Is(own, value) if *own == fact => Some(value.as_str()),
            _ => None,
        })
    }

    /// The earliest date from which they count, in seconds since 1970, or 0.
    #[doc(hidden)]
    pub fn start(&self) -> u64 {
        let start = |test: &&Test| match test {
            Test::Within(Fact::Time, low @ 1.., _) => Some(*low),
            _ => None,
        };
        self.leaves().iter().filter_map(start).min().unwrap_or(0)
    }

    /// When the policy says Permit.
    fn condition(&self) -> Test {
        let any = |permits: bool| {
            Test::any(
                self.rules
                    .iter()
                    .filter(|rule| rule.permits == permits)
                    .map(|rule| rule.applies.clone()),
            )
        };
        let combined = match self.combining {
            Combining::DenyOverrides => Test::all([any(true), any(false).negated()]),
            Combining::PermitOverrides => any(true),
            Combining::PermitUnlessDeny => any(false).negated(),
            Combining::FirstApplicable => {
                self.rules.iter().rfold(Test::Constant(false), |later, rule| match rule.permits {
                    true => Test::any([rule.applies.clone(), later]),
                    false => Test::all([rule.applies.clone().negated(), later]),
                })
            }
        };
        Test::all([self.target.clone(), combined])
    }

    fn leaves(&self) -> Vec<&Test> {
        let mut waiting: Vec<&Test> =
            self.rules.iter().rev().map(|rule| &rule.applies).chain([&self.target]).collect();
        let mut leaves = Vec::new();
        while let Some(test) = waiting.pop() {
            match test {
                Test::All(tests) | Test::Any(tests) => waiting.extend(tests.iter().rev()),
                Test::Not(test) => waiting.push(test),
                leaf => leaves.push(leaf),
            }
        }
        leaves
    }
}

impl Test {
    fn all(tests: impl IntoIterator<Item = Self>) -> Self {
        Self::joined(tests, true, Self::All)
    }

    fn any(tests: impl IntoIterator<Item = Self>) -> Self {
        Self::joined(tests, false, Self::Any)
    }

    fn negated(self) -> Self {
        match self {
            Self::Constant(value) => Self::Constant(!value),
            other => Self::Not(Box::new(other)),
        }
    }

    /// No fact is negative.
    fn within(fact: Fact, low: i128, high: i128) -> Self {
        let clamped = |end: i128| u64::try_from(end.max(0)).unwrap_or(u64::MAX);
        match high < low.max(0) {
            true => Self::Constant(false),
            false => Self::Within(fact, clamped(low), clamped(high)),
        }
    }

    fn joined(
        tests: impl IntoIterator<Item = Self>,
        neutral: bool,
        join: fn(Vec<Self>) -> Self,
    ) -> Self {
        let mut tests: Vec<Self> =
            tests.into_iter().filter(|test| *test != Self::Constant(neutral)).collect();
        if tests.contains(&Self::Constant(!neutral)) {
            return Self::Constant(!neutral);
        }
        if tests.len() > 1 { join(tests) } else { tests.pop().unwrap_or(Self::Constant(neutral)) }
    }
}
