//! Terms as the contract holds them.

use alloy_primitives::B256;

use super::{Salt, Terms, Test};
use crate::contract::{Fact, Op, Step};

/// As in the contract.
pub(super) const MOST_STEPS: usize = 128;

impl Terms {
    /// The condition under which they permit, in postfix.
    #[doc(hidden)]
    pub fn steps(&self, salt: &Salt) -> Vec<Step> {
        let mut steps = Vec::new();
        self.condition().write(salt, &mut steps);
        steps
    }
}

impl Test {
    pub(super) fn step_count(&self) -> usize {
        match self {
            Self::All(tests) | Self::Any(tests) => {
                tests.iter().map(|test| test.step_count() + 1).sum::<usize>() - 1
            }
            Self::Not(test) => test.step_count() + 1,
            _ => 1,
        }
    }

    fn write(&self, salt: &Salt, steps: &mut Vec<Step>) {
        let bare =
            |op: Op| Step { op, fact: Fact::Consumer, low: 0, high: 0, commitment: B256::ZERO };
        match self {
            Self::Constant(value) => steps.push(bare(if *value { Op::Always } else { Op::Never })),
            Self::Is(fact, value) => {
                steps.push(Step {
                    fact: *fact,
                    commitment: salt.commit(*fact, value),
                    ..bare(Op::Is)
                });
            }
            &Self::Within(fact, low, high) => {
                steps.push(Step { fact, low, high, ..bare(Op::Within) })
            }
            Self::Not(test) => {
                test.write(salt, steps);
                steps.push(bare(Op::Not));
            }
            Self::All(tests) | Self::Any(tests) => {
                let join = if matches!(self, Self::All(_)) { Op::And } else { Op::Or };
                for (at, test) in tests.iter().enumerate() {
                    test.write(salt, steps);
                    steps.extend((at > 0).then(|| bare(join)));
                }
            }
        }
    }
}
