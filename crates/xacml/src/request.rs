//! A request: attributes, by category.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::Error;
use crate::document::Document;
use crate::element::Element;
use crate::encoding::decode;
use crate::error::quoted;
use crate::value::{DataType, Value, trimmed};

/// The attributes of one request for a decision.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// By category, then by id.
    attributes: HashMap<String, HashMap<String, Vec<Arc<Attribute>>>>,
    pub(crate) included: Vec<Included>,
    pub(crate) return_policy_ids: bool,
    /// The line that asks for one, which the standard answers with `processing-error`.
    pub(crate) combined_decision: Option<u32>,
}

/// The attributes of one category that the response is to repeat.
#[derive(Clone, Debug)]
pub(crate) struct Included {
    pub(crate) category: String,
    pub(crate) attributes: Vec<Arc<Attribute>>,
}

#[derive(Debug)]
pub(crate) struct Attribute {
    pub(crate) id: String,
    pub(crate) issuer: Option<String>,
    pub(crate) values: Vec<Written>,
}

/// A value, and how the request wrote it.
#[derive(Debug)]
pub(crate) struct Written {
    pub(crate) data_type: DataType,
    pub(crate) value: Value,
    pub(crate) uri: String,
    pub(crate) text: String,
}

impl Request {
    /// Reads a `<Request>` document.
    pub fn parse(xml: &[u8]) -> Result<Request, Error> {
        let text = decode(xml)?;
        let document = Document::parse(&text)?;
        let root = document.root().checked()?;
        if root.name() != "Request" {
            return Err(root.error(format!("expected <Request>, not {}", quoted(root.name()))));
        }
        let mut children = root.open(&["ReturnPolicyIdList", "CombinedDecision"])?;
        let mut request = Self {
            return_policy_ids: root.flag("ReturnPolicyIdList")?,
            combined_decision: root.flag("CombinedDecision")?.then(|| root.line()),
            ..Self::default()
        };
        children.defaults("RequestDefaults")?;
        let mut seen = HashSet::new();
        let mut next = Some(children.required("Attributes")?);
        while let Some(element) = next {
            let category = element.required("Category")?;
            if !seen.insert(category) {
                return Err(element.error(format!(
                    "a second <Attributes> of the category {} asks for multiple decisions, which \
                     are not supported: merge the two",
                    quoted(category)
                )));
            }
            request.read_category(category, element)?;
            next = children.optional("Attributes");
        }
        children.end()?;
        Ok(request)
    }

    /// Adds a value with no issuer to an attribute's bag. `data_type` is the type's full identifier.
    pub fn add(
        &mut self,
        category: &str,
        attribute: &str,
        data_type: &str,
        text: &str,
    ) -> Result<(), Error> {
        let refuse = |message| Error::new(0, 0, format!("{}: {message}", quoted(attribute)));
        let (uri, data_type) = (data_type.to_owned(), DataType::find(data_type).map_err(refuse)?);
        let value = Value::parse(data_type, text).map_err(refuse)?;
        let values = vec![Written { data_type, value, uri, text: text.to_owned() }];
        let attribute = Arc::new(Attribute { id: attribute.to_owned(), issuer: None, values });
        let by_id = self.attributes.entry(category.to_owned()).or_default();
        by_id.entry(attribute.id.clone()).or_default().push(attribute);
        Ok(())
    }

    pub(crate) fn attributes(&self, category: &str, id: &str) -> &[Arc<Attribute>] {
        self.attributes.get(category).and_then(|by_id| by_id.get(id)).map_or(&[], Vec::as_slice)
    }

    fn read_category(&mut self, category: &str, element: Element) -> Result<(), Error> {
        let mut children = element.open(&["Category"])?;
        // Only XPath reads <Content>, and no policy that loads has any.
        children.optional("Content");
        let by_id = self.attributes.entry(category.to_owned()).or_default();
        let mut attributes = Vec::new();
        while let Some(child) = children.optional("Attribute") {
            let attribute = Arc::new(attribute(child)?);
            if child.flag("IncludeInResult")? {
                attributes.push(Arc::clone(&attribute));
            }
            by_id.entry(attribute.id.clone()).or_default().push(attribute);
        }
        if !attributes.is_empty() {
            self.included.push(Included { category: category.to_owned(), attributes });
        }
        children.end()
    }
}

fn attribute(element: Element) -> Result<Attribute, Error> {
    let id = element.required("AttributeId")?;
    let known = ["AttributeId", "Issuer", "IncludeInResult"];
    let values = element.list(&known, "AttributeValue", |child| {
        let (data_type, value, text) = child.value()?;
        Ok(Written { data_type, value, uri: child.required("DataType")?.to_owned(), text })
    })?;
    if asks_for_many(id, &values) {
        return Err(element.error(format!(
            "the <Attribute> {} asks for multiple decisions, which are not supported",
            quoted(id)
        )));
    }
    Ok(Attribute { id: id.to_owned(), issuer: element.optional("Issuer").map(Into::into), values })
}

/// Whether an attribute asks about a resource's children too.
fn asks_for_many(id: &str, values: &[Written]) -> bool {
    let name = id.strip_prefix("urn:oasis:names:tc:xacml:");
    matches!(name, Some("1.0:resource:scope" | "2.0:resource:scope"))
        && values.iter().any(|written| trimmed(&written.text) != "Immediate")
}
