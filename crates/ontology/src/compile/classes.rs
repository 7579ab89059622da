//! Class expressions, as conditions and as conclusions.

use std::sync::Arc;

use super::Compiler;
use super::axioms::pairs;
use crate::Problem;
use crate::axiom::Class;
use crate::engine::{Arg, Body, Edge, Operation};
use crate::store::{DIFFERENT, SAME, THING};
use crate::value::{Facet, Range, is_datatype};
use crate::vocabulary::{short, standard};

/// A condition of `min` compares every two of its individuals.
const GREATEST_COUNT: u32 = 8;
const MOST_PARTS: usize = 10_000;
const DEEPEST_DATATYPE: usize = 128;

impl<'a> Compiler<'a> {
    /// Adds to the body that `member` is in the class. Says whether that can ever be found.
    pub(super) fn condition(
        &mut self,
        class: &Class,
        member: Arg,
        body: &mut Body,
    ) -> Result<bool, Problem> {
        if self.is_data(class) {
            body.call(Operation::Within(self.range(class)?), [member]);
            return Ok(true);
        }
        match class {
            Class::Named(iri) => body.edges.push(Edge::member(member, self.class(iri))),
            Class::And(all) => {
                let mut can_match = true;
                for class in all {
                    can_match &= self.condition(class, member, body)?;
                }
                return Ok(can_match);
            }
            Class::Or(_) | Class::OneOf(_) => {
                body.edges.push(Edge::member(member, self.named(class)?))
            }
            Class::Value(property, value) => {
                let value = self.constant(value);
                return Ok(self.require(member, property, value, body));
            }
            Class::Itself(property) => return Ok(self.require(member, property, member, body)),
            Class::AtLeast(count @ ..=GREATEST_COUNT, property, filler) => {
                let others: Vec<Arg> = (0..*count).map(|_| body.variable()).collect();
                let id = self.property(&property.iri);
                let are_values = self.is_data(filler) || self.out.vocabulary.data.contains(&id);
                for (a, b) in pairs(&others) {
                    body.call(Operation::Before, [*a, *b]);
                    body.edges.extend((!are_values).then_some(Edge::new(*a, DIFFERENT, *b)));
                }
                for other in others {
                    if *count > 1 && are_values {
                        body.call(Operation::Within(Arc::new(Range::All(Vec::new()))), [other]);
                    }
                    if !(self.require(member, property, other, body)
                        && self.condition(filler, other, body)?)
                    {
                        return Ok(false);
                    }
                }
            }
            _ => {
                self.outside.push(format!("nothing is ever found to be in {class}"));
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Adds the rules by which the body puts `member` in the class.
    pub(super) fn head(&mut self, class: &Class, member: Arg, body: &Body) -> Result<(), Problem> {
        let mut body = body.clone();
        if self.is_data(class) {
            body.call(Operation::Outside(self.range(class)?), [member]);
            return self.emit(body, None);
        }
        match class {
            Class::Named(iri) if standard(iri) == Some(("owl", "Nothing")) => self.emit(body, None),
            Class::Named(iri) => {
                let head = Edge::member(member, self.class(iri));
                self.emit(body, Some(head))
            }
            Class::And(all) => all.iter().try_for_each(|class| self.head(class, member, &body)),
            Class::Not(other) if self.condition(other, member, &mut body)? => self.emit(body, None),
            Class::Not(_) | Class::AtLeast(0, ..) => Ok(()),
            Class::Only(property, filler) => {
                let other = body.variable();
                if self.require(member, property, other, &mut body) {
                    self.head(filler, other, &body)
                } else {
                    Ok(())
                }
            }
            Class::Value(property, value) => {
                let value = self.constant(value);
                self.conclude(member, property, value, body)
            }
            Class::Itself(property) => self.conclude(member, property, member, body),
            Class::AtMost(count @ ..=1, property, filler) => {
                let others: Vec<Arg> = (0..=*count).map(|_| body.variable()).collect();
                for other in &others {
                    if !(self.require(member, property, *other, &mut body)
                        && self.condition(filler, *other, &mut body)?)
                    {
                        return Ok(());
                    }
                }
                self.emit(body, others.get(1).map(|second| Edge::new(others[0], SAME, *second)))
            }
            Class::OneOf(only) if only.len() == 1 => {
                let head = Edge::new(member, SAME, self.constant(&only[0]));
                self.emit(body, Some(head))
            }
            Class::Or(alternatives) => {
                self.outside.push(format!(
                    "of a member of {class}, only what those have in common is concluded"
                ));
                let wider: Vec<Vec<&Class>> =
                    alternatives.iter().map(|class| self.all_wider(class)).collect();
                let common = wider
                    .iter()
                    .take(1)
                    .flatten()
                    .filter(|class| wider.iter().all(|classes| classes.contains(class)));
                let mut plain =
                    common.filter(|class| matches!(class, Class::Named(_) | Class::Value(..)));
                plain.try_for_each(|class| self.head(class, member, &body))
            }
            _ => {
                self.outside.push(format!("nothing is concluded from being in {class}"));
                Ok(())
            }
        }
    }

    pub(super) fn is_data(&self, class: &Class) -> bool {
        match class {
            Class::Named(iri) => is_datatype(iri) || self.datatypes.contains(iri),
            Class::And(all) | Class::Or(all) => all.iter().any(|class| self.is_data(class)),
            Class::Not(class) => self.is_data(class),
            Class::OneOf(all) => all.iter().any(|term| term.literal().is_some()),
            Class::Restricted(..) => true,
            _ => false,
        }
    }

    /// A helper class that has the members of a union or of a list.
    fn named(&mut self, class: &Class) -> Result<crate::store::Id, Problem> {
        let helper = self.helper();
        match class {
            Class::Or(alternatives) => {
                for alternative in alternatives {
                    let mut body = Body::default();
                    let member = body.variable();
                    body.edges.push(Edge::member(member, THING));
                    if self.condition(alternative, member, &mut body)? {
                        self.emit(body, Some(Edge::member(member, helper)))?;
                    }
                }
            }
            Class::OneOf(members) => {
                for member in members {
                    let head = Edge::member(self.constant(member), helper);
                    self.emit(Body::default(), Some(head))?;
                }
            }
            _ => {}
        }
        Ok(helper)
    }

    /// The class, and all that it is said to be within.
    fn all_wider<'c>(&self, class: &'c Class) -> Vec<&'c Class>
    where
        'a: 'c,
    {
        let (mut found, mut waiting) = (Vec::new(), vec![class]);
        while let Some(class) = waiting.pop() {
            match class {
                _ if found.contains(&class) => continue,
                Class::Named(iri) => waiting.extend(self.wider.get(iri).into_iter().flatten()),
                Class::And(all) => waiting.extend(all),
                _ => {}
            }
            found.push(class);
        }
        found
    }

    fn range(&self, class: &Class) -> Result<Arc<Range>, Problem> {
        self.range_at(class, 0, &mut 0)
            .map(Arc::new)
            .map_err(|problem| problem.within(&class.to_string()))
    }

    fn range_at(&self, class: &Class, depth: usize, parts: &mut usize) -> Result<Range, Problem> {
        *parts += 1;
        if depth > DEEPEST_DATATYPE || *parts > MOST_PARTS {
            return Err(Problem::new("a datatype is defined by itself, or has too many parts"));
        }
        let mut inner = |class: &Class| self.range_at(class, depth + 1, parts);
        let no_datatype = || Problem::new(format!("{class} is used as a datatype, but is none"));
        Ok(match class {
            Class::Named(iri) if is_datatype(iri) => Range::Datatype(iri.clone()),
            Class::Named(iri) if self.datatypes.contains(iri) => {
                match self.wider.get(iri).and_then(|definitions| definitions.first()) {
                    Some(definition) => {
                        Range::Any(vec![Range::Datatype(iri.clone()), inner(definition)?])
                    }
                    None => Range::Datatype(iri.clone()),
                }
            }
            Class::Named(iri) => {
                return Err(no_datatype().with_help(format!("declare {} as one", short(iri))));
            }
            Class::And(all) => Range::All(all.iter().map(inner).collect::<Result<_, _>>()?),
            Class::Or(all) => Range::Any(all.iter().map(inner).collect::<Result<_, _>>()?),
            Class::Not(class) => Range::Not(inner(class)?.into()),
            Class::OneOf(all) => Range::OneOf(
                all.iter()
                    .map(|term| term.literal().cloned())
                    .collect::<Option<_>>()
                    .ok_or_else(no_datatype)?,
            ),
            Class::Restricted(datatype, facets) => {
                let facets =
                    facets.iter().map(|(name, value)| Facet::new(name, value).map(Range::Facet));
                Range::All(
                    [inner(&Class::Named(datatype.clone()))]
                        .into_iter()
                        .chain(facets)
                        .collect::<Result<_, _>>()?,
                )
            }
            _ => return Err(no_datatype()),
        })
    }
}
