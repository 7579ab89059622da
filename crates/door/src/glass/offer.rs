//! Whether the policy offers the glass on a resource, and what breaking it would do.
//!
//! The action and the column are left open. The residual suggests which columns are worth trying,
//! and `decide` judges each, so the glass is never offered without a request that it would permit.

use std::collections::BTreeSet;
use std::time::Duration;

use wardkey_audit::{Detail, Entry, Event};
use wardkey_policy::{Decision, Entity, EntityId, Obligation, Open, Outcome, Policy, Record};

use super::Emergency;
use super::suspensions::is_suspended;
use crate::log::Batch;
use crate::question::{ANY_OTHER, COLUMN, READ};
use crate::world::{Case, World};
use crate::{CLASS, Caller, Denial, Door, Duties, Error, Question, Refusal, Role};

/// What breaking the glass on a resource would do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Offer {
    /// What would become possible on the resource itself.
    pub opens: Vec<Opening>,
    /// For how long: the shortest time that any of the policies allows.
    pub lasts: Duration,
    /// The channels that would be told, `alarm` always among them.
    pub notifies: Vec<String>,
    /// The policies that would permit, and the forbids that would give way.
    pub(crate) policies: Vec<String>,
    /// The entities as the caller described them, where that differs from the directory.
    pub(crate) supplied: Vec<Entity>,
}

/// An action that the glass would permit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Opening {
    /// The action. The id `*` stands for any that the policy does not name.
    pub action: EntityId,
    /// The columns, where `*` stands for any other. Empty if the column makes no difference.
    pub columns: Vec<String>,
}

impl Door {
    /// Says what breaking the glass would open and who would be told, and does neither. The offer
    /// is logged, since it tells that the resource exists.
    pub async fn offer_glass(
        &self,
        caller: &Caller,
        emergency: &Emergency,
    ) -> Result<Offer, Denial> {
        let (offer, entry) = self.offer_or_refuse(caller, emergency, None).await?;
        self.record(&entry).await?;
        Ok(offer)
    }

    /// The offer, if the caller would get one on this resource and has no glass over it. It is
    /// logged: where all of the resource is behind the glass, as the denial of reading it.
    pub async fn glass_on_offer(
        &self,
        caller: &Caller,
        resource: &EntityId,
    ) -> Result<Option<Offer>, Error> {
        let holder = caller.entity().ok_or(Error::Unauthenticated)?;
        let world = self.world(caller).await?;
        let reading = Question::new(holder.clone(), EntityId::action(READ), resource.clone());
        let case = world.case(&reading).await?.under_glass();
        // A policy that reads nothing of its resource would offer the glass on a mistyped name.
        if !case.has_resource() || case.glass.is_some() {
            return Ok(None);
        }
        let Some(offer) = world.resolve(|| world.offer(&reading)).await? else { return Ok(None) };

        let opens_all =
            |opening: &Opening| opening.action.id() == READ && opening.columns.is_empty();
        let mut batch = Batch::default();
        if offer.opens.iter().any(opens_all) && case.outcome() == Outcome::BreakGlass {
            case.answer_for(&reading, &mut batch);
        } else {
            batch.log(&case.offer_entry());
        }
        self.0.recorder.commit(batch).await?;
        Ok(Some(offer))
    }

    /// At most `limit` of the entities of a type, directly in this one, that the caller could read
    /// only by breaking the glass. If there are any, that is logged.
    pub async fn behind_glass(
        &self,
        caller: &Caller,
        within: &EntityId,
        type_name: &str,
        limit: usize,
    ) -> Result<Vec<EntityId>, Error> {
        let holder = caller.entity().ok_or(Error::Unauthenticated)?;
        let world = self.world(caller).await?;
        let mut found = Vec::new();
        let mut batch = Batch::default();
        for id in world.view.children(within).iter().filter(|id| id.is_of(type_name)) {
            if found.len() == limit {
                break;
            }
            let reading = Question::new(holder.clone(), EntityId::action(READ), id.clone());
            let case = world.case(&reading).await?.under_glass();
            if case.glass.is_none() && case.outcome() == Outcome::BreakGlass {
                batch.log(&case.offer_entry());
                found.push(id.clone());
            }
        }
        self.0.recorder.commit(batch).await?;
        Ok(found)
    }

    /// The offer, and an entry about it that is still to be logged. A refusal has been.
    pub(super) async fn offer_or_refuse(
        &self,
        caller: &Caller,
        emergency: &Emergency,
        reason: Option<&str>,
    ) -> Result<(Offer, Entry), Denial> {
        let Emergency { holder, resource, .. } = emergency;
        if let Err(refusal) = caller.speaks_for(holder) {
            return Err(self.refuse(caller, refusal).await);
        }
        let world = self.world(caller).await?;
        let about = world.about(emergency);
        let mut entry = world.case(&about).await?.offer_entry();

        let refusal = match world.resolve(|| world.offer(&about)).await? {
            None => Refusal::GlassNotOffered { holder: holder.clone(), resource: resource.clone() },
            Some(_) if self.is_suspended(holder.clone()).await? => {
                Refusal::Suspended(holder.clone())
            }
            Some(offer) => return Ok((offer, entry)),
        };
        entry.event = Event::GlassRefused;
        self.record(&entry.with_outcome(Outcome::Deny).with_some(Detail::Reason, reason)).await?;
        Err(refusal.into())
    }

