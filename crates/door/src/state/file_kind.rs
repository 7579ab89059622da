//! What a site's file is, by its name.

/// The endings of ontologies. A build that cannot read one must still know it for what it is.
const ONTOLOGIES: [&str; 6] = ["owl", "rdf", "owx", "ttl", "nt", "swrl"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    Policy,
    Schema,
    Links,
    Ontology,
    Entities,
}

impl FileKind {
    pub const EXPECTED: &str = "policy/ holds *.cedar, one *.cedarschema, links.json and \
                                       ontologies (*.owl, *.rdf, *.owx, *.ttl, *.nt, *.swrl), and \
                                       directory/ holds *.json, *.csv, *.tsv and *.xlsx";

    pub fn of(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        match (name.split_once('/')?, name.rsplit_once('.')?.1) {
            (("policy", _), "cedar") => Some(Self::Policy),
            (("policy", _), "cedarschema") => Some(Self::Schema),
            (("policy", "links.json"), _) => Some(Self::Links),
            (("policy", _), ending) if ONTOLOGIES.contains(&ending) => Some(Self::Ontology),
            // A table is published as the entity JSON that it was read as, under its own name.
            (("directory", _), "json" | "csv" | "tsv" | "xlsx") => Some(Self::Entities),
            _ => None,
        }
    }
}
