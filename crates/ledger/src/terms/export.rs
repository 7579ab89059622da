//! Terms as a contract of their own, rule by rule, for people to read.

use super::{Combining, Rule, Salt, Terms, Test};
use crate::contract::{Evidence, Fact};

const TEMPLATE: &str = include_str!("../../contracts/Exported.sol.in");
const DAY: u64 = 86_400;

impl Terms {
    /// Solidity source. Nothing that the owner typed is in it, so it can be published.
    #[doc(hidden)]
    pub fn to_solidity(&self, salt: &Salt) -> String {
        let mut names = Names(Vec::new());
        let body = self.body(&mut names);
        let constant = |(fact, value): &(Fact, &str)| {
            format!(
                "    bytes32 private constant {} = {};\n",
                names.of(*fact, value),
                salt.commit(*fact, value)
            )
        };
        // The compiler warns of a parameter that is named and not used.
        let parameter =
            |name: &str| if body.contains(name) { format!(" {name}") } else { String::new() };
        let parts = [
            ("{retention}", self.duties.retention.to_string()),
            ("{delete}", self.duties.deleteAfterUse.to_string()),
            ("{notify}", self.duties.notify.to_string()),
            ("{simulated}", self.duties.acceptsSimulated.to_string()),
            ("{constants}", names.0.iter().map(constant).collect()),
            ("{request}", parameter("request")),
            ("{uses}", parameter("uses")),
            ("{time}", parameter("time")),
            ("{body}", body.clone()),
        ];
        parts.iter().fold(TEMPLATE.to_owned(), |text, (mark, part)| text.replace(mark, part))
    }

    fn body<'a>(&'a self, names: &mut Names<'a>) -> String {
        let mut lines = vec!["// The policy's target.".to_owned()];
        lines.push(format!("if (!({})) return false;", names.outermost(&self.target)));
        let mut rules: Vec<(usize, &Rule)> = (1..).zip(&self.rules).collect();
        let (algorithm, otherwise) = match self.combining {
            Combining::DenyOverrides => {
                rules.sort_by_key(|(_, rule)| rule.permits);
                ("A rule that denies overrides one that permits.", false)
            }
            Combining::PermitOverrides => {
                rules.sort_by_key(|(_, rule)| !rule.permits);
                ("A rule that permits overrides one that denies.", false)
            }
            Combining::PermitUnlessDeny => {
                rules.sort_by_key(|(_, rule)| rule.permits);
                ("It is permitted unless a rule denies.", true)
            }
            Combining::FirstApplicable => ("The first rule that applies decides.", false),
        };
        lines.push(format!("// {algorithm}"));
        for (number, Rule { permits, applies }) in rules {
            lines.push(format!(
                "if ({}) return {permits}; // Rule {number}",
                names.outermost(applies)
            ));
        }
        lines.push(format!("return {otherwise};"));
        lines.iter().map(|line| format!("        {line}\n")).collect()
    }
}

/// The values that need a constant.
struct Names<'a>(Vec<(Fact, &'a str)>);

impl<'a> Names<'a> {
    fn of(&self, fact: Fact, value: &str) -> String {
        let same_fact = self.0.iter().filter(|(listed, _)| *listed == fact);
        let earlier = same_fact.take_while(|(_, listed)| *listed != value).count();
        format!("{fact:?}_{}", earlier + 1).to_uppercase()
    }

    fn outermost(&mut self, test: &'a Test) -> String {
        match test {
            Test::All(tests) => {
                format!("\n            {}\n        ", self.list(tests, "\n            && "))
            }
            other => self.expression(other),
        }
    }

    fn list(&mut self, tests: &'a [Test], between: &str) -> String {
        tests.iter().map(|test| self.expression(test)).collect::<Vec<_>>().join(between)
    }

    fn expression(&mut self, test: &'a Test) -> String {
        match test {
            Test::Constant(value) => value.to_string(),
            Test::Is(fact, value) => {
                if !self.0.contains(&(*fact, value)) {
                    self.0.push((*fact, value));
                }
                format!(
                    "request.{} == {}",
                    format!("{fact:?}").to_lowercase(),
                    self.of(*fact, value)
                )
            }
            Test::Within(Fact::Evidence, kind, _) => {
                format!("request.evidence == Evidence.{:?}", Evidence::numbered(*kind as u32))
            }
            &Test::Within(fact, low, high) => range(fact, low, high),
            Test::All(tests) => format!("({})", self.list(tests, " && ")),
            Test::Any(tests) => format!("({})", self.list(tests, " || ")),
            Test::Not(test) => format!("!({})", self.expression(test)),
        }
    }
}

fn range(fact: Fact, low: u64, high: u64) -> String {
    let number = |value: u64| {
        let instant =
            i64::try_from(value).ok().and_then(|value| jiff::Timestamp::from_second(value).ok());
        match (fact, instant) {
            (Fact::Time, Some(instant)) => format!("{value} /* {instant} */"),
            (Fact::TimeOfDay, Some(instant)) if value < DAY => {
                format!("{value} /* {} */", instant.strftime("%T"))
            }
            _ => value.to_string(),
        }
    };
    let name = match fact {
        Fact::Time => "time",
        Fact::TimeOfDay => "time % 1 days",
        _ => "uses",
    };
    match (low, high) {
        (_, u64::MAX) => format!("{name} >= {}", number(low)),
        (0, _) => format!("{name} <= {}", number(high)),
        _ => format!("({name} >= {} && {name} <= {})", number(low), number(high)),
    }
}
