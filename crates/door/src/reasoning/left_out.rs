//! What stands for the reasoner in a build without the feature `ontology`. A version that has an
//! ontology cannot be loaded, so none of these types has a value.

use std::sync::Arc;

use wardkey_policy::{
    Directory, Engine, Entity, EntityId, Lookup, Policy, Problem, Request, Source,
};

use crate::rows::Table;

pub(crate) struct Reasoning {
    never: Never,
    pub(crate) is_read: bool,
}

pub(crate) struct Inference {
    pub(crate) reasoning: Arc<Reasoning>,
    pub(crate) derivation: Derivation,
}

#[derive(Clone)]
pub(crate) struct Derivation(Never);

pub(crate) struct OnRows(Never);

pub(crate) enum Standing {
    Believed,
    Hearsay,
    Row,
}

#[derive(Clone)]
enum Never {}

impl Reasoning {
    pub(crate) fn read(files: &[Source], _: &Engine) -> Result<Self, Problem> {
        let name = files.first().map_or("policy/", Source::name);
        Err(Problem::new(format!(
            "{name} is an ontology, and this build lacks the part `ontology`"
        ))
        .with_help("use a build that has it, since decisions may rest on what it infers"))
    }

    pub(crate) fn refitted(&self, _: &Engine) -> Result<Self, Problem> {
        match self.never {}
    }

    pub(crate) fn reads(&self, _: &str) -> bool {
        match self.never {}
    }

    pub(crate) fn property_of(&self, _: &Table, _: usize) -> &str {
        match self.never {}
    }

    pub(crate) fn warnings<'a>(&self, _: impl Iterator<Item = &'a Entity>) -> Vec<Problem> {
        match self.never {}
    }

    pub(crate) fn check_table<'a>(
        &self,
        _: &Table,
        _: &OnRows,
        _: impl Iterator<Item = &'a Policy>,
    ) -> Result<(), Problem> {
        match self.never {}
    }

    pub(crate) fn follow(&self, _: Vec<EntityId>, _: Lookup<'_, '_>) {
        match self.never {}
    }

    pub(crate) fn on_rows<'t>(&self, _: impl Iterator<Item = &'t Table>) -> OnRows {
        match self.never {}
    }
}

impl Inference {
    pub(crate) fn new(
        reasoning: &Arc<Reasoning>,
        _: &Directory,
    ) -> Result<(Self, Directory), Problem> {
        match reasoning.never {}
    }

    pub(crate) fn edited(
        &self,
        _: &Directory,
        _: &Directory,
        _: &[&EntityId],
    ) -> Result<(Self, Directory), Problem> {
        match self.derivation.0 {}
    }

    pub(crate) fn suppose(
        &self,
        _: &mut Vec<Entity>,
        _: [&Directory; 2],
        _: impl Fn(&Entity) -> Standing,
    ) -> Result<Derivation, Problem> {
        match self.derivation.0 {}
    }
}

impl Derivation {
    pub(crate) fn answer(&self, _: &mut Request) -> Result<(), Problem> {
        match self.0 {}
    }

    pub(crate) fn reasons(&self, _: &Request) -> String {
        match self.0 {}
    }

    pub(crate) fn entities(&self, _: &str) -> std::iter::Empty<EntityId> {
        match self.0 {}
    }
}

impl OnRows {
    pub(crate) fn matter_to(&self, _: &Policy) -> bool {
        match self.0 {}
    }

    pub(crate) fn check(&self, _: &Policy) -> Result<(), Problem> {
        match self.0 {}
    }
}
