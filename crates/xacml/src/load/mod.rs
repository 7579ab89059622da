//! From XML to the checked tree: policy sets, policies and the references between them.

mod expression;
mod rule;

use std::collections::HashMap;
use std::sync::Arc;

use expression::Scope;

use crate::document::Document;
use crate::element::{Children, Element};
use crate::encoding::decode;
use crate::error::quoted;
use crate::pattern::Patterns;
use crate::references::Reference;
use crate::tree::{Algorithm, Body, Policy};
use crate::version::Version;
use crate::{Error, References};

const DEEPEST: usize = 100;
const MEMBERS: [&str; 4] = ["Policy", "PolicySet", "PolicyIdReference", "PolicySetIdReference"];

/// A policy, and the number of levels in it.
type Loaded = (Arc<Policy>, usize);

struct Loader<'a> {
    references: &'a References,
    /// The references that have been reached. One that is still being read has nothing yet.
    reached: HashMap<*const Reference, Option<Loaded>>,
    patterns: Patterns,
}

pub(crate) fn root(xml: &[u8], references: &References) -> Result<(Arc<Policy>, Patterns), Error> {
    let mut loader = Loader { references, reached: HashMap::new(), patterns: Patterns::default() };
    let (policy, _) = loader.document(&decode(xml)?, None, 0)?;
    Ok((policy, loader.patterns))
}

impl Loader<'_> {
    fn document(&mut self, text: &str, file: Option<&str>, depth: usize) -> Result<Loaded, Error> {
        let document = Document::parse(text)?;
        let root = document.root().checked()?;
        match root.name() {
            "Policy" | "PolicySet" => self.policy(root, file, depth),
            name => {
                Err(root.error(format!("expected <Policy> or <PolicySet>, not {}", quoted(name))))
            }
        }
    }

    fn policy(
        &mut self,
        element: Element,
        file: Option<&str>,
        depth: usize,
    ) -> Result<Loaded, Error> {
        let is_set = element.name() == "PolicySet";
        let (id, algorithm, defaults) = match is_set {
            true => ("PolicySetId", "PolicyCombiningAlgId", "PolicySetDefaults"),
            false => ("PolicyId", "RuleCombiningAlgId", "PolicyDefaults"),
        };
        let mut children = element.open(&[id, algorithm, "Version", "MaxDelegationDepth"])?;
        let (id, algorithm) = (element.required(id)?, header(element, algorithm, is_set)?);
        children.description()?;
        children.defaults(defaults)?;
        let target = children.required("Target")?;
        let target = Scope::new(&mut self.patterns).target(target)?;
        let (members, below) = match is_set {
            true => self.members(&mut children, file, depth + 1)?,
            false => (Vec::new(), 0),
        };
        let mut scope = Scope::new(&mut self.patterns);
        let body = match is_set {
            true => Body::Policies(members),
            false => Body::Rules(scope.rules(&mut children)?),
        };
        let (obligations, advice) = scope.directives(&mut children)?;
        children.end()?;
        let policy = Policy {
            line: element.line(),
            file: file.map(Into::into),
            id: id.to_owned(),
            version: element.required("Version")?.to_owned(),
            algorithm,
            target,
            body,
            obligations,
            advice,
        };
        Ok((Arc::new(policy), below + 1))
    }

    /// The members of a set, and the most levels that any has.
    fn members(
        &mut self,
        children: &mut Children,
        file: Option<&str>,
        depth: usize,
    ) -> Result<(Vec<Arc<Policy>>, usize), Error> {
        let (mut members, mut most) = (Vec::new(), 0);
        while let Some(child) = children.one_of(&MEMBERS) {
            let too_deep = || child.error(format!("policies are nested more than {DEEPEST} deep"));
            let (member, levels) = match child.name() {
                _ if depth >= DEEPEST => return Err(too_deep()),
                "Policy" | "PolicySet" => self.policy(child, file, depth)?,
                _ => self.reference(child, depth)?,
            };
            if depth + levels > DEEPEST {
                return Err(too_deep());
            }
            members.push(member);
            most = levels.max(most);
        }
        Ok((members, most))
    }

    fn reference(&mut self, element: Element, depth: usize) -> Result<Loaded, Error> {
        let reference = self.references.find(element)?;
        let (key, name) = (std::ptr::from_ref(reference), &reference.name);
        match self.reached.get(&key) {
            Some(Some(loaded)) => return Ok(loaded.clone()),
            Some(None) => {
                return Err(element.error(format!("this reference to {name} closes a cycle")));
            }
            None => self.reached.insert(key, None),
        };
        let loaded = self.document(&reference.text, Some(name), depth);
        let loaded = loaded.map_err(|error| error.in_file(name))?;
        self.reached.insert(key, Some(loaded.clone()));
        Ok(loaded)
    }
}

/// Checks a policy's attributes, and finds its algorithm.
fn header(element: Element, attribute: &str, is_set: bool) -> Result<Algorithm, Error> {
    Version::of(element)?;
    if element.optional("MaxDelegationDepth").is_some_and(|n| n.trim().parse::<i64>().is_err()) {
        return Err(element.error("`MaxDelegationDepth` must be a whole number"));
    }
    let (urn, kind) = (element.required(attribute)?, if is_set { "policy" } else { "rule" });
    Algorithm::find(urn, is_set)
        .ok_or_else(|| element.error(format!("unknown {kind}-combining algorithm {}", quoted(urn))))
}
