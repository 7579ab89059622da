//! From what a caller asks to the request that the engine decides.

use jiff::Timestamp;
use jiff::civil::Time;
use smol_str::SmolStr;
use wardkey_policy::{
    EMERGENCY, Entity, EntityId, Open, Problem, Record, Request, Schema, Set, Value,
};

use crate::Role;
use crate::reasoning::{Derivation, Standing};
use crate::state::Snapshot;
use crate::world::{Case, World};

/// The key of the context that names a column.
pub const COLUMN: &str = "column";

/// The key of the context that holds what an ontology finds between principal and resource.
pub const DERIVED: &str = "derived";
/// Stands for any action or column that the policy does not name.
pub const ANY_OTHER: &str = "*";

pub(crate) const READ: &str = "read";
const NOW: &str = "now";
const TIME_OF_DAY: &str = "time_of_day";
const WEEKDAY: &str = "weekday";

/// The keys of the context that tell the time.
pub const TIMES: [&str; 3] = [NOW, TIME_OF_DAY, WEEKDAY];

const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// What a caller asks. How much of it is believed depends on the caller's role.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Question {
    /// Who. Only an enforcer may ask about someone else.
    pub principal: EntityId,
    /// What.
    pub action: EntityId,
    /// To which.
    pub resource: EntityId,
    /// The circumstances. `emergency` and `derived` are never taken from here, and the time only
    /// from an enforcer.
    pub context: Record,
    /// Attributes of the principal, taken only from an enforcer.
    pub principal_properties: Record,
    /// Attributes of the action. Only an enforcer's replace what the directory holds.
    pub action_properties: Record,
    /// Attributes of the resource. Only an enforcer's replace what the directory holds.
    pub resource_properties: Record,
    /// The resource as a change would make it, in place of the directory's.
    pub(crate) proposed: Option<Entity>,
}

impl Question {
    /// A question with no context and no properties.
    pub fn new(principal: EntityId, action: EntityId, resource: EntityId) -> Self {
        Self {
            principal,
            action,
            resource,
            context: Record::default(),
            principal_properties: Record::default(),
            action_properties: Record::default(),
            resource_properties: Record::default(),
            proposed: None,
        }
    }

    pub(crate) fn proposing(self, resource: &Entity) -> Self {
        Self { proposed: Some(resource.clone()), ..self }
    }
}

