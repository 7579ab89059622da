//! From entities to facts, and back.

use wardkey_ontology::site::{Datum, Description, Knowledge, Name, PARENT};
use wardkey_policy::{Declared, Entity, EntityId, Problem, Record, Value};

use super::{CLASS, Reasoning};

impl Reasoning {
    /// What the ontology can read of an entity.
    pub(super) fn describe<'a>(&self, entity: &'a Entity) -> Description<'a> {
        let (classes, groups): (Vec<_>, Vec<_>) =
            entity.parents().iter().partition(|id| id.is_of(CLASS));
        let groups = groups.into_iter().filter(|_| self.reads(PARENT));
        let mut attributes = Vec::from_iter(groups.map(|id| (PARENT, Datum::Entity(name(id)))));
        for (attribute, value) in entity.attributes().filter(|(name, _)| self.reads(name)) {
            match value {
                Value::Set(set) => {
                    attributes.extend(set.iter().map(|member| (attribute, datum(member))))
                }
                _ => attributes.push((attribute, datum(value))),
            }
        }
        Description { classes: classes.into_iter().map(EntityId::id).collect(), attributes }
    }

    /// The entity that one of the ontology's own individuals is, if the site can have it.
    pub(super) fn individual(&self, name: &Name) -> Option<Entity> {
        let is_declared =
            self.schema.as_ref().is_none_or(|schema| schema.declares_type(name.kind()));
        id(name)
            .filter(|id| is_declared && !id.is_action() && self.reasoner.is_individual(name))
            .map(Entity::new)
    }

    /// The entity with its classes, and with the inferred values of the attributes that are read.
    pub(super) fn enriched(
        &self,
        entity: Entity,
        knowledge: &Knowledge,
    ) -> Result<Entity, Problem> {
        let (own, mut inferred) = (name(entity.id()), Record::default());
        for (attribute, is_functional) in self.reasoner.attributes() {
            let declared =
                self.schema.as_ref().map(|schema| schema.attribute(own.kind(), attribute));
            let (is_set, declared) = match (declared, entity.attribute(attribute)) {
                (Some(None), _) => continue,
                (Some(Some(Declared::Set(member))), _) => (true, Some(*member)),
                (Some(declared), _) => (false, declared),
                (None, Some(given)) => (matches!(given, Value::Set(_)), None),
                (None, None) => (!is_functional, None),
            };
            let found =
                knowledge.inferred(own.clone(), attribute, declared == Some(Declared::Text));
            let unfit = |cause: &str, help: &str| {
                Problem::new(format!("the ontology gives `{}.{attribute}` {cause}", own.kind()))
                    .with_help(format!("it does so for {own}; {help}"))
            };
            let choices = found.iter().map(|names| {
                let values: Vec<Value> =
                    names.iter().filter_map(|name| value(name, declared.as_ref())).collect();
                Some(values).filter(|values| !values.is_empty())
            });
            let choices: Vec<Vec<Value>> = choices.collect::<Option<_>>().ok_or_else(|| {
                unfit(
                    "a value that Cedar or the schema cannot hold",
                    "a decimal has four places, and a time needs its zone",
                )
            })?;
            let value = match (&choices[..], entity.attribute(attribute)) {
                ([], _) => continue,
                (_, Some(Value::Set(given))) => {
                    Value::Set(choices.concat().into_iter().chain(given.iter().cloned()).collect())
                }
                (_, None) if is_set => Value::Set(choices.concat().into_iter().collect()),
                ([only], None) => only[0].clone(),
                _ => {
                    return Err(unfit(
                        "a second value",
                        "make the attribute a set, or narrow the rules",
                    ));
                }
            };
            inferred.insert(attribute, value);
        }
        if let Some(schema) = self.schema.as_ref().filter(|_| !inferred.is_empty()) {
            schema.conform_attributes(entity.id(), &mut inferred).map_err(|problem| {
                Problem::new(format!(
                    "the ontology gives a value that does not fit the schema: {problem}"
                ))
                .with_help(format!("it does so for {own}"))
            })?;
        }
        let classes = knowledge.classes(own).map(|class| EntityId::new(CLASS, class));
        let classes: Vec<EntityId> = classes.collect::<Result<_, _>>()?;
        let entity = if inferred.is_empty() { entity } else { entity.with_attributes(&inferred) };
        Ok(if classes.is_empty() { entity } else { entity.with_parents(classes) })
    }
}

pub(super) fn name(id: &EntityId) -> Name {
    Name::new(id.type_name(), id.id())
}

/// `None` for a class whose name Cedar does not allow a type.
pub(super) fn id(name: &Name) -> Option<EntityId> {
    EntityId::new(name.kind(), name.id()).ok()
}

fn datum(value: &Value) -> Datum {
    match value {
        Value::Bool(value) => Datum::Bool(*value),
        Value::Long(value) => Datum::Long(*value),
        Value::String(text) => Datum::Text(text.clone()),
        Value::Entity(id) => Datum::Entity(name(id)),
        Value::Decimal(value) => Datum::Decimal(*value),
        Value::Datetime(value) => Datum::Datetime(*value),
        Value::Duration(value) => Datum::Duration(*value),
        other => Datum::Other(other.to_string()),
    }
}

fn value(datum: &Datum, declared: Option<&Declared>) -> Option<Value> {
    Some(match (datum, declared) {
        (Datum::Entity(name), Some(Declared::Entity(kind))) if name.kind() != kind => return None,
        (Datum::Entity(name), _) => Value::Entity(id(name)?),
        (Datum::Long(value), Some(Declared::Decimal)) => Value::Decimal(value.checked_mul(10_000)?),
        (Datum::Long(value), _) => Value::Long(*value),
        (Datum::Bool(value), _) => Value::Bool(*value),
        (Datum::Text(text), _) => Value::String(text.clone()),
        (Datum::Decimal(value), _) => Value::Decimal(*value),
        (Datum::Datetime(value), _) => Value::Datetime(*value),
        (Datum::Duration(value), _) => Value::Duration(*value),
        (Datum::Other(_), _) => return None,
    })
}
