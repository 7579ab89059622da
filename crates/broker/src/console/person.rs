//! What kind of person someone is, as the directory and the policy have it.

use wardkey_policy::{Bound, Declared, EMERGENCY, EntityId, Open, Value};

use super::Session;
use crate::question::{COLUMN, TIMES};
use crate::world::NOBODY;
use crate::{Broker, Caller, Error, Question, Role};

const NAME: &str = "name";
const CHART: &str = "patient";
const MOST_ALIKE: usize = 5;

/// It decides which pages they are shown, and grants nothing.
#[derive(Clone, Debug)]
pub struct Person {
    pub name: String,
    /// The patient that they are.
    pub chart: Option<EntityId>,
    /// A user who is no patient, or whom the policy could let read another patient.
    pub is_carer: bool,
}

#[doc(hidden)]
impl Broker {
    pub async fn person(
        &self,
        Session { caller, entity, role, .. }: &Session,
    ) -> Result<Person, Error> {
        let snapshot = self.snapshot().await?;
        let listed = snapshot.directory.get(entity).cloned();
        let known = match caller.claims_of(entity) {
            Some(claims) => Some(claims.added_to(listed, entity)),
            None => listed,
        };
        let attribute = |name: &str| known.as_ref().and_then(|known| known.attribute(name));
        let name = text(attribute(NAME)).unwrap_or_else(|| entity.id().to_owned());
        let named = match attribute(CHART) {
            Some(Value::Entity(chart)) => Some(chart.clone()),
            Some(Value::String(id)) if !id.is_empty() => {
                EntityId::new(self.patient_type(), id).ok()
            }
            Some(Value::Long(id)) => EntityId::new(self.patient_type(), &id.to_string()).ok(),
            _ => None,
        };
        let chart = [entity].into_iter().chain(&named).find(|id| id.is_of(self.patient_type()));
        let Some(chart) = chart.filter(|_| *role == Role::User) else {
            return Ok(Person { name, chart: None, is_carer: *role == Role::User });
        };
        let question =
            Question::new(entity.clone(), EntityId::action("read"), chart.with_id(NOBODY));
        let world = self.world_of(snapshot.clone(), caller);
        let case = world.open_case(&question).await?;
        let unknown = TIMES.into_iter().chain([COLUMN, EMERGENCY]).map(Open::Context);
        let open = snapshot.leaving(&Vec::from_iter(unknown.chain([Open::Resource])));
        let is_carer = case.fit.is_ok() && reaches_beyond(&case.residual(&open).permitted(), chart);
        Ok(Person { name, chart: Some(chart.clone()), is_carer })
    }

    /// What the directory calls someone who has had or asked for the caller's data, or else their id.
    pub fn name_of(&self, entity: &EntityId) -> String {
        let snapshot = self.0.live.last();
        let listed = snapshot.directory.get(entity).filter(|_| !entity.is_of(self.patient_type()));
        text(listed.and_then(|listed| listed.attribute(NAME)))
            .unwrap_or_else(|| entity.id().to_owned())
    }

    /// Some entities whose id or name is this text, whatever its case. It is for an auditor.
    pub async fn called(&self, caller: &Caller, name: &str) -> Result<Vec<EntityId>, Error> {
        self.require(caller, Role::Auditor, "look for a name").await?;
        let (snapshot, wanted) = (self.snapshot().await?, name.to_lowercase());
        let is_wanted = |name: &str| name.to_lowercase() == wanted;
        let found = snapshot.directory.iter().filter(|entity| {
            let name = entity.attribute(NAME).filter(|_| !entity.id().is_of(self.patient_type()));
            is_wanted(entity.id().id()) || text(name).is_some_and(|name| is_wanted(&name))
        });
        Ok(found.map(|entity| entity.id().clone()).take(MOST_ALIKE).collect())
    }

    /// The attributes that the schema gives a type, if there is a schema.
    pub async fn declared(
        &self,
        type_name: &str,
    ) -> Result<Option<Vec<(String, Declared)>>, Error> {
        let snapshot = self.snapshot().await?;
        let declared = snapshot.version.engine.schema().map(|schema| schema.attributes(type_name));
        Ok(declared
            .map(|all| all.into_iter().map(|(name, kind)| (name.to_owned(), kind)).collect()))
    }

    /// Logs that someone asked for another kind of person's page, and gives the error to return.
    pub async fn turn_back(&self, caller: &Caller, why: String) -> Error {
        self.refuse(caller, why).await
    }
}

fn text(value: Option<&Value>) -> Option<String> {
    if let Value::String(text) = value? { Some(text.to_string()) } else { None }
}

fn reaches_beyond(bound: &Bound, own: &EntityId) -> bool {
    match bound {
        Bound::All(parts) => parts.iter().all(|part| reaches_beyond(part, own)),
        Bound::Any(parts) => parts.iter().any(|part| reaches_beyond(part, own)),
        Bound::In(places) => places.iter().any(|place| place != own),
        _ => true,
    }
}
