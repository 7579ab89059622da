//! What kind of person someone is, as the directory and the policy have it.

use wardkey_door::inside::{COLUMN, NOBODY, TIMES};
use wardkey_door::{Caller, Error, Question, Role, inside};
use wardkey_policy::{Bound, EMERGENCY, EntityId, Open, Value};

use crate::{Authenticator, Session};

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

impl Authenticator {
    pub async fn person(
        &self,
        Session { caller, entity, role, .. }: &Session,
    ) -> Result<Person, Error> {
        let view = self.door.view(caller).await?;
        let known = inside::snapshot_of(&view).with_claims(caller, entity);
        let attribute = |name: &str| known.as_ref().and_then(|known| known.attribute(name));
        let name = text(attribute(NAME)).unwrap_or_else(|| entity.id().to_owned());
        let named = match attribute(CHART) {
            Some(Value::Entity(chart)) => Some(chart.clone()),
            Some(Value::String(id)) if !id.is_empty() => {
                EntityId::new(self.door.patient_type(), id).ok()
            }
            Some(Value::Long(id)) => EntityId::new(self.door.patient_type(), &id.to_string()).ok(),
            _ => None,
        };
        let chart =
            [entity].into_iter().chain(&named).find(|id| id.is_of(self.door.patient_type()));
        let Some(chart) = chart.filter(|_| *role == Role::User) else {
            return Ok(Person { name, chart: None, is_carer: *role == Role::User });
        };
        let question =
            Question::new(entity.clone(), EntityId::action("read"), chart.with_id(NOBODY));

        let unknown = TIMES.into_iter().chain([COLUMN, EMERGENCY]).map(Open::Context);
        let open = Vec::from_iter(unknown.chain([Open::Resource]));
        let is_carer = reaches_beyond(&view.residual(&question, &open).await?.permitted(), chart);
        Ok(Person { name, chart: Some(chart.clone()), is_carer })
    }

    /// What the directory calls someone who has had or asked for the caller's data, or else their id.
    pub fn name_of(&self, entity: &EntityId) -> String {
        let snapshot = inside::last_snapshot(&self.door);
        let listed =
            snapshot.directory.get(entity).filter(|_| !entity.is_of(self.door.patient_type()));
        text(listed.and_then(|listed| listed.attribute(NAME)))
            .unwrap_or_else(|| entity.id().to_owned())
    }

    /// Some entities whose id or name is this text, whatever its case. It is for an auditor.
    pub async fn called(&self, caller: &Caller, name: &str) -> Result<Vec<EntityId>, Error> {
        self.door.require(caller, Role::Auditor, "look for a name").await?;
        let (snapshot, wanted) = (inside::snapshot(&self.door).await?, name.to_lowercase());
        let is_wanted = |name: &str| name.to_lowercase() == wanted;
        let found = snapshot.directory.iter().filter(|entity| {
            let name =
                entity.attribute(NAME).filter(|_| !entity.id().is_of(self.door.patient_type()));
            is_wanted(entity.id().id()) || text(name).is_some_and(|name| is_wanted(&name))
        });
        Ok(found.map(|entity| entity.id().clone()).take(MOST_ALIKE).collect())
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
