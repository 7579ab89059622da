//! WebDAV's bodies. Of a request, only the names of the elements matter.

use std::time::Duration;

use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use quick_xml::NsReader;
use quick_xml::escape::escape;
use quick_xml::events::Event;
use quick_xml::name::ResolveResult;
use wardkey_web::failure::Failure;

const DAV: &str = "DAV:";

/// Every item of a listing repeats the names that were asked for.
const LARGEST_BODY: usize = 16 << 10;
const TIME_FOR_BODY: Duration = Duration::from_secs(30);

pub(super) struct Element {
    namespace: String,
    name: String,
    /// The root's is 0.
    depth: usize,
}

impl Element {
    /// Its name, if it is one of WebDAV's own.
    pub(super) fn known(&self) -> Option<&str> {
        (self.namespace == DAV).then_some(&self.name)
    }

    /// As an empty element.
    pub(super) fn written(&self) -> String {
        format!("<{} xmlns=\"{}\"/>", self.name, escape(&self.namespace))
    }
}

/// Every element in order. A document type is refused, so no entity is ever expanded.
pub(super) async fn elements(body: Body) -> Result<Vec<Element>, Failure> {
    let malformed =
        || Failure::bad_request("the body must be well-formed XML in UTF-8, of 16 KiB at most");
    let bytes = tokio::time::timeout(TIME_FOR_BODY, axum::body::to_bytes(body, LARGEST_BODY)).await;
    let bytes = bytes.ok().and_then(Result::ok).ok_or_else(malformed)?;
    let text = str::from_utf8(&bytes).map_err(|_| malformed())?;
    let (mut reader, mut elements, mut depth) = (NsReader::from_str(text), Vec::new(), 0);
    reader.config_mut().expand_empty_elements = true;
    loop {
        match reader.read_resolved_event().map_err(|_| malformed())? {
            (ResolveResult::Unknown(_), _) | (_, Event::DocType(_)) => return Err(malformed()),
            (namespace, Event::Start(tag)) => {
                let namespace =
                    if let ResolveResult::Bound(name) = namespace { name.0 } else { "" };
                let name = tag.local_name().into_inner().to_owned();
                if !name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c)) {
                    return Err(malformed());
                }
                elements.push(Element { namespace: namespace.to_owned(), name, depth });
                depth += 1;
            }
            (_, Event::End(_)) => depth -= 1,
            (_, Event::Eof) if depth == 0 && elements.is_empty() == text.trim().is_empty() => {
                return Ok(elements);
            }
            (_, Event::Eof) => return Err(malformed()),
            _ => {}
        }
    }
}

pub(super) fn has(elements: &[Element], name: &str) -> bool {
    elements.iter().any(|element| element.known() == Some(name))
}

/// The children of each `prop`.
pub(super) fn properties(elements: &[Element]) -> Vec<&Element> {
    let lists = elements
        .iter()
        .enumerate()
        .filter(|(_, list)| list.known() == Some("prop") && list.depth <= 2);
    let children = lists.flat_map(|(at, list)| {
        let inside = elements[at + 1..].iter().take_while(|element| element.depth > list.depth);
        inside.filter(|element| element.depth == list.depth + 1)
    });
    children.collect()
}

/// One of WebDAV's own elements, around content that is already XML.
pub(super) fn element(name: &str, content: &str) -> String {
    format!("<D:{name}>{content}</D:{name}>")
}

pub(super) fn response(status: StatusCode, root: &str, content: &str) -> Response {
    let body = format!(
        "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<D:{root} xmlns:D=\"{DAV}\">{content}</D:{root}>\n"
    );
    (status, [(CONTENT_TYPE, "application/xml; charset=utf-8")], body).into_response()
}
