//! What a file says, whatever its format. `Display` is for messages, and follows Protégé's notation.

use std::fmt::{self, Display, Formatter};

use smol_str::SmolStr;

use crate::value::{Iri, Literal, Term};
use crate::vocabulary::{OWL, short};

#[derive(Clone, Debug)]
pub(crate) enum Axiom {
    Declare(Kind, Iri),
    SubClass(Class, Class),
    Equivalent(Vec<Class>),
    Disjoint(Vec<Class>),
    /// A chain of properties, and the one that it implies.
    SubProperty(Vec<Property>, Property),
    EquivalentProperties(Vec<Property>),
    DisjointProperties(Vec<Property>),
    Domain(Property, Class),
    Range(Property, Class),
    Has(Property, Trait),
    Key(Class, Vec<Property>),
    Member(Term, Class),
    /// With the value in N-Triples as the file spells it, if it is a typed one.
    Fact(Term, Property, Term, Option<String>),
    NotFact(Term, Property, Term),
    Same(Vec<Term>),
    Different(Vec<Term>),
    Rule(Swrl),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Class,
    Datatype,
    ObjectProperty,
    DataProperty,
    Individual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trait {
    Functional,
    InverseFunctional,
    Transitive,
    Symmetric,
    Asymmetric,
    Reflexive,
    Irreflexive,
}

/// A class expression, or a data range.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Class {
    Named(Iri),
    And(Vec<Class>),
    Or(Vec<Class>),
    Not(Box<Class>),
    OneOf(Vec<Term>),
    /// `some` is at least one.
    AtLeast(u32, Property, Box<Class>),
    AtMost(u32, Property, Box<Class>),
    Only(Property, Box<Class>),
    Value(Property, Term),
    Itself(Property),
    Restricted(Iri, Vec<(Iri, Literal)>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Property {
    pub(crate) iri: Iri,
    pub(crate) is_inverse: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Swrl {
    pub(crate) name: Option<String>,
    pub(crate) body: Vec<Atom>,
    pub(crate) head: Vec<Atom>,
}

#[derive(Clone, Debug)]
pub(crate) enum Atom {
    Class(Class, Argument),
    /// `owl:sameAs` and `owl:differentFrom` are properties too.
    Property(Property, [Argument; 2]),
    Builtin(Iri, Vec<Argument>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Argument {
    Variable(SmolStr),
    Term(Term),
}

impl Class {
    pub(crate) fn thing() -> Self {
        Self::Named(format!("{OWL}Thing").into())
    }

    pub(crate) fn exactly(count: u32, property: Property, filler: Box<Self>) -> Self {
        let least = (count > 0).then(|| Self::AtLeast(count, property.clone(), filler.clone()));
        Self::And(least.into_iter().chain([Self::AtMost(count, property, filler)]).collect())
    }
}

impl Property {
    pub(crate) fn new(iri: impl Into<Iri>) -> Self {
        Self { iri: iri.into(), is_inverse: false }
    }

    /// One of OWL's own.
    pub(crate) fn owl(name: &str) -> Self {
        Self::new(format!("{OWL}{name}"))
    }

    pub(crate) fn inverse(self) -> Self {
        Self { is_inverse: !self.is_inverse, ..self }
    }
}

impl Trait {
    pub(crate) fn named(name: &str) -> Option<Self> {
        use Trait::*;
        let all = [
            Functional,
            InverseFunctional,
            Transitive,
            Symmetric,
            Asymmetric,
            Reflexive,
            Irreflexive,
        ];
        all.into_iter().find(|variant| format!("{variant:?}") == name)
    }
}

impl Display for Axiom {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Declare(kind, iri) => write!(f, "{kind:?}: {}", short(iri)),
            Self::SubClass(sub, class) => write!(f, "{sub} SubClassOf {class}"),
            Self::Equivalent(all) => f.write_str(&joined(all, " EquivalentTo ")),
            Self::Disjoint(all) => write!(f, "DisjointClasses: {}", joined(all, ", ")),
            Self::SubProperty(chain, to) => {
                write!(f, "{} SubPropertyOf {to}", joined(chain, " o "))
            }
            Self::EquivalentProperties(all) => f.write_str(&joined(all, " EquivalentTo ")),
            Self::DisjointProperties(all) => write!(f, "DisjointProperties: {}", joined(all, ", ")),
            Self::Domain(property, class) => write!(f, "{property} Domain {class}"),
            Self::Range(property, class) => write!(f, "{property} Range {class}"),
            Self::Has(property, own) => write!(f, "{own:?}: {property}"),
            Self::Key(class, keys) => write!(f, "{class} HasKey {}", joined(keys, ", ")),
            Self::Member(member, class) => write!(f, "{member} Type {class}"),
            Self::Fact(subject, property, object, _) => write!(f, "{subject} {property} {object}"),
            Self::NotFact(subject, property, object) => {
                write!(f, "not ({subject} {property} {object})")
            }
            Self::Same(all) => f.write_str(&joined(all, " SameAs ")),
            Self::Different(all) => write!(f, "DifferentIndividuals: {}", joined(all, ", ")),
            Self::Rule(Swrl { body, head, .. }) => {
                write!(f, "{} -> {}", joined(body, " ^ "), joined(head, " ^ "))
            }
        }
    }
}

impl Display for Class {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(iri) => f.write_str(&short(iri)),
            Self::And(all) => write!(f, "({})", joined(all, " and ")),
            Self::Or(all) => write!(f, "({})", joined(all, " or ")),
            Self::Not(class) => write!(f, "(not {class})"),
            Self::OneOf(all) => write!(f, "{{{}}}", joined(all, ", ")),
            Self::AtLeast(1, property, class) => write!(f, "({property} some {class})"),
            Self::AtLeast(count, property, class) => write!(f, "({property} min {count} {class})"),
            Self::AtMost(count, property, class) => write!(f, "({property} max {count} {class})"),
            Self::Only(property, class) => write!(f, "({property} only {class})"),
            Self::Value(property, value) => write!(f, "({property} value {value})"),
            Self::Itself(property) => write!(f, "({property} Self)"),
            Self::Restricted(datatype, facets) => {
                let facets = facets.iter().map(|(name, value)| format!("{} {value}", short(name)));
                write!(f, "{}[{}]", short(datatype), joined(facets, ", "))
            }
        }
    }
}

impl Display for Property {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let name = short(&self.iri);
        if self.is_inverse { write!(f, "inverse({name})") } else { f.write_str(&name) }
    }
}

impl Display for Atom {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Class(class, argument) => write!(f, "{class}({argument})"),
            Self::Property(property, two) => write!(f, "{property}({})", joined(two, ", ")),
            Self::Builtin(iri, all) => write!(f, "{}({})", short(iri), joined(all, ", ")),
        }
    }
}

impl Display for Argument {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(name) => write!(f, "?{}", short(name)),
            Self::Term(term) => write!(f, "{term}"),
        }
    }
}

pub(crate) fn joined(items: impl IntoIterator<Item: Display>, between: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(between)
}
