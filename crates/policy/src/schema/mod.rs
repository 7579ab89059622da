//! Schemas: what entities and requests must look like.
//!
//! Cedar checks the schema and validates policies against it. Entities and requests are checked
//! here, since that happens for every request and for every entity of a large directory.

mod arguments;
mod read;
mod shape;

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
pub use shape::Declared;
use shape::{Fields, Shape};

use crate::entity::Description;
use crate::limits::on_large_stack;
use crate::{Directory, Entity, EntityId, Problem, Record, Request, Source, Value};

/// A Cedar schema. Clones are cheap.
#[derive(Clone)]
pub struct Schema(Arc<Declarations>);

struct Declarations {
    source: Source,
    validator: cedar_policy::Validator,
    types: HashMap<String, EntityType>,
    signatures: HashMap<EntityId, Signature>,
    actions: Directory,
    warnings: Vec<Problem>,
}

#[derive(Default)]
struct EntityType {
    attributes: Fields,
    tags: Option<Shape>,
    ancestors: HashSet<String>,
    /// The only ids that an enumerated type has.
    choices: Option<HashSet<String>>,
}

struct Signature {
    principals: Vec<String>,
    resources: Vec<String>,
    context: Fields,
}

impl Schema {
    /// Reads a schema in Cedar's own notation, or in its JSON notation.
    pub fn read(source: &Source) -> Result<Self, Problem> {
        on_large_stack(|| read::declarations(source)).map(|read| Self(Arc::new(read)))
    }

    /// The file that it was read from.
    pub fn source(&self) -> &Source {
        &self.0.source
    }

    /// The declared action that a bare `Action::"name"` stands for, if exactly one namespace has it.
    pub fn resolve_action<'a>(&'a self, action: &'a EntityId) -> &'a EntityId {
        if action.type_name() != "Action" || self.0.signatures.contains_key(action) {
            return action;
        }
        let mut named = self.0.signatures.keys().filter(|declared| declared.id() == action.id());
        named.next().filter(|_| named.next().is_none()).unwrap_or(action)
    }

    /// Whether the action's context has this key.
    pub fn declares(&self, action: &EntityId, key: &str) -> bool {
        self.0.signatures.get(action).is_some_and(|signature| signature.context.get(key).is_some())
    }

    /// The types of principal and of resource that the action takes.
    pub fn applies_to(&self, action: &EntityId) -> [&[String]; 2] {
        self.0.signatures.get(action).map_or([&[]; 2], |s| [&s.principals, &s.resources])
    }

    /// The attributes that it declares for an entity type.
    pub fn attributes(&self, type_name: &str) -> Vec<(&str, Declared)> {
        let fields = self.0.types.get(type_name).into_iter().flat_map(|t| &t.attributes.0);
        fields.map(|(name, field)| (name.as_str(), field.shape.declared())).collect()
    }

    /// The type that it declares for one attribute of an entity type.
    pub fn attribute(&self, type_name: &str, name: &str) -> Option<Declared> {
        self.0.types.get(type_name)?.attributes.get(name).map(Shape::declared)
    }

    /// Whether it declares this entity type.
    pub fn declares_type(&self, type_name: &str) -> bool {
        self.0.types.contains_key(type_name)
    }

    /// Fails if any action declares the context key with a type that `example` does not have.
    pub fn expect_context(&self, key: &str, example: &Value) -> Result<(), Problem> {
        for (action, signature) in &self.0.signatures {
            if signature.context.get(key).is_some_and(|shape| shape.kind() != example.kind()) {
                let at = read::find_word(self.source(), key);
                let cause = format!("{action} must declare `context.{key}` as {}", example.kind());
                return Err(Problem::at(self.source(), at..at + key.len(), cause));
            }
        }
        Ok(())
    }

    /// Checks a request, and gives its context's values their declared types.
    pub fn conform_request(&self, request: &mut Request) -> Result<(), Problem> {
        self.check_sides(request, true)?;
        let signature = self.signature(&request.action)?;
        Ok(signature
            .context
            .conform(&mut request.context, self)
            .map_err(|m| m.within("context"))?)
    }

