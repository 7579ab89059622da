//! The columns in which the schema has the ids of other entities.

use wardkey_policy::Declared;

use super::View;

impl View {
    /// The attributes of an entity type that the schema declares as entities.
    pub fn references_of(&self, type_name: &str) -> Vec<String> {
        let schema = self.snapshot.version.engine.schema();
        let attributes = schema.map(|schema| schema.attributes(type_name)).unwrap_or_default();
        (attributes.into_iter())
            .filter(|(_, declared)| matches!(declared, Declared::Entity(_)))
            .map(|(name, _)| name.to_owned())
            .collect()
    }
}
