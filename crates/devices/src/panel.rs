//! The rooms and the devices in which someone might be permitted something. It grants nothing: a
//! device decides each command for itself.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::Value as Json;
use wardkey_door::offline::{Entitlement, OfflineRights, OfflineView};
use wardkey_door::{Caller, Duties, Error};
use wardkey_mesh::describe;
use wardkey_policy::{EntityId, Obligation};
use wardkey_ticket::Profile;

use crate::Devices;
use crate::failures::interrupted;
use crate::registry::Registry;
use crate::values::{called, device_entity, entity_term};

/// A device, as one person may use it.
pub struct Panel {
    /// Its id.
    pub id: String,
    /// What people call it, or else its id.
    pub name: String,
    /// There is at least one.
    pub controls: Vec<Control>,
}

/// A function that a permit could allow.
#[derive(Clone, PartialEq)]
pub struct Control {
    /// Its name.
    pub function: String,
    /// As `docs/devices.md` describes them.
    pub parameters: Vec<Json>,
}

/// One person's rights, worked out once for each function.
struct Outlook<'a> {
    holder: Option<OfflineRights<'a>>,
    /// `None` where the policy can be applied only to a device that is named.
    on_any: HashMap<String, Option<Entitlement>>,
}

#[doc(hidden)]
impl Devices {
    /// At most `limit` of the places that such devices are directly in, each with how many.
    pub async fn rooms(
        &self,
        caller: &Caller,
        after: Option<EntityId>,
        limit: usize,
    ) -> Result<Vec<(EntityId, usize)>, Error> {
        self.survey(caller, move |registry, site, outlook| {
            let mut rooms: BTreeMap<&EntityId, usize> = BTreeMap::new();
            for profile in
                registry.profiles().filter(|profile| !outlook.functions(profile).is_empty())
            {
                places(site, &profile)
                    .iter()
                    .for_each(|place| *rooms.entry(place).or_default() += 1);
            }
            let later = rooms.into_iter().filter(|(place, _)| Some(*place) > after.as_ref());
            later.take(limit).map(|(place, count)| (place.clone(), count)).collect()
        })
        .await
    }

    /// At most `limit` of such devices in a place, in the order of their ids.
    pub async fn panels(
        &self,
        caller: &Caller,
        place: EntityId,
        after: String,
        limit: usize,
    ) -> Result<Vec<Panel>, Error> {
        self.survey(caller, move |registry, _, outlook| {
            let room = entity_term(&place);
            let inside = registry.profiles().filter(|profile| {
                profile.id > after.as_str() && room.term().is_ok_and(|room| profile.is_in(room))
            });
            inside.filter_map(|profile| outlook.panel(&profile)).take(limit).collect()
        })
        .await
    }

    /// The channels that would be told if the caller broke the glass for a function of these devices.
    pub async fn told(
        &self,
        caller: &Caller,
        devices: Vec<String>,
        function: String,
    ) -> Result<BTreeSet<String>, Error> {
        self.survey(caller, move |_, _, Outlook { holder, .. }| {
            let entitlement = devices
                .iter()
                .filter_map(|id| holder.as_ref()?.entitlement(&function, Some(id)).ok());
            let entitlements = Vec::from_iter(entitlement);
            let permits = entitlements
                .iter()
                .flat_map(Entitlement::rules)
                .filter(|rule| !rule.policy.forbids());
            let obligations =
                permits.flat_map(|rule| rule.policy.obligations()).chain([&Obligation::Alarm]);
            Duties::of(obligations).channels().iter().cloned().collect()
        })
        .await
    }

    async fn survey<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&Registry, &OfflineView, &mut Outlook<'_>) -> T + Send + 'static,
    ) -> Result<T, Error> {
        let person = caller.entity().ok_or(Error::Unauthenticated)?.clone();
        let (registry, site) = (self.current().await?, self.offline_view().await?);
        let survey = move || {
            work(
                &registry,
                &site,
                &mut Outlook { holder: site.rights_of(&person), on_any: HashMap::new() },
            )
        };
        tokio::task::spawn_blocking(survey).await.map_err(interrupted)
    }
}

impl Outlook<'_> {
    fn functions<'p>(&mut self, profile: &Profile<'p>) -> Vec<&'p str> {
        let Self { holder: Some(holder), on_any } = self else { return Vec::new() };
        let may_permit = |entitlement: &Entitlement| {
            let mut permits = entitlement.rules().iter().filter(|rule| !rule.policy.forbids());
            permits.any(|rule| {
                rule.condition.term().is_ok_and(|condition| profile.may_meet(condition))
            })
        };
        let is_usable = |name: &&str| {
            if !on_any.contains_key(*name) {
                on_any.insert((*name).to_owned(), holder.entitlement(name, None).ok());
            }
            match &on_any[*name] {
                Some(entitlement) => may_permit(entitlement),
                None => holder
                    .entitlement(name, Some(profile.id))
                    .is_ok_and(|entitlement| may_permit(&entitlement)),
            }
        };
        profile.functions.iter().map(|function| function.name).filter(is_usable).collect()
    }

    fn panel(&mut self, profile: &Profile<'_>) -> Option<Panel> {
        let usable = Some(self.functions(profile)).filter(|usable| !usable.is_empty())?;
        let control = |function: &Json| {
            let name = function["name"].as_str().filter(|name| usable.contains(name))?;
            Some(Control {
                function: name.to_owned(),
                parameters: function["parameters"].as_array()?.clone(),
            })
        };
        let controls =
            describe(profile)["functions"].as_array()?.iter().filter_map(control).collect();
        Some(Panel { id: profile.id.to_owned(), name: called(profile), controls })
    }
}

fn places<'a>(site: &'a OfflineView, profile: &Profile<'_>) -> &'a [EntityId] {
    let entity = device_entity(profile.id).ok().and_then(|id| site.view().asserted().get(&id));
    entity.map_or(&[], |entity| entity.parents())
}
