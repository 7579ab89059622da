//! The site's ontologies: the classes and attributes that they add to the directory, and
//! `context.derived`.

mod entities;
mod inference;
mod rows;

pub(crate) use inference::{Derivation, Inference, Standing};
use rows::OnRows;
use wardkey_ontology::site::{PARENT, Reasoner};
use wardkey_ontology::{File, Ontology};
use wardkey_policy::{Engine, Entity, Policy, Problem, Schema, Source};
use wardkey_tabular::column_name;

use crate::CLASS;
use crate::question::DERIVED;
use crate::rows::Table;
use crate::state::about;

/// One version's ontologies, fitted to its policies.
pub(crate) struct Reasoning {
    ontology: Ontology,
    reasoner: Reasoner,
    schema: Option<Schema>,
    /// Whether any policy reads `context.derived`.
    pub(crate) is_read: bool,
}

impl Reasoning {
    /// Reads the files as one ontology. Each import must be among them.
    pub(crate) fn read(files: &[Source], engine: &Engine) -> Result<Self, Problem> {
        let files: Vec<File> =
            files.iter().map(|file| File::new(file.name(), file.text())).collect();
        Self::new(Ontology::read(&files, Vec::new)?, engine)
    }

    /// The same ontology, for other policies.
    pub(crate) fn refitted(&self, engine: &Engine) -> Result<Self, Problem> {
        Self::new(self.ontology.clone(), engine)
    }

    /// Fails if a policy names a class or a property that the ontology lacks: a forbid with a
    /// misspelt one would never apply.
    fn new(ontology: Ontology, engine: &Engine) -> Result<Self, Problem> {
        let attributes: foldhash::HashSet<&str> =
            engine.policies().flat_map(Policy::attributes).collect();
        let reasoner = Reasoner::new(&ontology, |name| attributes.contains(name))?;
        for policy in engine.policies() {
            let classes = policy.named_entities().into_iter().filter(|id| id.is_of(CLASS));
            let classes = classes.map(|id| ("class", id.id(), reasoner.has_class(id.id())));
            let read = policy.attributes().into_iter().filter(|name| reasoner.has_property(name));
            let properties = policy.sought_in(DERIVED).into_iter().chain(read);
            let properties = properties.map(|name| ("property", name, reasoner.has_property(name)));
            for (kind, name, is_known) in classes.chain(properties) {
                let (fault, help) = match is_known {
                    false => (
                        "which no ontology has",
                        "write its name as it is there, without the namespace",
                    ),
                    true if reasoner.is_clear(name) => continue,
                    true => ("which the ontologies have in two namespaces", "rename one of them"),
                };
                return Err(about(policy, format_args!("names the {kind} `{name}`, {fault}"))
                    .with_help(help));
            }
        }
        let is_read = engine.policies().any(|policy| policy.reads_context(DERIVED));
        Ok(Self { ontology, reasoner, schema: engine.schema().cloned(), is_read })
    }

    /// Whether an attribute of this name is a fact for the rules.
    pub(crate) fn reads(&self, attribute: &str) -> bool {
        self.reasoner.has_property(attribute)
    }

    /// What the rules call a column. Without a schema, their own spelling says so.
    pub(crate) fn property_of<'a>(&'a self, table: &'a Table, at: usize) -> &'a str {
        let name = table.attribute_name(at, self.schema.as_ref());
        if self.schema.is_some() || self.reads(name) {
            return name;
        }
        let spellings = self.reasoner.property_names().filter(|other| column_name(other) == name);
        spellings.min().unwrap_or(name)
    }

    /// The ontology's own, and one for each of these entities that only looks like an individual.
    pub(crate) fn warnings<'a>(&self, entities: impl Iterator<Item = &'a Entity>) -> Vec<Problem> {
        let lookalikes = entities.filter(|entity| {
            let id = entity.id();
            self.reasoner.has_individual(id.id())
                && !self.reasoner.is_individual(&entities::name(id))
        });
        let lookalikes = lookalikes.filter_map(|entity| {
            let (id, place) = (entity.id(), entity.place()?);
            let cause =
                format!("{place}: this entity is not the ontology's individual of the same name");
            let help = format!(
                "if it is meant to be, state there that {} is a {}",
                id.id(),
                id.type_name()
            );
            Some(Problem::new(cause).with_help(help))
        });
        self.ontology.warnings().iter().cloned().map(Problem::from).chain(lookalikes).collect()
    }

    /// SQL does not reason over each row. So this fails if a policy that can apply to a table's rows
    /// would listen to what the ontology says of them, or of the rows that they lead to.
    pub(crate) fn check_table<'a>(
        &self,
        table: &Table,
        on_rows: &OnRows<'_>,
        mut policies: impl Iterator<Item = &'a Policy>,
    ) -> Result<(), Problem> {
        let is_read = |(at, column): (usize, &crate::rows::Column)| {
            self.reads(self.property_of(table, at))
                || (column.parent.is_some() && self.reads(PARENT))
        };
        let is_known = self.reasoner.has_class(&table.entity_type)
            || table.columns.iter().enumerate().any(is_read);
        let listens = |policy: &Policy| {
            policy.reads_context(DERIVED)
                || policy.groups_of_others().iter().any(|group| group.is_of(CLASS))
                || policy.attributes_of_others().iter().any(|name| self.reasoner.infers(name))
        };
        let needs_rows = |policy: &&Policy| {
            (is_known && listens(policy)) || on_rows.matter_beyond_principal(policy)
        };
        policies.find(needs_rows).map_or(Ok(()), |policy| {
            let name = &table.name;
            Err(about(policy, format_args!("would need the ontology to reason over the rows of {name}")).with_help(
                "SQL does not reason over rows: confine the policy with `resource is ...`, or let it read the columns itself",
            ))
        })
    }
}
