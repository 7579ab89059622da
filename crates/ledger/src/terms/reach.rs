//! What terms could permit, judged on a few facts with the rest left open. It may say "could" of
//! terms that contradict themselves, and never "cannot" of terms that can.

use super::{Terms, Test};
use crate::Error;
use crate::contract::{Evidence, Fact};

impl Terms {
    /// Whether a use could be permitted in which these facts have these values.
    #[doc(hidden)]
    pub fn could_permit(&self, facts: &[(Fact, &str)]) -> bool {
        let known = |test: &Test| match test {
            Test::Is(fact, value) => {
                facts.iter().find(|(known, _)| known == fact).map(|(_, stated)| stated == value)
            }
            _ => None,
        };
        self.condition().settled(&known) != Some(false)
    }

    /// The only values of a fact that they could permit, or `None` if they could permit one that
    /// they do not name.
    #[doc(hidden)]
    pub fn pinned(&self, fact: Fact) -> Option<Vec<&str>> {
        // No text in XML has this character.
        let is_pinned = !self.could_permit(&[(fact, "\0")]);
        is_pinned
            .then(|| self.named(fact).filter(|value| self.could_permit(&[(fact, value)])).collect())
    }

    /// The hashes of the programs that they could permit. It fails unless they name them all.
    #[doc(hidden)]
    pub fn programs(&self) -> Result<Vec<&str>, Error> {
        match self.pinned(Fact::Program) {
            Some(programs) if programs.is_empty() => Err(Error::Terms("the terms can permit nothing".to_owned())),
            Some(programs) => Ok(programs),
            None => Err(Error::Terms(
                "the terms must name the program, by the attribute urn:wardkey:program, and permit no other".to_owned(),
            )),
        }
    }

    pub(super) fn invites_simulated(&self) -> bool {
        let simulated = Evidence::Simulated as u64;
        let known = |test: &Test| match test {
            Test::Within(Fact::Evidence, low, high) => Some((low..=high).contains(&&simulated)),
            _ => None,
        };
        self.leaves().contains(&&Test::Within(Fact::Evidence, simulated, simulated))
            && self.condition().settled(&known) != Some(false)
    }
}

impl Test {
    /// Its value, if the comparisons that are `known` decide it.
    fn settled(&self, known: &impl Fn(&Self) -> Option<bool>) -> Option<bool> {
        let (tests, deciding) = match self {
            Self::Constant(value) => return Some(*value),
            Self::Not(test) => return test.settled(known).map(|value| !value),
            Self::All(tests) => (tests, false),
            Self::Any(tests) => (tests, true),
            leaf => return known(leaf),
        };
        let values: Vec<Option<bool>> = tests.iter().map(|test| test.settled(known)).collect();
        if values.contains(&Some(deciding)) {
            Some(deciding)
        } else {
            (!values.contains(&None)).then_some(!deciding)
        }
    }
}