impl World {
    /// Turns a question into a request outside an emergency, with the facts that its parts which are
    /// not open lead to. It must be [resolved](World::resolve).
    pub fn prepare(&self, question: Question, open: &[Open<'_>]) -> Case<'_> {
        let schema = self.snapshot().version.engine.schema();
        let mut request = Request::new(question.principal, question.action, question.resource);
        if let Some(schema) = schema {
            request.action = schema.resolve_action(&request.action).clone();
        }
        request.context = question.context;
        let properties = [
            question.principal_properties,
            question.action_properties,
            question.resource_properties,
        ];
        let described = self.set_context(&mut request.context).and_then(|()| {
            self.fill_in(&mut request, properties)?;
            if self.snapshot().inference.is_some() {
                request.context.insert(DERIVED, Value::Set(Set::default()));
            }
            let Some(schema) = schema else { return Ok(()) };
            request.context.retain(|key| schema.declares(&request.action, key));
            schema.conform_request(&mut request)
        });

        // Even a request that is unfit needs its rows, for the log to say whose data was asked for.
        let first_row = request.entities.len();
        let is_proposed = question.proposed.is_some();
        let own_row = self.propose(&mut request, question.proposed);
        let own_row = own_row.and_then(|()| self.supply(&mut request, open));
        let rows = first_row..request.entities.len();

        let reasoned = described.and(own_row).and_then(|own_row| {
            self.reason(&mut request, first_row + usize::from(is_proposed), is_proposed)
                .map(|derivation| (own_row, derivation))
        });
        let (fit, (own_row, derivation)) = match reasoned {
            Ok(found) => (Ok(()), found),
            Err(problem) => (Err(problem), (None, None)),
        };
        Case { world: self, request, fit, derivation, own_row, rows, glass: None }
    }

    fn propose(&self, request: &mut Request, proposed: Option<Entity>) -> Result<(), Problem> {
        if let Some(entity) = proposed {
            request.entities.push(self.over(Some(&entity), entity.id())?.unwrap_or(entity));
        }
        Ok(())
    }

    /// Adds what the ontologies infer. The request's entities from `first_row` on are fetched rows.
    pub(crate) fn reason(
        &self,
        request: &mut Request,
        first_row: usize,
        is_proposed: bool,
    ) -> Result<Option<Derivation>, Problem> {
        let Snapshot { inference: Some(inference), asserted, directory, .. } = self.snapshot()
        else {
            return Ok(None);
        };
        let Request { principal, resource, entities, .. } = request;
        let are_facts = self.snapshot().reasoning_over_rows().is_some();
        for row in entities[first_row..].iter_mut().filter(|_| are_facts) {
            *row = self.stated_row(row.id())?.unwrap_or(row.clone());
        }
        let standing = |entity: &Entity| match entity.id() {
            id if id == principal || (id == resource && is_proposed) => Standing::Believed,
            id if matches!(self.row(id), Ok(Some(_))) => match are_facts {
                true => Standing::Believed,
                false => Standing::Row,
            },
            _ if self.view.caller().has(Role::Enforcer) => Standing::Believed,
            _ => Standing::Hearsay,
        };
        let derivation = inference.suppose(entities, [asserted, directory], standing)?;
        derivation.answer(request)?;
        Ok(Some(derivation))
    }

    fn set_context(&self, context: &mut Record) -> Result<(), Problem> {
        let is_trusted = self.view.caller().has(Role::Enforcer);
        context.retain(|key| match key {
            NOW | TIME_OF_DAY | WEEKDAY => is_trusted,
            other => other != DERIVED,
        });

        let now = context.get(NOW).map_or(Some(self.view.now()), instant).ok_or_else(|| {
            Problem::new("`context.now` must be a time with its offset, as 2026-03-01T09:30:00Z")
        })?;
        let local = self.view.door().time_zone().to_datetime(now);
        let time_of_day =
            context.get(TIME_OF_DAY).map_or(Some(since_midnight(local.time())), clock_time);
        let time_of_day = time_of_day.ok_or_else(|| {
            Problem::new("`context.time_of_day` must be a time, as 09:30 or 9h30m")
        })?;
        let weekday = match context.get(WEEKDAY) {
            None => Some(WEEKDAYS[local.weekday().to_monday_zero_offset() as usize]),
            Some(Value::String(day)) => WEEKDAYS.into_iter().find(|d| d.eq_ignore_ascii_case(day)),
            Some(_) => None,
        };
        let weekday =
            weekday.ok_or_else(|| Problem::new("`context.weekday` must be a day, as monday"))?;
        let ours = [
            (EMERGENCY, Value::Bool(false)),
            (NOW, Value::Datetime(now.as_millisecond())),
            (TIME_OF_DAY, time_of_day),
            (WEEKDAY, Value::String(SmolStr::new_static(weekday))),
        ];
        if context.is_empty() {
            // The usual case, in which no name need be copied or searched for.
            *context =
                ours.map(|(key, value)| (SmolStr::new_static(key), value)).into_iter().collect();
        } else {
            ours.into_iter().for_each(|(key, value)| context.insert(key, value));
        }
        Ok(())
    }

    fn fill_in(&self, request: &mut Request, properties: [Record; 3]) -> Result<(), Problem> {
        let (snapshot, caller) = (self.snapshot(), self.view.caller());
        let is_trusted = caller.has(Role::Enforcer);
        if let Some(claims) = caller.claims_of(&request.principal) {
            let mut claims = claims.clone();
            if let Some(schema) = snapshot.version.engine.schema() {
                schema.conform_attributes(&request.principal, &mut claims.attributes)?;
            }
            let listed = snapshot.asserted.get(&request.principal).cloned();
            request.entities.push(claims.added_to(listed, &request.principal));
        }
        let ids = [&request.principal, &request.action, &request.resource];
        for (id, mut attributes) in ids.into_iter().zip(properties) {
            // Comparing ids also stops a user who names itself as the resource.
            if attributes.is_empty() || (!is_trusted && *id == request.principal) {
                continue;
            }
            // Only an enforcer adds to what a row says.
            let row = if *id == request.principal { None } else { self.stated_row(id)? };
            if row.is_some() && !is_trusted {
                continue;
            }
            let filled = request.entities.iter().position(|entity| entity.id() == id);
            let entity = filled.map(|at| request.entities.swap_remove(at));
            let entity = entity.or(row).or_else(|| snapshot.asserted.get(id).cloned());
            // Through the rules, a fact about anything could add to the user's own.
            let reasoning = snapshot.version.reasoning.as_ref();
            attributes.retain(|name| {
                let is_held =
                    entity.as_ref().is_some_and(|entity| entity.attribute(name).is_some());
                is_trusted || !(is_held || reasoning.is_some_and(|rules| rules.reads(name)))
            });
            if let Some(schema) = snapshot.version.engine.schema() {
                schema.conform_attributes(id, &mut attributes)?;
            }
            if entity.is_some() || !attributes.is_empty() {
                let entity = entity.unwrap_or_else(|| Entity::new(id.clone()));
                request.entities.push(entity.with_attributes(&attributes));
            }
        }
        Ok(())
    }
}

/// Changes a value of the context. With a schema, the context has only the keys that it declares.
pub(crate) fn replace(request: &mut Request, key: &str, value: Value) {
    if request.context.get(key).is_some() {
        request.context.insert(key, value);
    }
}

/// Fails if the schema gives a key that the door sets another type than the door does.
pub(crate) fn check_declarations(schema: &Schema) -> Result<(), Problem> {
    let examples = [
        (EMERGENCY, Value::Bool(false)),
        (NOW, Value::Datetime(0)),
        (TIME_OF_DAY, Value::Duration(0)),
        (WEEKDAY, "".into()),
        (COLUMN, "".into()),
        (DERIVED, Value::Set(Set::default())),
    ];
    examples.iter().try_for_each(|(key, example)| schema.expect_context(key, example))
}

fn instant(value: &Value) -> Option<Timestamp> {
    match value {
        Value::Datetime(milliseconds) => Timestamp::from_millisecond(*milliseconds).ok(),
        Value::String(text) => text.parse().ok(),
        _ => None,
    }
}

fn clock_time(value: &Value) -> Option<Value> {
    match value {
        Value::Duration(_) => Some(value.clone()),
        Value::String(text) if text.contains(':') => text.parse().ok().map(since_midnight),
        Value::String(text) => {
            let time = Time::midnight().checked_add(text.parse::<jiff::SignedDuration>().ok()?);
            time.ok().map(since_midnight)
        }
        _ => None,
    }
}

fn since_midnight(time: Time) -> Value {
    Value::Duration(time.duration_since(Time::midnight()).as_millis() as i64)
}
