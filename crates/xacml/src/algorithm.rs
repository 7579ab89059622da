//! The identifiers of the combining algorithms.

use crate::tree::Effect::{self, Deny, Permit};

/// A rule-combining or policy-combining algorithm.
#[derive(Clone, Debug)]
pub struct Algorithm {
    urn: String,
    combining: Combining,
}

/// How an algorithm combines. All go in document order, so the `ordered-` ones need no case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Combining {
    /// `deny-overrides` or `permit-overrides`, with the effect that overrides.
    Overrides(Effect),
    /// `deny-unless-permit` or `permit-unless-deny`, with the effect named last.
    Unless(Effect),
    /// `first-applicable`.
    FirstApplicable,
    /// `only-one-applicable`, for policies alone.
    OnlyOneApplicable,
    /// The overriding algorithms of XACML 1.0 and 1.1, for rules.
    LegacyRuleOverrides(Effect),
    /// The overriding algorithms of XACML 1.0 and 1.1, for policies.
    LegacyPolicyOverrides(Effect),
}

impl Algorithm {
    /// The identifier, as the policy wrote it.
    pub fn urn(&self) -> &str {
        &self.urn
    }

    /// What it does.
    pub fn combining(&self) -> Combining {
        self.combining
    }

    pub(crate) fn find(urn: &str, for_policies: bool) -> Option<Self> {
        let family = if for_policies { ":policy" } else { ":rule" };
        let (front, name) = urn.split_once("-combining-algorithm:")?;
        let version = front.strip_prefix("urn:oasis:names:tc:xacml:")?.strip_suffix(family)?;
        let legacy = match for_policies {
            true => Combining::LegacyPolicyOverrides,
            false => Combining::LegacyRuleOverrides,
        };
        let combining = match (version, name) {
            ("3.0", "deny-overrides" | "ordered-deny-overrides") => Combining::Overrides(Deny),
            ("3.0", "permit-overrides" | "ordered-permit-overrides") => {
                Combining::Overrides(Permit)
            }
            ("3.0", "deny-unless-permit") => Combining::Unless(Permit),
            ("3.0", "permit-unless-deny") => Combining::Unless(Deny),
            ("1.0", "first-applicable") => Combining::FirstApplicable,
            ("1.0", "only-one-applicable") if for_policies => Combining::OnlyOneApplicable,
            ("1.0", "deny-overrides") | ("1.1", "ordered-deny-overrides") => legacy(Deny),
            ("1.0", "permit-overrides") | ("1.1", "ordered-permit-overrides") => legacy(Permit),
            _ => return None,
        };
        Some(Self { urn: urn.to_owned(), combining })
    }
}
