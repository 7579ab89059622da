//! The policies that others may refer to.

use std::collections::HashMap;

use crate::Error;
use crate::document::Document;
use crate::element::Element;
use crate::encoding::decode;
use crate::error::quoted;
use crate::value::trimmed;
use crate::version::{Version, Wanted};

/// Documents for `<PolicyIdReference>` and `<PolicySetIdReference>` to find.
///
/// Each is checked in full only when a policy that is being loaded reaches it.
#[derive(Debug, Default)]
pub struct References {
    by_id: HashMap<String, Vec<Reference>>,
    /// The ids that unreadable documents seem to have.
    broken: HashMap<String, Error>,
}

#[derive(Debug)]
pub(crate) struct Reference {
    pub(crate) name: String,
    pub(crate) text: String,
    is_set: bool,
    version: Version,
}

impl References {
    /// Adds a document, with its file name for messages. One that is no policy is passed over.
    ///
    /// It fails if the XML, the id or the version cannot be read. The caller may go on: a policy
    /// that refers to that id is then refused, rather than given an older version.
    pub fn add(&mut self, name: &str, xml: &[u8]) -> Result<(), Error> {
        self.index(name, xml).map_err(|error| {
            let error = error.in_file(name);
            if let Some(id) = apparent_id(xml) {
                self.broken.insert(id, error.clone());
            }
            error
        })
    }

    fn index(&mut self, name: &str, xml: &[u8]) -> Result<(), Error> {
        let text = decode(xml)?;
        let document = Document::parse(&text)?;
        let root = document.root();
        let (is_set, id) = match root.name() {
            "Policy" => (false, root.required("PolicyId")?),
            "PolicySet" => (true, root.required("PolicySetId")?),
            _ => return Ok(()),
        };
        let (id, version) = (id.to_owned(), Version::of(root)?);
        let versions = self.by_id.entry(id).or_default();
        if versions.iter().all(|known| known.text != text) {
            versions.push(Reference { name: name.to_owned(), text, is_set, version });
        }
        Ok(())
    }

    /// The latest version that `element` accepts.
    pub(crate) fn find(&self, element: Element) -> Result<&Reference, Error> {
        element.only(&Wanted::ATTRIBUTES)?;
        let (text, wanted) = (element.text()?, Wanted::of(element)?);
        let (id, is_set) = (trimmed(&text), element.name() == "PolicySetIdReference");
        if let Some(error) = self.broken.get(id) {
            return Err(error.clone());
        }
        let kind = if is_set { "<PolicySet>" } else { "<Policy>" };
        let named = self.by_id.get(id).into_iter().flatten().filter(|one| one.is_set == is_set);
        let accepted = named.clone().filter(|one| wanted.accepts(&one.version));
        let id = quoted(id);
        let Some(latest) = accepted.clone().max_by_key(|one| &one.version) else {
            return Err(element.error(match named.count() {
                0 => format!("no {kind} among the references has the id {id}"),
                _ => format!("the {kind} {id} is among the references, but in no accepted version"),
            }));
        };
        let mut rivals = accepted.filter(|one| !std::ptr::eq(*one, latest));
        match rivals.find(|one| one.version == latest.version) {
            Some(rival) => Err(element.error(format!(
                "{} and {} both hold this version of {id}: remove one",
                rival.name, latest.name
            ))),
            None => Ok(latest),
        }
    }
}

/// The first policy id in a document that cannot be parsed.
fn apparent_id(xml: &[u8]) -> Option<String> {
    let text = decode(xml).unwrap_or_else(|_| String::from_utf8_lossy(xml).replace('\0', ""));
    let start = ["PolicyId", "PolicySetId"].into_iter().filter_map(|name| text.find(name)).min()?;
    Some(trimmed(text.get(start..)?.split(['"', '\'']).nth(1)?).to_owned())
}
