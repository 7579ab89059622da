//! Which of a table's columns hold ids.

use wardkey_policy::Declared;
use wardkey_tabular::column_name;

use super::Table;
use crate::View;

impl Table {
    /// Whether a column is the key, a parent, or one of the `references` that the schema declares.
    pub fn holds_ids(&self, at: usize, references: &[String]) -> bool {
        let column = &self.columns[at];
        self.key == Some(at) || column.parent.is_some() || references.contains(&column.name)
    }
}

impl View {
    /// The columns that would give those attributes of an entity type which the schema declares as entities.
    pub fn references_of(&self, type_name: &str) -> Vec<String> {
        let schema = self.snapshot.version.engine.schema();
        let attributes = schema.map(|schema| schema.attributes(type_name)).unwrap_or_default();
        (attributes.into_iter())
            .filter(|(_, declared)| matches!(declared, Declared::Entity(_)))
            .map(|(name, _)| column_name(name))
            .collect()
    }
}
