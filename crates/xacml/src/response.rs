//! A decision with all that goes with it, and the `<Response>` document.

use std::fmt::{self, Display, Formatter, Write};

use crate::Error;
use crate::element::NAMESPACE;
use crate::error::quoted;
use crate::request::Included;
use crate::status::Status;

/// The answer to a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    /// Access is allowed, once the obligations are done.
    Permit,
    /// Access is refused.
    Deny,
    /// The policy says nothing about the request.
    NotApplicable,
    /// An error prevented a decision.
    Indeterminate,
}

/// The result of an evaluation. It displays as the XACML `<Response>` document.
#[derive(Clone, Debug)]
pub struct Response {
    pub(crate) decision: Decision,
    pub(crate) status: Option<Status>,
    pub(crate) obligations: Vec<Obligation>,
    pub(crate) advice: Vec<Obligation>,
    pub(crate) included: Vec<Included>,
    pub(crate) policies: Option<Vec<Applied>>,
}

/// Something that must be done for the decision to stand.
#[derive(Clone, Debug)]
pub struct Obligation {
    /// Its `ObligationId`.
    pub id: String,
    pub(crate) arguments: Vec<Argument>,
}

/// An `<AttributeAssignment>`.
#[derive(Clone, Debug)]
pub(crate) struct Argument {
    pub(crate) id: String,
    pub(crate) category: Option<String>,
    pub(crate) issuer: Option<String>,
    pub(crate) data_type: String,
    pub(crate) text: String,
}

/// A policy or policy set that came to Permit or Deny.
#[derive(Clone, Debug)]
pub(crate) struct Applied {
    pub(crate) is_set: bool,
    pub(crate) id: String,
    pub(crate) version: String,
}

impl Response {
    /// The standard's answer to a request that cannot be read: Indeterminate, with `syntax-error`.
    pub fn syntax_error(error: &Error) -> Response {
        Self::indeterminate(Status::SyntaxError(error.to_string().into()))
    }

    /// The decision.
    pub fn decision(&self) -> Decision {
        self.decision
    }

    /// The obligations that come with a Permit or a Deny.
    pub fn obligations(&self) -> &[Obligation] {
        &self.obligations
    }

    pub(crate) fn new(decision: Decision) -> Self {
        let (obligations, advice, included) = Default::default();
        Self { decision, status: None, obligations, advice, included, policies: None }
    }

    pub(crate) fn indeterminate(status: Status) -> Self {
        Self { status: Some(status), ..Self::new(Decision::Indeterminate) }
    }
}

impl Display for Response {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(f, "<Response xmlns=\"{NAMESPACE}\">\n  <Result>")?;
        writeln!(f, "    <Decision>{:?}</Decision>", self.decision)?;
        write_status(f, self.status.as_ref())?;
        write_directives(f, "Obligations", "Obligation", &self.obligations)?;
        write_directives(f, "AssociatedAdvice", "Advice", &self.advice)?;
        self.included.iter().try_for_each(|included| write_included(f, included))?;
        if let Some(policies) = &self.policies {
            writeln!(f, "    <PolicyIdentifierList>")?;
            for Applied { is_set, id, version } in policies {
                let name = if *is_set { "PolicySetIdReference" } else { "PolicyIdReference" };
                let (version, id) = (Text(version), Text(id));
                writeln!(f, "      <{name} Version=\"{version}\">{id}</{name}>")?;
            }
            writeln!(f, "    </PolicyIdentifierList>")?;
        }
        write!(f, "  </Result>\n</Response>")
    }
}

fn write_status(f: &mut Formatter<'_>, status: Option<&Status>) -> fmt::Result {
    let code = status.map_or("ok", Status::code);
    writeln!(f, "    <Status>")?;
    writeln!(f, "      <StatusCode Value=\"urn:oasis:names:tc:xacml:1.0:status:{code}\"/>")?;
    match status {
        None => {}
        Some(Status::SyntaxError(message) | Status::ProcessingError(message)) => {
            writeln!(f, "      <StatusMessage>{}</StatusMessage>", Text(message))?;
        }
        Some(Status::MissingAttribute(wanted)) => {
            let (line, id) = (wanted.line, quoted(&wanted.id));
            let message = format!("line {line}: the request has no {} {id}", wanted.data_type);
            writeln!(f, "      <StatusMessage>{}</StatusMessage>", Text(&message))?;
            write!(f, "      <StatusDetail>\n        <MissingAttributeDetail")?;
            write_attribute(f, "Category", Some(&wanted.category))?;
            write_attribute(f, "AttributeId", Some(&wanted.id))?;
            write_attribute(f, "DataType", Some(wanted.data_type.uri()))?;
            write_attribute(f, "Issuer", wanted.issuer.as_deref())?;
            writeln!(f, "/>\n      </StatusDetail>")?;
        }
    }
    writeln!(f, "    </Status>")
}

fn write_directives(
    f: &mut Formatter<'_>,
    list: &str,
    name: &str,
    directives: &[Obligation],
) -> fmt::Result {
    if directives.is_empty() {
        return Ok(());
    }
    writeln!(f, "    <{list}>")?;
    for directive in directives {
        writeln!(f, "      <{name} {name}Id=\"{}\">", Text(&directive.id))?;
        for argument in &directive.arguments {
            write!(f, "        <AttributeAssignment")?;
            write_attribute(f, "AttributeId", Some(&argument.id))?;
            write_attribute(f, "Category", argument.category.as_deref())?;
            write_attribute(f, "Issuer", argument.issuer.as_deref())?;
            write_attribute(f, "DataType", Some(&argument.data_type))?;
            writeln!(f, ">{}</AttributeAssignment>", Text(&argument.text))?;
        }
        writeln!(f, "      </{name}>")?;
    }
    writeln!(f, "    </{list}>")
}

fn write_included(f: &mut Formatter<'_>, included: &Included) -> fmt::Result {
    writeln!(f, "    <Attributes Category=\"{}\">", Text(&included.category))?;
    for attribute in &included.attributes {
        write!(f, "      <Attribute AttributeId=\"{}\"", Text(&attribute.id))?;
        write_attribute(f, "Issuer", attribute.issuer.as_deref())?;
        writeln!(f, " IncludeInResult=\"true\">")?;
        for written in &attribute.values {
            let (uri, text) = (Text(&written.uri), Text(&written.text));
            writeln!(f, "        <AttributeValue DataType=\"{uri}\">{text}</AttributeValue>")?;
        }
        writeln!(f, "      </Attribute>")?;
    }
    writeln!(f, "    </Attributes>")
}

fn write_attribute(f: &mut Formatter<'_>, name: &str, value: Option<&str>) -> fmt::Result {
    value.map_or(Ok(()), |value| write!(f, " {name}=\"{}\"", Text(value)))
}

/// Text that reads back the same from an element or an attribute.
struct Text<'a>(&'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\t' | '\n' | '\r' | '\u{7f}'..='\u{9f}' => write!(f, "&#{};", u32::from(c)),
            // XML has no way to write these.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => f.write_char(char::REPLACEMENT_CHARACTER),
            _ => f.write_char(c),
        })
    }
}