    async fn is_suspended(&self, holder: EntityId) -> Result<bool, Error> {
        self.0.store.read(move |tx| is_suspended(tx, &holder)).await
    }
}

impl Case<'_> {
    fn offer_entry(&self) -> Entry {
        let view = &self.world.view;
        let holder = Some(&self.request.principal);
        let mut entry = view.snapshot.entry(Event::GlassOffered, view.now(), view.caller(), holder);
        entry.resource = Some(self.request.resource.to_string());
        entry.within = self.within();
        entry
    }
}

/// One way in which the glass would help: what a decision that offers it says of it.
struct Way {
    lasts: Option<Duration>,
    notifies: Vec<String>,
    policies: Vec<String>,
}

impl Way {
    /// `None` unless the decision offers the glass.
    fn of(decision: &Decision<'_>) -> Option<Self> {
        let permits = decision.offered().iter();
        (decision.outcome() == Outcome::BreakGlass).then(|| Self {
            lasts: decision.policies().filter_map(Policy::glass_lasts).min(),
            notifies: Duties::of(
                permits.flat_map(|policy| policy.obligations()).chain([&Obligation::Alarm]),
            )
            .channels()
            .to_vec(),
            policies: decision.policies().map(|policy| policy.id().to_owned()).collect(),
        })
    }
}

impl World {
    fn offer(&self, about: &Question) -> Option<Offer> {
        let default = self.view.door().0.settings.glass_lasts;
        let snapshot = self.snapshot();
        // It would open every member of the class.
        if snapshot.inference.is_some() && about.resource.is_of(CLASS) {
            return None;
        }
        let mut actions = snapshot.version.engine.actions(&snapshot.directory);
        actions.insert(EntityId::action(ANY_OTHER));
        let mut ways: Vec<Way> = Vec::new();
        let opening = |action: EntityId| self.opening(about, action, &mut ways);
        let opens: Vec<Opening> = actions.into_iter().filter_map(opening).collect();

        let told = ways.iter().flat_map(|way| way.notifies.clone());
        let ids = ways.iter().flat_map(|way| way.policies.clone());
        Some(Offer {
            supplied: self.prepare(asking(about, &opens.first()?.action, None), &[]).supplied(),
            opens,
            lasts: ways.iter().map(|way| way.lasts.unwrap_or(default)).min()?,
            notifies: BTreeSet::from_iter(told).into_iter().collect(),
            policies: BTreeSet::from_iter(ids).into_iter().collect(),
        })
    }

    /// Tries one action with each telling column, and keeps each way in which the glass is offered.
    fn opening(&self, about: &Question, action: EntityId, ways: &mut Vec<Way>) -> Option<Opening> {
        let case = |column: Option<&str>| {
            Some(self.prepare(asking(about, &action, column), &[])).filter(|case| case.fit.is_ok())
        };
        let residual = case(Some(ANY_OTHER))?.residual(&[Open::Context(COLUMN)]);
        if !residual.may_permit() {
            return None;
        }
        let mut offers = |column: Option<&str>| {
            let offered = case(column).and_then(|case| case.decide(Way::of));
            offered.map(|offered| ways.push(offered)).is_some()
        };
        let mut tried = residual.sample_texts(COLUMN).unwrap_or_default();
        tried.insert(ANY_OTHER.to_owned());
        let mut columns: Vec<String> = tried.iter().filter(|c| offers(Some(c))).cloned().collect();
        let is_open = offers(None) || !columns.is_empty();
        if columns.len() == tried.len() {
            columns.clear();
        }
        is_open.then_some(Opening { action, columns })
    }

    fn about(&self, emergency: &Emergency) -> Question {
        let believed = |properties: &Record| {
            if self.view.caller().has(Role::Enforcer) {
                properties.clone()
            } else {
                Record::default()
            }
        };
        let mut question = Question::new(
            emergency.holder.clone(),
            EntityId::action(ANY_OTHER),
            emergency.resource.clone(),
        );
        question.principal_properties = believed(&emergency.holder_properties);
        question.resource_properties = believed(&emergency.resource_properties);
        question.context = emergency.context.clone();
        question.context.retain(|key| key != COLUMN);
        question
    }
}

fn asking(about: &Question, action: &EntityId, column: Option<&str>) -> Question {
    let mut question = Question { action: action.clone(), ..about.clone() };
    if let Some(column) = column {
        question.context.insert(COLUMN, column.into());
    }
    question
}