    /// Checks the types of the principal and the resource. A resource that is not `named` stands
    /// for any that the directory has.
    fn check_sides(&self, request: &Request, named: bool) -> Result<(), Problem> {
        let Request { principal, action, resource, .. } = request;
        let signature = self.signature(action)?;
        let sides = [
            ("principal", principal, &signature.principals, true),
            ("resource", resource, &signature.resources, named),
        ];
        for (side, id, allowed, is_named) in sides {
            let name = id.type_name();
            if !allowed.iter().any(|allowed| allowed == name) {
                return Err(Problem::new(format!("{action} takes no {side} of type {name}")));
            }
            if is_named {
                self.check_choice(id).map_err(|mismatch| mismatch.within(side))?;
            }
        }
        Ok(())
    }

    /// Gives attributes from a request their declared types, and drops any that are not declared.
    pub fn conform_attributes(&self, of: &EntityId, attrs: &mut Record) -> Result<(), Problem> {
        let declared = self.0.types.get(of.type_name()).map(|declared| &declared.attributes);
        attrs.retain(|name| declared.is_some_and(|fields| fields.get(name).is_some()));
        let Some(declared) = declared else { return Ok(()) };
        Ok(declared.conform_present(attrs, self).map_err(|m| m.within(of.type_name()))?)
    }

    pub(crate) fn conform_entity(
        &self,
        id: &EntityId,
        entity: &mut Description,
    ) -> Result<(), Problem> {
        if id.is_action() {
            return self.conform_action(id, entity);
        }
        let name = id.type_name();
        let Some(declared) = self.0.types.get(name) else {
            return Err(Problem::new(format!("the schema has no entity type {name}")));
        };
        self.check_choice(id).map_err(|m| m.within("uid"))?;
        declared.attributes.conform(&mut entity.attrs, self).map_err(|m| m.within(name))?;
        for (_, value) in entity.tags.iter_mut() {
            let Some(shape) = &declared.tags else {
                return Err(Problem::new(format!("the schema gives {name} no tags")));
            };
            shape.conform(value, self).map_err(|m| m.within("tags").within(name))?;
        }
        for parent in &entity.parents {
            let group = parent.type_name();
            if !declared.ancestors.contains(group) {
                return Err(Problem::new(format!("the schema does not let {name} be in {group}")));
            }
            self.check_choice(parent).map_err(|m| m.within("parents"))?;
        }
        Ok(())
    }

    pub(crate) fn validator(&self) -> &cedar_policy::Validator {
        &self.0.validator
    }

    pub(crate) fn actions(&self) -> &Directory {
        &self.0.actions
    }

    pub(crate) fn warnings(&self) -> &[Problem] {
        &self.0.warnings
    }

    fn signature(&self, action: &EntityId) -> Result<&Signature, Problem> {
        let signature = self.0.signatures.get(action);
        signature.ok_or_else(|| Problem::new(format!("the schema has no action {action}")))
    }

    /// A file may repeat an action of the schema, but not say anything else about it.
    fn conform_action(&self, id: &EntityId, entity: &mut Description) -> Result<(), Problem> {
        self.signature(id)?;
        let declared = self.0.actions.get(id).map_or(&[][..], Entity::parents);
        let bare = entity.attrs.is_empty() && entity.tags.is_empty();
        if !bare || !entity.parents.iter().all(|parent| declared.contains(parent)) {
            return Err(Problem::new(format!("{id} differs from the schema's")));
        }
        entity.parents = declared.to_vec();
        Ok(())
    }

    fn check_choice(&self, id: &EntityId) -> Result<(), shape::Mismatch> {
        match self.0.types.get(id.type_name()).and_then(|declared| declared.choices.as_ref()) {
            Some(choices) if !choices.contains(id.id()) => {
                Err(format!("is not one of the ids that {} enumerates", id.type_name()).into())
            }
            _ => Ok(()),
        }
    }
}
