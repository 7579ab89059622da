//! RDF/XML and Turtle.

mod axioms;
mod expressions;

pub(super) use axioms::interpret;
use oxrdfio::{RdfFormat, RdfParser};
use smol_str::SmolStr;

use super::{Content, Parsed};
use crate::Problem;
use crate::problem::Place;
use crate::value::{Iri, Literal, Term};
use crate::vocabulary::standard;

/// The base of a file that states none.
pub(super) const BASE: &str = "urn:wardkey:ontology";

pub(super) struct Triple {
    subject: Node,
    predicate: Iri,
    object: Node,
}

/// A value stays as it is written until it is used, so that a slip in an annotation does no harm.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Node {
    Iri(Iri),
    Blank(SmolStr),
    Typed(SmolStr, Iri),
    Tagged(SmolStr, SmolStr),
}

pub(super) fn parse(text: &str, format: RdfFormat, place: Place) -> Result<Parsed, Problem> {
    let parser = RdfParser::from_format(format).with_base_iri(BASE).map_err(Problem::new)?;
    let mut input = Counted { rest: text.as_bytes() };
    let mut triples = Vec::new();
    let failure = parser.for_reader(&mut input).find_map(|quad| {
        let triple = |quad: oxrdf::Quad| Triple {
            subject: Node::new(quad.subject.into()),
            predicate: quad.predicate.as_str().into(),
            object: Node::new(quad.object),
        };
        quad.map(|quad| triples.push(triple(quad))).err()
    });
    if let Some(error) = failure {
        let read = (text.len() - input.rest.len()).saturating_sub(1);
        return Err(Problem::new(format!("this is not {}: {error}", format.name()))
            .at(&place.at_offset(text, read)));
    }
    let (mut names, mut imports) = (Vec::new(), Vec::new());
    for Triple { subject, predicate, object } in &triples {
        match standard(predicate) {
            Some(("rdf", "type")) if object.standard() == Some(("owl", "Ontology")) => {
                names.extend(subject.iri().cloned());
            }
            Some(("owl", "versionIRI")) => names.extend(object.iri().cloned()),
            Some(("owl", "imports")) => imports.push(object.text().clone()),
            _ => {}
        }
    }
    Ok(Parsed { place, names, imports, content: Content::Triples(triples) })
}

pub(super) fn is_false(text: &str) -> bool {
    text.trim().eq_ignore_ascii_case("false") || text.trim() == "0"
}

/// Gives a parser one line at a time, so that an error's line is known in either format.
struct Counted<'a> {
    rest: &'a [u8],
}

impl std::io::Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let line = self.rest.iter().take(buffer.len()).position(|byte| *byte == b'\n');
        let length = line.map_or(buffer.len(), |at| at + 1);
        self.rest.read(&mut buffer[..length])
    }
}

impl Node {
    fn new(term: oxrdf::Term) -> Self {
        match term {
            oxrdf::Term::NamedNode(node) => Self::Iri(node.as_str().into()),
            oxrdf::Term::BlankNode(node) => Self::Blank(node.as_str().into()),
            oxrdf::Term::Literal(value) => match value.language() {
                Some(language) => Self::Tagged(value.value().into(), language.into()),
                None => Self::Typed(value.value().into(), value.datatype().as_str().into()),
            },
        }
    }

    fn iri(&self) -> Option<&Iri> {
        if let Self::Iri(iri) = self { Some(iri) } else { None }
    }

    fn is_blank(&self) -> bool {
        matches!(self, Self::Blank(_))
    }

    fn standard(&self) -> Option<(&'static str, &str)> {
        standard(self.iri()?)
    }

    fn text(&self) -> &SmolStr {
        match self {
            Self::Iri(text) | Self::Blank(text) | Self::Typed(text, _) | Self::Tagged(text, _) => {
                text
            }
        }
    }

    fn term(&self, file: &str) -> Result<Term, Problem> {
        Ok(match self {
            Self::Iri(iri) => Term::Iri(iri.clone()),
            Self::Blank(label) => Term::Blank(format!("{file} {label}").into()),
            Self::Typed(text, datatype) => Term::Literal(Literal::typed(text, datatype)?),
            Self::Tagged(text, language) => Term::Literal(Literal::tagged(text, language)),
        })
    }
}

impl std::fmt::Display for Node {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Iri(iri) => f.write_str(&crate::vocabulary::short(iri)),
            Self::Blank(_) => f.write_str("[]"),
            _ => write!(f, "{:?}", self.text()),
        }
    }
}
