//! The reasoner, through its public interface.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod agreement;
mod bad_input;
mod builtins;
mod floats;
mod formats;
mod owl;
mod rules;
mod site;
mod suites;

use std::collections::BTreeSet;

use wardkey_ontology::{File, Ontology, Problem};

const PREFIXES: &str = "@prefix : <urn:t#> . @prefix owl: <http://www.w3.org/2002/07/owl#> . \
    @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . \
    @prefix xsd: <http://www.w3.org/2001/XMLSchema#> . ";

fn turtle(text: &str) -> File {
    File::new("o.ttl", format!("{PREFIXES}{text}"))
}

fn swrl(text: &str) -> File {
    File::new("r.swrl", format!("@prefix : <urn:t#> . {text}"))
}

fn read(files: &[File]) -> Result<Ontology, Problem> {
    Ontology::read(files, Vec::new)
}

/// The facts without their namespaces, as `ana type Nurse`.
fn try_facts(files: &[File]) -> Result<BTreeSet<String>, Problem> {
    let short = |part: &str| match part.strip_suffix('>').and_then(|part| part.rsplit_once('#')) {
        Some((start, name)) => format!("{}{name}", start.rsplit_once('<').unwrap().0),
        None => part.to_owned(),
    };
    let closure = read(files)?.reason()?;
    Ok(closure.triples().map(|t| [t.subject, t.predicate, t.object].map(short).join(" ")).collect())
}

fn facts(files: &[File]) -> BTreeSet<String> {
    try_facts(files).unwrap_or_else(|problem| panic!("{}", in_full(&problem)))
}

#[track_caller]
fn assert_refused(files: &[File], parts: &[&str]) {
    let message = in_full(&try_facts(files).unwrap_err());
    assert!(parts.iter().all(|part| message.contains(part)), "{message}");
}

fn in_full(problem: &Problem) -> String {
    format!("{problem} ({})", problem.help().unwrap_or_default())
}
