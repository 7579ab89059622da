//! From a checked XACML policy to terms: its target and its rules.

use wardkey_xacml::tree::{self, Body, Effect, Policy, Target};

use super::condition::Translator;
use super::steps::MOST_STEPS;
use super::{Combining, Rule, Terms, Test, duties};
use crate::Error;

pub(super) fn translate(policy: &Policy) -> Result<Terms, Error> {
    let Body::Rules(written) = &policy.body else {
        return Err(refusal(policy.line, "<PolicySet>", "write one <Policy>"));
    };
    if written.len() > MOST_STEPS {
        return Err(too_long(policy.line, "<Policy>"));
    }
    let combining = match policy.algorithm.combining() {
        tree::Combining::Overrides(Effect::Deny)
        | tree::Combining::LegacyRuleOverrides(Effect::Deny) => Combining::DenyOverrides,
        tree::Combining::Overrides(Effect::Permit)
        | tree::Combining::LegacyRuleOverrides(Effect::Permit)
        | tree::Combining::Unless(Effect::Permit) => Combining::PermitOverrides,
        tree::Combining::Unless(Effect::Deny) => Combining::PermitUnlessDeny,
        tree::Combining::FirstApplicable => Combining::FirstApplicable,
        _ => return Err(refusal(policy.line, "<Policy>", "its algorithm does not combine rules")),
    };
    let mut translator = Translator::default();
    let target = translator.target(&policy.target)?;
    let mut rules = Vec::new();
    for rule in written {
        let condition = rule.condition.as_ref().map(|condition| translator.condition(condition));
        let applies =
            Test::all([translator.target(&rule.target)?].into_iter().chain(condition.transpose()?));
        rules.push(Rule { permits: rule.effect == Effect::Permit, applies });
    }
    let duties = duties::read(policy, written, matches!(combining, Combining::PermitUnlessDeny))?;
    let mut terms = Terms { target, combining, rules, duties };
    if terms.condition().step_count() > MOST_STEPS {
        return Err(too_long(policy.line, "<Policy>"));
    }
    terms.duties.acceptsSimulated = terms.invites_simulated();
    Ok(terms)
}

impl Translator {
    fn target(&mut self, target: &Target) -> Result<Test, Error> {
        let mut all = Vec::new();
        for any_of in &target.any_of {
            let mut any = Vec::new();
            for all_of in &any_of.all_of {
                let matches: Result<Vec<Test>, Error> =
                    all_of.matches.iter().map(|one| self.matching(one)).collect();
                any.push(Test::all(matches?));
            }
            all.push(Test::any(any));
        }
        Ok(Test::all(all))
    }
}

pub(super) fn refusal(line: u32, element: &str, why: &str) -> Error {
    Error::Terms(format!("line {line}: {element} cannot go on the ledger: {why}"))
}

pub(super) fn too_long(line: u32, element: &str) -> Error {
    refusal(line, element, &format!("the terms may have {MOST_STEPS} comparisons and connectives"))
}
