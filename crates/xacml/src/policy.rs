//! A loaded policy: the way in to loading and evaluation.

use std::fmt;
use std::sync::Arc;

use crate::pattern::Patterns;
use crate::{Error, References, Request, Response, evaluate, load, tree};

/// A checked `<Policy>` or `<PolicySet>`, with its references resolved.
pub struct Policy {
    tree: Arc<tree::Policy>,
    patterns: Patterns,
}

impl Policy {
    /// Loads a policy that refers to no other.
    pub fn parse(xml: &[u8]) -> Result<Policy, Error> {
        Self::parse_with(xml, &References::default())
    }

    /// Loads a policy, and those of `references` that it reaches.
    pub fn parse_with(xml: &[u8], references: &References) -> Result<Policy, Error> {
        let (tree, patterns) = load::root(xml, references)?;
        Ok(Self { tree, patterns })
    }

    /// Decides a request. `now` gives the current time, date and dateTime where it has none.
    pub fn evaluate(&self, request: &Request, now: jiff::Timestamp) -> Response {
        evaluate::root(&self.tree, &self.patterns, request, now)
    }

    #[doc(hidden)]
    pub fn tree(&self) -> &tree::Policy {
        &self.tree
    }
}

impl fmt::Debug for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Policy").field("id", &self.tree.id).finish_non_exhaustive()
    }
}
