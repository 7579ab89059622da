//! What facts are made of.

mod literal;
mod range;

use std::fmt;

pub(crate) use literal::{Literal, ONE, decimal, spelled, units};
pub(crate) use range::{Facet, Range, is_datatype};
use smol_str::SmolStr;

use crate::site::Name;
use crate::vocabulary::short;

pub(crate) type Iri = SmolStr;

/// An individual, a class, a property or a value. `Display` is for messages.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    Iri(Iri),
    /// An anonymous individual, by its file and its label there.
    Blank(SmolStr),
    /// A class or a property that only the compiled rules use.
    Helper(u32),
    /// An entity of a site's directory.
    Entity(Name),
    Literal(Literal),
}

impl Term {
    pub(crate) fn iri(&self) -> Option<&Iri> {
        if let Self::Iri(iri) = self { Some(iri) } else { None }
    }

    pub(crate) fn literal(&self) -> Option<&Literal> {
        if let Self::Literal(literal) = self { Some(literal) } else { None }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Iri(iri) => f.write_str(&short(iri)),
            Self::Blank(_) => f.write_str("[]"),
            Self::Helper(number) => write!(f, "_{number}"),
            Self::Entity(name) => write!(f, "{name}"),
            Self::Literal(literal) => write!(f, "{literal}"),
        }
    }
}
