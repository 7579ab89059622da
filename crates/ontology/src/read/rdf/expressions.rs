//! Class expressions, lists and rules, from the triples that spell them.

use std::cell::Cell;

use foldhash::HashMap;

use super::{Node, Triple, is_false};
use crate::Problem;
use crate::axiom::{Argument, Atom, Class, Property, Swrl};
use crate::read::{DEEPEST, too_deep};
use crate::value::Term;
use crate::vocabulary::standard;

/// Blank nodes can be shared, so a small file could spell an enormous expression.
const READS_FOR_EACH_TRIPLE: usize = 20;

type Name<'n> = (&'n str, &'n str);

/// One file's triples, each with whether it has been understood.
pub(super) struct Graph<'a> {
    pub(super) file: &'a str,
    pub(super) triples: &'a [Triple],
    pub(super) is_used: Vec<Cell<bool>>,
    by_subject: HashMap<&'a Node, Vec<usize>>,
    reads_left: Cell<usize>,
}

impl<'a> Graph<'a> {
    pub(super) fn new(file: &'a str, triples: &'a [Triple]) -> Self {
        let mut by_subject: HashMap<&Node, Vec<usize>> = HashMap::default();
        for (at, triple) in triples.iter().enumerate() {
            by_subject.entry(&triple.subject).or_default().push(at);
        }
        let reads_left = Cell::new(triples.len() * READS_FOR_EACH_TRIPLE);
        Self {
            file,
            triples,
            is_used: vec![Cell::new(false); triples.len()],
            by_subject,
            reads_left,
        }
    }

