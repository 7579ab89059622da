//! One published version of a site's files, compiled.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use wardkey_policy::{Engine, Entity, Policy, Problem, Schema, Source};
use wardkey_store::{Transaction, statements};

use super::FileKind;
use crate::question::DERIVED;
use crate::reasoning::Reasoning;
use crate::{Error, question};

statements!("state.sql": MANIFEST = "manifest", FILE = "file");

#[derive(Clone, Default)]
pub struct Version {
    /// From 1. Version 0 has no files, and denies everything.
    pub number: u64,
    pub manifest: Manifest,
    pub engine: Arc<Engine>,
    /// `None` if it has no ontology.
    pub(crate) reasoning: Option<Arc<Reasoning>>,
    entities: BTreeMap<Listed, Arc<[Entity]>>,
}

impl Version {
    pub fn load(tx: &mut Transaction<'_>, number: u64, last: &Self) -> Result<Self, Error> {
        let manifest = Manifest::load(tx, number)?;
        let fetch = |file: &Listed| file.load(tx);
        Ok(Self::compile(manifest, fetch, last)?.numbered(number))
    }

    pub fn numbered(self, number: u64) -> Self {
        Self { number, ..self }
    }

    /// Compiles the files, taking from `last` whatever it has already read. It has no number yet.
    pub fn compile(
        manifest: Manifest,
        mut fetch: impl FnMut(&Listed) -> Result<Source, Error>,
        last: &Self,
    ) -> Result<Self, Error> {
        let rules = [FileKind::Policy, FileKind::Schema, FileKind::Links];
        let engine = if rules.iter().all(|kind| manifest.of(*kind).eq(last.manifest.of(*kind))) {
            last.engine.clone()
        } else {
            Arc::new(compile_engine(&manifest, &mut fetch)?)
        };
        let reasoning =
            match last.reasoning.as_ref().filter(|_| manifest.has_ontology_of(&last.manifest)) {
                Some(same) if Arc::ptr_eq(&engine, &last.engine) => Some(same.clone()),
                Some(same) => Some(Arc::new(same.refitted(&engine)?)),
                None if manifest.of(FileKind::Ontology).next().is_none() => None,
                None => {
                    let files: Vec<Source> = manifest
                        .of(FileKind::Ontology)
                        .map(&mut fetch)
                        .collect::<Result<_, _>>()?;
                    Some(Arc::new(Reasoning::read(&files, &engine)?))
                }
            };
        let same_schema = manifest.schema() == last.manifest.schema();
        let mut entities = BTreeMap::new();
        for file in manifest.of(FileKind::Entities) {
            let read = match last.entities.get(file) {
                Some(read) if same_schema => read.clone(),
                _ => Entity::read_file(&fetch(file)?, engine.schema())?.into(),
            };
            entities.insert(file.clone(), read);
        }
        Ok(Self { number: 0, manifest, engine, reasoning, entities })
    }

    /// What its files allow, but probably do not mean.
    pub fn warnings(&self) -> Vec<Problem> {
        let of_ontologies = match &self.reasoning {
            Some(reasoning) => reasoning.warnings(self.entities()),
            None => unanswered(&self.engine).collect(),
        };
        [self.engine.warnings(), &of_ontologies].concat()
    }

    /// Whether a policy reads what an ontology finds between principal and resource.
    pub fn reads_derived(&self) -> bool {
        self.reasoning.as_ref().is_some_and(|reasoning| reasoning.is_read)
    }

    /// Whether an attribute of this name is a fact for an ontology's rules.
    pub fn rules_read(&self, attribute: &str) -> bool {
        self.reasoning.as_ref().is_some_and(|reasoning| reasoning.reads(attribute))
    }

    pub fn entities(&self) -> impl Iterator<Item = &Entity> {
        self.entities.values().flat_map(|file| file.iter())
    }

    /// Whether both have the same directory files, read under the same schema.
    pub fn has_entities_of(&self, other: &Self) -> bool {
        self.manifest.schema() == other.manifest.schema()
            && self.entities.keys().eq(other.entities.keys())
    }
}

fn compile_engine(
    manifest: &Manifest,
    fetch: &mut impl FnMut(&Listed) -> Result<Source, Error>,
) -> Result<Engine, Error> {
    let mut all =
        |kind: FileKind| manifest.of(kind).map(&mut *fetch).collect::<Result<Vec<_>, _>>();
    let (policies, links) = (all(FileKind::Policy)?, all(FileKind::Links)?);
    let schema = all(FileKind::Schema)?.first().map(Schema::read).transpose()?;
    if let Some(schema) = &schema {
        question::check_declarations(schema)?;
    }
    Ok(Engine::compile(&policies, links.first(), schema.as_ref())?)
}

/// The files of a version, sorted by name.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manifest {
    pub files: Vec<Listed>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Listed {
    pub name: String,
    /// SHA-256 of the text as UTF-8, in hex.
    pub digest: String,
}

impl Manifest {
    pub fn load(tx: &mut Transaction<'_>, number: u64) -> Result<Self, Error> {
        if number == 0 {
            return Ok(Self::default());
        }
        let json: String = tx.value(MANIFEST, &[number.into()])?;
        let damaged = wardkey_store::Error::Damaged("a version's manifest cannot be read");
        Ok(serde_json::from_str(&json).map_err(|_| damaged)?)
    }

    /// The names of the files that were added, edited or removed.
    pub fn changed_from(&self, last: &Self) -> Vec<String> {
        let [now, before] = [self, last].map(|manifest| BTreeSet::from_iter(&manifest.files));
        let names = now.symmetric_difference(&before).map(|file| file.name.clone());
        BTreeSet::from_iter(names).into_iter().collect()
    }

    pub fn to_json(&self) -> String {
        serde_json::json!(self).to_string()
    }

    pub fn digest(&self) -> String {
        const_hex::encode(Sha256::digest(self.to_json()))
    }

    pub fn schema(&self) -> Option<&Listed> {
        self.of(FileKind::Schema).next()
    }

    pub fn has_ontology_of(&self, other: &Self) -> bool {
        self.of(FileKind::Ontology).eq(other.of(FileKind::Ontology))
    }

    pub fn of(&self, kind: FileKind) -> impl Iterator<Item = &Listed> {
        self.files.iter().filter(move |file| FileKind::of(&file.name) == Some(kind))
    }
}

impl Listed {
    pub fn load(&self, tx: &mut Transaction<'_>) -> Result<Source, Error> {
        let text: String = tx.value(FILE, &[(&self.digest).into()])?;
        let source = Source::new(self.name.as_str(), text);
        if Self::new(&source) != *self {
            return Err(wardkey_store::Error::Damaged("a published file has changed").into());
        }
        Ok(source)
    }

    pub fn new(source: &Source) -> Self {
        Self {
            name: source.name().to_owned(),
            digest: const_hex::encode(Sha256::digest(source.text())),
        }
    }
}

/// Warnings for a site that has no ontology.
fn unanswered(engine: &Engine) -> impl Iterator<Item = Problem> {
    engine.policies().filter(|policy| !policy.sought_in(DERIVED).is_empty()).map(|policy| {
        about(policy, format_args!("reads `context.derived`, but the site has no ontology"))
            .with_help("until there is one in policy/, a permit that reads it never applies, and a forbid denies")
    })
}

/// A problem with a policy.
pub(crate) fn about(policy: &Policy, cause: std::fmt::Arguments<'_>) -> Problem {
    Problem::new(format!("{}: the policy {} {cause}", policy.place(), policy.id()))
}
