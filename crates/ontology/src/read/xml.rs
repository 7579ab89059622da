//! XML as a tree.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use super::{DEEPEST, too_deep};
use crate::Problem;
use crate::problem::Place;

#[derive(Default)]
pub(super) struct Element {
    /// Without its prefix.
    pub(super) name: String,
    pub(super) children: Vec<Element>,
    pub(super) text: String,
    pub(super) line: usize,
    attributes: Vec<(String, String)>,
}

impl Element {
    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    fn new(start: &BytesStart<'_>, line: usize) -> Result<Self, Problem> {
        let mut element =
            Self { name: start.local_name().into_inner().to_owned(), line, ..Self::default() };
        for attribute in start.attributes() {
            let attribute = attribute.map_err(Problem::new)?;
            let value = unescape(&attribute.value).map_err(Problem::new)?;
            element.attributes.push((attribute.key.0.to_owned(), value.into_owned()));
        }
        Ok(element)
    }
}

/// The name of the outermost element. Fails if any element is left open, as in a file cut short.
pub(super) fn root(text: &str, place: &Place) -> Result<String, Problem> {
    let (mut reader, mut root, mut depth) = (Reader::from_str(text), None, 0_usize);
    loop {
        let event = reader.read_event();
        let here = || place.at_offset(text, reader.buffer_position() as usize);
        match event.map_err(|error| Problem::new(error).at(&here()))? {
            Event::Start(start) => {
                root.get_or_insert_with(|| start.local_name().into_inner().to_owned());
                depth += 1;
            }
            Event::Empty(start) => {
                _ = root.get_or_insert_with(|| start.local_name().into_inner().to_owned())
            }
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::Eof => {
                return root.filter(|_| depth == 0).ok_or_else(|| {
                    Problem::new("the XML ends too soon")
                        .with_help("save the file again")
                        .at(&here())
                });
            }
            _ => {}
        }
    }
}

pub(super) fn tree(text: &str, place: &Place) -> Result<Element, Problem> {
    let (mut reader, mut open) = (Reader::from_str(text), vec![Element::default()]);
    reader.config_mut().expand_empty_elements = true;
    let (mut line, mut counted) = (1, 0);
    loop {
        let position = reader.buffer_position() as usize;
        line += text.as_bytes()[counted..position].iter().filter(|byte| **byte == b'\n').count();
        counted = position;
        let event = reader.read_event().map_err(Problem::new);
        match event.and_then(|event| step(event, line, &mut open)) {
            Ok(None) => {}
            Ok(Some(root)) => return Ok(root),
            Err(problem) => return Err(problem.at(&place.on_line(line))),
        }
    }
}

/// Gives the root at the end. The first of the open elements stands for the document.
fn step(
    event: Event<'_>,
    line: usize,
    open: &mut Vec<Element>,
) -> Result<Option<Element>, Problem> {
    let text = match event {
        Event::Start(_) if open.len() > DEEPEST => return Err(too_deep()),
        Event::Start(start) => {
            return Element::new(&start, line).map(|new| open.push(new)).map(|()| None);
        }
        Event::End(_) => {
            if let Some((done, parent)) = open.pop().zip(open.last_mut()) {
                parent.children.push(done);
            }
            return Ok(None);
        }
        Event::Eof => {
            let roots = open.pop().map(|document| <[Element; 1]>::try_from(document.children));
            let Some(Ok([root])) = roots else {
                return Err(Problem::new("XML has one outermost element"));
            };
            return Ok(Some(root));
        }
        Event::Text(text) => text.xml10_content().into_owned(),
        Event::CData(text) => text.xml10_content().into_owned(),
        Event::GeneralRef(name) => {
            unescape(&format!("&{};", name.into_inner())).map_err(Problem::new)?.into_owned()
        }
        _ => return Ok(None),
    };
    if let Some(element) = open.last_mut() {
        element.text.push_str(&text);
    }
    Ok(None)
}
