//! The public conformance suite.

use std::fs;
use std::path::Path;

use roxmltree::{Document, Node};
use wardkey_xacml::{Policy, References, Request};

use crate::now;

#[test]
#[ignore = "needs the public suites at WARDKEY_SUITES"]
fn the_conformance_cases_pass() {
    let suite = Path::new(&std::env::var_os("WARDKEY_SUITES").unwrap()).join("xacml");
    let entries = fs::read_dir(suite).unwrap().map(|entry| entry.unwrap().path());
    let cases: Vec<_> = entries.filter(|path| path.is_dir()).collect();
    let failure = |case: &Path| Some(format!("{}: {}", case.display(), run(case).err()?));
    let failures: Vec<_> = cases.iter().filter_map(|case| failure(case)).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert_eq!(cases.len(), 308);
}

fn run(case: &Path) -> Result<(), Box<dyn std::error::Error>> {
    let (mut references, mut root) = (References::default(), case.join("Policy.xml"));
    for entry in fs::read_dir(case.join("Policies")).into_iter().flatten() {
        let path = entry?.path();
        references.add(&path.to_string_lossy(), &fs::read(&path)?)?;
        root = path.with_file_name("Policy.xml");
    }
    let policy = Policy::parse_with(&fs::read(root)?, &references);
    if case.join("Request.xml.ignore").exists() {
        return match policy {
            Err(error) if error.line() > 1 => Ok(()),
            _ => Err("the policy is not refused at its fault".into()),
        };
    }
    let request = Request::parse(&fs::read(case.join("Request.xml"))?)?;
    let given = policy?.evaluate(&request, now()).to_string();
    let expected = fs::read_to_string(case.join("Response.xml"))?;
    let [given, expected] =
        [given, expected].map(|xml| outline(Document::parse(&xml).unwrap().root()));
    if given == expected { Ok(()) } else { Err(format!("{given}\nis not\n{expected}").into()) }
}

/// All that a response says, but for its order and its optional account of an error.
fn outline(node: Node) -> String {
    let attributes = node.attributes().filter(|attribute| attribute.namespace().is_none());
    let mut parts: Vec<_> = attributes.map(|at| format!("{}={}", at.name(), at.value())).collect();
    for child in node.children() {
        match child.tag_name().name() {
            "StatusMessage" | "StatusDetail" => {}
            _ if child.is_element() => parts.push(outline(child)),
            _ if child.is_text() && !child.text().unwrap().trim().is_empty() => {
                parts.push(child.text().unwrap().to_owned());
            }
            _ => {}
        }
    }
    parts.sort();
    format!("{:?}({})", node.tag_name(), parts.join(", "))
}
