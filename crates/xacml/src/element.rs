//! An element of XACML, read as its schema says: nothing unknown, missing or out of order.

use std::iter::Peekable;

use roxmltree::Node;

use crate::Error;
use crate::document::Document;
use crate::error::quoted;
use crate::value::{DataType, Value, boolean, trimmed};

pub(crate) const NAMESPACE: &str = "urn:oasis:names:tc:xacml:3.0:core:schema:wd-17";

/// The optional parts of the standard that would change a decision, and what each belongs to.
const UNSUPPORTED: [(&str, &str); 7] = [
    ("AttributeSelector", "XPath"),
    ("MultiRequests", "multiple decisions"),
    ("PolicyIssuer", "delegation"),
    ("CombinerParameters", "combiner parameters"),
    ("RuleCombinerParameters", "combiner parameters"),
    ("PolicyCombinerParameters", "combiner parameters"),
    ("PolicySetCombinerParameters", "combiner parameters"),
];

/// An element, which knows its place.
#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    document: &'a Document<'a>,
    node: Node<'a, 'a>,
}

/// The children of an element that are still to be read.
pub(crate) struct Children<'a> {
    parent: Element<'a>,
    rest: Peekable<std::vec::IntoIter<Element<'a>>>,
}

impl<'a> Element<'a> {
    pub(crate) fn new(document: &'a Document<'a>, node: Node<'a, 'a>) -> Self {
        Self { document, node }
    }

    pub(crate) fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub(crate) fn line(self) -> u32 {
        self.document.line(self.node.range().start)
    }

    pub(crate) fn error(self, message: impl Into<String>) -> Error {
        self.document.error(self.node.range().start, message)
    }

    /// Checks that this is XACML 3.0, and a part of it that is supported.
    pub(crate) fn checked(self) -> Result<Self, Error> {
        let name = self.name();
        if self.node.tag_name().namespace() != Some(NAMESPACE) {
            let name = quoted(name);
            return Err(
                self.error(format!("{name} is not in XACML 3.0's namespace, `{NAMESPACE}`"))
            );
        }
        match UNSUPPORTED.iter().find(|(unsupported, _)| *unsupported == name) {
            Some((_, feature)) => Err(self.error(format!(
                "<{name}> is not supported: it belongs to {feature}, an optional part of XACML"
            ))),
            None => Ok(self),
        }
    }

    /// Refuses any attribute but these, since a misspelt `Issuer` would widen a rule.
    pub(crate) fn only(self, known: &[&str]) -> Result<(), Error> {
        let mut attributes = self.node.attributes();
        let unknown = attributes.find(|attribute| match attribute.namespace() {
            None => !known.contains(&attribute.name()),
            Some(namespace) => namespace == NAMESPACE,
        });
        unknown.map_or(Ok(()), |unknown| {
            let message = format!("<{}> has no attribute {}", self.name(), quoted(unknown.name()));
            Err(self.error(message))
        })
    }

    pub(crate) fn optional(self, name: &str) -> Option<&'a str> {
        let mut attributes = self.node.attributes();
        attributes.find(|at| at.namespace().is_none() && at.name() == name).map(|at| at.value())
    }

    /// An attribute that must be there, without the white space around it.
    pub(crate) fn required(self, name: &str) -> Result<&'a str, Error> {
        let missing = || self.error(format!("<{}> needs the attribute `{name}`", self.name()));
        self.optional(name).map(trimmed).ok_or_else(missing)
    }

    pub(crate) fn flag(self, name: &str) -> Result<bool, Error> {
        let text = self.required(name)?;
        let wrong = || self.error(format!("`{name}` is {}: write true or false", quoted(text)));
        boolean(text).ok_or_else(wrong)
    }

    pub(crate) fn data_type(self) -> Result<DataType, Error> {
        DataType::find(self.required("DataType")?).map_err(|message| self.error(message))
    }

    /// The value of an `<AttributeValue>`, with its type and its text.
    pub(crate) fn value(self) -> Result<(DataType, Value, String), Error> {
        let (data_type, text) = (self.data_type()?, self.text()?);
        let value = Value::parse(data_type, &text).map_err(|message| self.error(message))?;
        Ok((data_type, value, text))
    }

    /// All the text of an element that may hold nothing else, joined across comments.
    pub(crate) fn text(self) -> Result<String, Error> {
        if let Some(child) = self.node.first_element_child() {
            let message = format!("<{}> holds text only: write `<` as `&lt;`", self.name());
            return Err(Self::new(self.document, child).error(message));
        }
        Ok(self.node.children().filter(Node::is_text).filter_map(|node| node.text()).collect())
    }

    /// The children of an element that has `attributes` at most, and no text.
    pub(crate) fn open(self, attributes: &[&str]) -> Result<Children<'a>, Error> {
        self.only(attributes)?;
        let mut children = Vec::new();
        for node in self.node.children() {
            if node.is_element() {
                children.push(Self::new(self.document, node).checked()?);
            } else if let Some(text) = node.text().filter(|_| node.is_text())
                && !trimmed(text).is_empty()
            {
                let at = node.range().start + text.len() - text.trim_ascii_start().len();
                let text = quoted(trimmed(text));
                return Err(self.document.error(at, format!("stray {text} in <{}>", self.name())));
            }
        }
        Ok(Children { parent: self, rest: children.into_iter().peekable() })
    }

    /// Reads an element that holds one or more of `name`, and nothing else.
    pub(crate) fn list<T>(
        self,
        attributes: &[&str],
        name: &str,
        mut read: impl FnMut(Self) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let mut children = self.open(attributes)?;
        let mut list = vec![read(children.required(name)?)?];
        while let Some(child) = children.optional(name) {
            list.push(read(child)?);
        }
        children.end()?;
        Ok(list)
    }
}

impl<'a> Children<'a> {
    pub(crate) fn optional(&mut self, name: &str) -> Option<Element<'a>> {
        self.one_of(&[name])
    }

    pub(crate) fn one_of(&mut self, names: &[&str]) -> Option<Element<'a>> {
        self.rest.next_if(|child| names.contains(&child.name()))
    }

    pub(crate) fn any(&mut self) -> Option<Element<'a>> {
        self.rest.next()
    }

    pub(crate) fn required(&mut self, name: &str) -> Result<Element<'a>, Error> {
        let parent = self.parent.name();
        match self.rest.next() {
            Some(child) if child.name() == name => Ok(child),
            Some(child) => Err(child
                .error(format!("<{parent}> needs <{name}> here, not {}", quoted(child.name())))),
            None => Err(self.parent.error(format!("<{parent}> needs <{name}>"))),
        }
    }

    /// Passes a `<Description>`, if there is one.
    pub(crate) fn description(&mut self) -> Result<(), Error> {
        self.optional("Description").map(Element::text).transpose().map(drop)
    }

    /// Passes the element that names a version of XPath, which nothing that loads can use.
    pub(crate) fn defaults(&mut self, name: &str) -> Result<(), Error> {
        let read = |defaults: Element| defaults.list(&[], "XPathVersion", Element::text);
        self.optional(name).map(read).transpose().map(drop)
    }

    /// Refuses whatever is left.
    pub(crate) fn end(mut self) -> Result<(), Error> {
        self.rest.next().map_or(Ok(()), |child| {
            let (name, parent) = (quoted(child.name()), self.parent.name());
            Err(child.error(format!("the element {name} is not allowed here in <{parent}>")))
        })
    }
}
