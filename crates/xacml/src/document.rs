//! Well-formed XML, within limits, and the line of each place in it.

use std::collections::HashSet;

use crate::Error;
use crate::element::Element;

const DEEPEST: usize = 200;
const MOST_ATTRIBUTES: usize = 64;
const MOST_PREFIXES: usize = 64;

/// A parsed XML document.
pub(crate) struct Document<'a> {
    xml: roxmltree::Document<'a>,
    line_starts: Vec<usize>,
}

impl<'a> Document<'a> {
    pub(crate) fn parse(text: &'a str) -> Result<Self, Error> {
        check_shape(text)?;
        let xml = roxmltree::Document::parse(text).map_err(|error| malformed(text, &error))?;
        let after_ends = text.match_indices('\n').map(|(at, _)| at + 1);
        Ok(Self { xml, line_starts: [0].into_iter().chain(after_ends).collect() })
    }

    pub(crate) fn root(&self) -> Element<'_> {
        Element::new(self, self.xml.root_element())
    }

    pub(crate) fn line(&self, offset: usize) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset).try_into().unwrap_or(u32::MAX)
    }

    pub(crate) fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        Error::after(self.xml.input_text().get(..offset).unwrap_or_default(), message)
    }
}

fn malformed(text: &str, error: &roxmltree::Error) -> Error {
    use roxmltree::Error::{NoRootNode, UnclosedRootNode, UnexpectedEndOfStream};
    let place = error.pos();
    let cause = error.to_string().replace(&format!(" at {place}"), "");
    let cause: String = cause.chars().filter(|c| !c.is_control()).take(200).collect();
    let message = format!("malformed XML: {cause}");
    match error {
        NoRootNode | UnclosedRootNode | UnexpectedEndOfStream => {
            Error::after(text.trim_end(), message)
        }
        _ => Error::new(place.row, place.col, message),
    }
}

/// Refuses a DTD, and the shapes on which the XML parser's stack or time would grow too fast.
fn check_shape(text: &str) -> Result<(), Error> {
    let (mut depth, mut prefixes) = (0_usize, HashSet::new());
    let mut rest = text;
    while let Some(start) = rest.find('<') {
        let (_, markup) = rest.split_at(start);
        let refuse = |message: String| {
            Err(Error::after(text.split_at(text.len() - markup.len()).0, message))
        };
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")]
            .into_iter()
            .find_map(|(opening, closing)| Some((markup.strip_prefix(opening)?, closing)));
        if let Some((inside, closing)) = skipped {
            rest = inside.split_once(closing).map_or("", |(_, rest)| rest);
            continue;
        }
        if markup.starts_with("<!DOCTYPE") {
            return refuse("a DOCTYPE is not allowed, and no entity is loaded: remove it".into());
        }
        let (tag, attributes) = tag(markup);
        prefixes.extend(tag.split("xmlns:").skip(1).map(|rest| rest.split('=').next()));
        if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if depth == DEEPEST {
            return refuse(format!("elements are nested more than {DEEPEST} deep"));
        } else if attributes > MOST_ATTRIBUTES {
            return refuse(format!("an element has more than {MOST_ATTRIBUTES} attributes"));
        } else if prefixes.len() > MOST_PREFIXES {
            return refuse(format!("more than {MOST_PREFIXES} namespace prefixes are declared"));
        } else if !tag.ends_with('/') {
            depth += 1;
        }
        rest = markup.split_at(tag.len()).1;
    }
    Ok(())
}

/// The tag that starts `markup`, without its `>`, and the number of its attributes.
fn tag(markup: &str) -> (&str, usize) {
    let (mut quote, mut attributes) = (None, 0);
    for (at, byte) in markup.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>') => return (markup.split_at(at).0, attributes),
            (None, b'"' | b'\'') => (quote, attributes) = (Some(byte), attributes + 1),
            (Some(opening), _) if opening == byte => quote = None,
            _ => {}
        }
    }
    (markup, attributes)
}
