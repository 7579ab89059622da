//! Whether the policy offers the glass on a resource, and what breaking it would do.
//!
//! The action and the column are left open. The residual suggests which columns are worth trying,
//! and `decide` judges each, so the glass is never offered without a request that it would permit.

use std::collections::BTreeSet;
use std::time::Duration;

use wardkey_audit::Event;
use wardkey_policy::{Decision, Entity, EntityId, Open, Outcome, Policy, Record};

use super::Emergency;
use super::review::suspended;
use crate::notices::{ALARM, channels};
use crate::question::{ANY_OTHER, COLUMN};
use crate::reasoning::CLASS;
use crate::world::World;
use crate::{Broker, Caller, Error, Question, Role};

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

impl Broker {
    /// Says what breaking the glass would open and who would be told, and does neither.
    pub async fn offer_glass(
        &self,
        caller: &Caller,
        emergency: &Emergency,
    ) -> Result<Offer, Error> {
        Ok(self.offer_or_refuse(caller, emergency, None).await?.0)
    }

    /// The offer, if the caller would get one on this resource and has no glass over it. Nothing is logged.
    #[doc(hidden)]
    pub async fn glass_on_offer(
        &self,
        caller: &Caller,
        resource: &EntityId,
    ) -> Result<Option<Offer>, Error> {
        let holder = caller.entity().ok_or(Error::Unauthenticated)?;
        let world = self.world(caller).await?;
        let about = world.about(&Emergency::new(holder.clone(), resource.clone()));
        let case = world.case(&about).await?.under_glass();
        // A policy that reads nothing of its resource would offer the glass on a mistyped name.
        if !case.has_resource() || case.glass.is_some() {
            return Ok(None);
        }
        world.resolve(|| world.offer(&about, self.0.config.glass_lasts)).await
    }

    /// At most `limit` of the entities of a type, directly in this one, that the caller could read
    /// only by breaking the glass. Nothing is logged.
    #[doc(hidden)]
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
        for id in world.view.children(within).iter().filter(|id| id.is_of(type_name)) {
            if found.len() == limit {
                break;
            }
            let question = Question::new(holder.clone(), EntityId::action("read"), id.clone());
            let case = world.case(&question).await?.under_glass();
            if case.glass.is_none() && case.outcome() == Outcome::BreakGlass {
                found.push(id.clone());
            }
        }
        Ok(found)
    }

    pub(super) async fn offer_or_refuse(
        &self,
        caller: &Caller,
        emergency: &Emergency,
        reason: Option<&str>,
    ) -> Result<(Offer, World), Error> {
        let Emergency { holder, resource, .. } = emergency;
        if !caller.speaks_for(holder) {
            let why = format!("only an enforcer may break the glass for {holder} on {resource}");
            return Err(self.refuse(caller, why).await);
        }
        let world = self.world(caller).await?;
        let about = world.about(emergency);
        let offer = world.resolve(|| world.offer(&about, self.0.config.glass_lasts)).await?;
        let refusal = match offer {
            None => format!(
                "the policy does not offer {holder} the glass on {resource}: an emergency would \
                 permit nothing on it that is denied now. Name the very resource that got \
                 `break-glass`, and check that the directory or a table has it"
            ),
            Some(_) if self.is_suspended(holder).await? => suspended(holder),
            Some(offer) => return Ok((offer, world)),
        };
        let mut entry =
            world.snapshot().entry(Event::GlassRefused, self.now(), caller, Some(holder));
        (entry.resource, entry.within) =
            (Some(resource.to_string()), world.case(&about).await?.within());
        entry.decision = Some("deny".to_owned());
        entry.details.extend(reason.map(|reason| ("reason".to_owned(), reason.to_owned())));
        self.record(&entry).await?;
        Err(Error::Refused(refusal))
    }
}

/// What one decision that offers the glass says of it.
struct Terms {
    lasts: Option<Duration>,
    notifies: Vec<String>,
    policies: Vec<String>,
}

impl Terms {
    /// `None` unless the decision offers the glass.
    fn of(decision: &Decision<'_>) -> Option<Self> {
        let permits = decision.offered().iter();
        (decision.outcome() == Outcome::BreakGlass).then(|| Self {
            lasts: decision.policies().filter_map(Policy::glass_lasts).min(),
            notifies: permits.flat_map(|policy| channels(policy.obligations())).collect(),
            policies: decision.policies().map(|policy| policy.id().to_owned()).collect(),
        })
    }
}

impl World {
    fn offer(&self, about: &Question, default: Duration) -> Option<Offer> {
        let snapshot = self.snapshot();
        // It would open every member of the class.
        if snapshot.inference.is_some() && about.resource.is_of(CLASS) {
            return None;
        }
        let mut actions = snapshot.version.engine.actions(&snapshot.directory);
        actions.insert(EntityId::action(ANY_OTHER));
        let mut terms: Vec<Terms> = Vec::new();
        let opening = |action: EntityId| self.opening(about, action, &mut terms);
        let opens: Vec<Opening> = actions.into_iter().filter_map(opening).collect();

        let told = terms.iter().flat_map(|terms| terms.notifies.clone());
        let ids = terms.iter().flat_map(|terms| terms.policies.clone());
        Some(Offer {
            supplied: self.prepare(asking(about, &opens.first()?.action, None), &[]).supplied(),
            opens,
            lasts: terms.iter().map(|terms| terms.lasts.unwrap_or(default)).min()?,
            notifies: BTreeSet::from_iter(told.chain([ALARM.to_owned()])).into_iter().collect(),
            policies: BTreeSet::from_iter(ids).into_iter().collect(),
        })
    }

    /// Tries one action with each telling column, and keeps the terms of each offer of the glass.
    fn opening(
        &self,
        about: &Question,
        action: EntityId,
        terms: &mut Vec<Terms>,
    ) -> Option<Opening> {
        let case = |column: Option<&str>| {
            Some(self.prepare(asking(about, &action, column), &[])).filter(|case| case.fit.is_ok())
        };
        let residual = case(Some(ANY_OTHER))?.residual(&[Open::Context(COLUMN)]);
        if !residual.may_permit() {
            return None;
        }
        let mut offers = |column: Option<&str>| {
            let offered = case(column).and_then(|case| case.decide(Terms::of));
            offered.map(|offered| terms.push(offered)).is_some()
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