    /// The node's first value for a standard property. Any other is left, and so is warned of.
    pub(super) fn take(&self, node: &Node, name: Name<'_>) -> Option<&'a Node> {
        let mut own = self.by_subject.get(node)?.iter();
        let at = *own.find(|at| standard(&self.triples[**at].predicate) == Some(name))?;
        self.is_used[at].set(true);
        Some(&self.triples[at].object)
    }

    pub(super) fn need(&self, node: &Node, name: Name<'_>) -> Result<&'a Node, Problem> {
        self.take(node, name).ok_or_else(|| lacks(node, &format!("{}:{}", name.0, name.1)))
    }

    /// The standard classes that the node is said to be in.
    pub(super) fn types(&self, node: &Node) -> impl Iterator<Item = Name<'a>> {
        let own = self.by_subject.get(node).into_iter().flatten().map(|at| &self.triples[*at]);
        own.filter(|triple| standard(&triple.predicate) == Some(("rdf", "type")))
            .filter_map(|triple| triple.object.standard())
    }

    pub(super) fn list<T>(
        &self,
        mut node: &'a Node,
        read: impl Fn(&'a Node) -> Result<T, Problem>,
    ) -> Result<Vec<T>, Problem> {
        let mut members = Vec::new();
        while node.standard() != Some(("rdf", "nil")) {
            self.spend(0)?;
            members.push(read(self.need(node, ("rdf", "first"))?)?);
            node = self.need(node, ("rdf", "rest"))?;
        }
        Ok(members)
    }

    pub(super) fn term(&self, node: &Node) -> Result<Term, Problem> {
        node.term(self.file)
    }

    pub(super) fn property(&self, node: &Node) -> Result<Property, Problem> {
        match node.iri() {
            Some(iri) => Ok(Property::new(iri.clone())),
            None => {
                let inverse = self.need(node, ("owl", "inverseOf"))?.iri();
                Ok(Property::new(inverse.ok_or_else(|| lacks(node, "a named inverse"))?.clone())
                    .inverse())
            }
        }
    }

    pub(super) fn class(&self, node: &Node) -> Result<Class, Problem> {
        self.class_at(node, 0)
    }

    /// What the node's own triples say that it is, even if it has a name.
    pub(super) fn expression(&self, node: &Node, depth: usize) -> Result<Class, Problem> {
        self.spend(depth)?;
        let owl = |name: &str| self.take(node, ("owl", name));
        let class = |node: &Node| self.class_at(node, depth + 1);
        if let Some(list) = owl("intersectionOf") {
            self.list(list, class).map(Class::And)
        } else if let Some(list) = owl("unionOf") {
            self.list(list, class).map(Class::Or)
        } else if let Some(other) = owl("complementOf").or_else(|| owl("datatypeComplementOf")) {
            Ok(Class::Not(class(other)?.into()))
        } else if let Some(list) = owl("oneOf") {
            self.list(list, |member| self.term(member)).map(Class::OneOf)
        } else if let Some(datatype) = owl("onDatatype") {
            let facets = self.list(self.need(node, ("owl", "withRestrictions"))?, |facet| {
                let at = self
                    .by_subject
                    .get(facet)
                    .map(|fact| fact[0])
                    .ok_or_else(|| lacks(facet, "a facet"))?;
                self.is_used[at].set(true);
                let value = self.term(&self.triples[at].object)?.literal().cloned();
                Ok((
                    self.triples[at].predicate.clone(),
                    value.ok_or_else(|| lacks(facet, "a value"))?,
                ))
            })?;
            Ok(Class::Restricted(datatype.text().clone(), facets))
        } else {
            self.restriction(node, class)
        }
    }

    /// `None` if the rule is disabled.
    pub(super) fn rule(&self, node: &Node) -> Result<Option<Swrl>, Problem> {
        let atoms =
            |part: &str| self.list(self.need(node, ("swrl", part))?, |atom| self.atom(atom));
        let (body, head) = (atoms("body")?, atoms("head")?);
        let is_off =
            self.take(node, ("swrla", "isRuleEnabled")).is_some_and(|on| is_false(on.text()));
        let label = self.take(node, ("rdfs", "label")).map(|label| label.text().to_string());
        let name = label
            .filter(|label| !label.is_empty())
            .or_else(|| node.iri().map(|_| node.to_string()));
        Ok((!is_off).then_some(Swrl { name, body, head }))
    }

    fn class_at(&self, node: &Node, depth: usize) -> Result<Class, Problem> {
        node.iri().map_or_else(|| self.expression(node, depth), |iri| Ok(Class::Named(iri.clone())))
    }

    fn restriction(
        &self,
        node: &Node,
        class: impl Fn(&Node) -> Result<Class, Problem>,
    ) -> Result<Class, Problem> {
        type Count = fn(u32, Property, Box<Class>) -> Class;
        let owl = |name: &str| self.take(node, ("owl", name));
        let property = self.property(self.need(node, ("owl", "onProperty"))?)?;
        if let Some(filler) = owl("someValuesFrom") {
            return Ok(Class::AtLeast(1, property, class(filler)?.into()));
        } else if let Some(filler) = owl("allValuesFrom") {
            return Ok(Class::Only(property, class(filler)?.into()));
        } else if let Some(value) = owl("hasValue") {
            return Ok(Class::Value(property, self.term(value)?));
        } else if owl("hasSelf").is_some_and(|holds| !is_false(holds.text())) {
            return Ok(Class::Itself(property));
        }
        let counts: [(_, _, Count); 3] = [
            ("minCardinality", "minQualifiedCardinality", Class::AtLeast),
            ("maxCardinality", "maxQualifiedCardinality", Class::AtMost),
            ("cardinality", "qualifiedCardinality", Class::exactly),
        ];
        let found = counts.iter().find_map(|(plain, qualified, make)| {
            Some((owl(plain).or_else(|| owl(qualified))?.text().trim().parse().ok()?, make))
        });
        let (count, make) = found.ok_or_else(|| {
            Problem::new(format!("a restriction on {property} has no class, value or count"))
        })?;
        let filler = owl("onClass").or_else(|| owl("onDataRange")).map(class).transpose()?;
        Ok(make(count, property, filler.unwrap_or_else(Class::thing).into()))
    }

    fn atom(&self, node: &Node) -> Result<Atom, Problem> {
        let swrl = |name: &str| self.need(node, ("swrl", name));
        let first = || self.argument(swrl("argument1")?);
        let kind = self.types(node).find(|(prefix, _)| *prefix == "swrl");
        let property = match kind.unwrap_or_default().1 {
            "ClassAtom" => return Ok(Atom::Class(self.class(swrl("classPredicate")?)?, first()?)),
            "DataRangeAtom" => return Ok(Atom::Class(self.class(swrl("dataRange")?)?, first()?)),
            "BuiltinAtom" => {
                let arguments = self.list(swrl("arguments")?, |node| self.argument(node))?;
                return Ok(Atom::Builtin(swrl("builtin")?.text().clone(), arguments));
            }
            "IndividualPropertyAtom" | "DatavaluedPropertyAtom" => {
                self.property(swrl("propertyPredicate")?)?
            }
            "SameIndividualAtom" => Property::owl("sameAs"),
            "DifferentIndividualsAtom" => Property::owl("differentFrom"),
            _ => return Err(lacks(node, "the type of one of SWRL's atoms")),
        };
        Ok(Atom::Property(property, [first()?, self.argument(swrl("argument2")?)?]))
    }

    fn argument(&self, node: &Node) -> Result<Argument, Problem> {
        let is_variable = node.iri().is_some_and(|iri| iri.starts_with("urn:swrl"))
            || self.types(node).any(|name| name == ("swrl", "Variable"));
        if is_variable {
            Ok(Argument::Variable(node.text().clone()))
        } else {
            self.term(node).map(Argument::Term)
        }
    }

    fn spend(&self, depth: usize) -> Result<(), Problem> {
        let left = self.reads_left.get().checked_sub(1).filter(|_| depth <= DEEPEST);
        left.map(|left| self.reads_left.set(left)).ok_or_else(too_deep)
    }
}

fn lacks(node: &Node, what: &str) -> Problem {
    Problem::new(format!("{node} needs {what}"))
        .with_help("correct it, or save the file again from Protégé")
}
