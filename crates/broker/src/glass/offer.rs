//! Whether the policy offers the glass on a resource, and what breaking it would do.
//!
//! The action and the column are left open. The residual suggests which columns are worth trying,
//! and `decide` judges each, so the glass is never offered without a request that it would permit.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use wardkey_audit::Event;
use wardkey_policy::{Decision, Entity, EntityId, Open, Outcome, Policy, Record};

use super::Emergency;
use super::review::suspended;
use crate::notices::{ALARM, channels};
use crate::question::{ANY_OTHER, COLUMN, Setting};
use crate::reasoning::CLASS;
use crate::rows::without;
use crate::state::Snapshot;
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
        let (snapshot, holder) =
            (self.snapshot().await?, caller.entity().ok_or(Error::Unauthenticated)?);
        let setting = self.setting(&snapshot, caller);
        let mut about = setting.question(&Emergency::new(holder.clone(), resource.clone()));
        self.look_up_row(&snapshot, caller, &mut about).await?;
        // A policy that reads nothing of its resource would offer the glass on a mistyped name.
        let is_there = !about.rows.is_empty() || snapshot.directory.get(resource).is_some();
        Ok(setting
            .offer(&about, self.0.config.glass_lasts)
            .filter(|_| is_there && setting.glass(&about).is_none()))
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
        let (snapshot, holder) =
            (self.snapshot().await?, caller.entity().ok_or(Error::Unauthenticated)?);
        let (setting, view) =
            (self.setting(&snapshot, caller), self.view_of(snapshot.clone(), caller));
        let needs_glass = |id: &&EntityId| {
            let question = Question::new(holder.clone(), EntityId::action("read"), (*id).clone());
            setting.glass(&question).is_none()
                && setting.decide(question, false, None).1.outcome == Outcome::BreakGlass
        };
        Ok(view
            .children(within)
            .iter()
            .filter(|id| id.is_of(type_name))
            .filter(needs_glass)
            .take(limit)
            .cloned()
            .collect())
    }

    pub(super) async fn offer_or_refuse(
        &self,
        caller: &Caller,
        emergency: &Emergency,
        reason: Option<&str>,
    ) -> Result<(Offer, Arc<Snapshot>), Error> {
        let Emergency { holder, resource, .. } = emergency;
        if !caller.speaks_for(holder) {
            let why = format!("only an enforcer may break the glass for {holder} on {resource}");
            return Err(self.refuse(caller, why).await);
        }
        let snapshot = self.snapshot().await?;
        let setting = self.setting(&snapshot, caller);
        let mut about = setting.question(emergency);
        self.look_up_row(&snapshot, caller, &mut about).await?;
        let refusal = match setting.offer(&about, self.0.config.glass_lasts) {
            None => format!(
                "the policy does not offer {holder} the glass on {resource}: an emergency would \
                 permit nothing on it that is denied now. Name the very resource that got \
                 `break-glass`, and check that the directory has it"
            ),
            Some(_) if self.is_suspended(holder).await? => suspended(holder),
            Some(offer) => return Ok((offer, snapshot)),
        };
        let mut entry = snapshot.entry(Event::GlassRefused, setting.now, caller, Some(holder));
        snapshot.name_resource(&mut entry, resource);
        entry.decision = Some("deny".to_owned());
        entry.details.extend(reason.map(|reason| ("reason".to_owned(), reason.to_owned())));
        self.record(&entry).await?;
        Err(Error::Refused(refusal))
    }
}

impl Setting<'_> {
    fn offer(&self, about: &Question, default: Duration) -> Option<Offer> {
        // It would open every member of the class.
        if self.snapshot.inference.is_some() && about.resource.is_of(CLASS) {
            return None;
        }
        let mut actions = self.snapshot.version.engine.actions(&self.snapshot.directory);
        actions.insert(EntityId::action(ANY_OTHER));
        let mut decisions = Vec::new();
        let opening = |action: EntityId| self.opening(about, action, &mut decisions);
        let opens: Vec<Opening> = actions.into_iter().filter_map(opening).collect();

        let lasts = |decision: &Decision<'_>| {
            decision.policies().filter_map(Policy::glass_lasts).min().unwrap_or(default)
        };
        let permits = decisions.iter().flat_map(Decision::offered);
        let told = permits.flat_map(|policy| channels(policy.obligations()));
        let ids =
            decisions.iter().flat_map(Decision::policies).map(|policy| policy.id().to_owned());
        let action = &opens.first()?.action;
        let (request, _) = self.request(asking(about, action, None), false);
        Some(Offer {
            opens,
            supplied: without(&request, &about.rows),
            lasts: decisions.iter().map(lasts).min()?,
            notifies: BTreeSet::from_iter(told.chain([ALARM.to_owned()])).into_iter().collect(),
            policies: BTreeSet::from_iter(ids).into_iter().collect(),
        })
    }

    /// Tries one action with each telling column, and keeps the decisions that offer the glass.
    fn opening<'a>(
        &'a self,
        about: &Question,
        action: EntityId,
        decisions: &mut Vec<Decision<'a>>,
    ) -> Option<Opening> {
        let Snapshot { version, directory, .. } = self.snapshot;
        let request = |column: Option<&str>| {
            let (request, fit) = self.request(asking(about, &action, column), false);
            fit.ok().map(|()| request)
        };
        let any = request(Some(ANY_OTHER))?;
        let residual = version.engine.residual(&any, &[Open::Context(COLUMN)], directory);
        if !residual.may_permit() {
            return None;
        }
        let mut offers = |column: Option<&str>| {
            let decision =
                request(column).map(|request| version.engine.decide(&request, directory));
            let offer = decision.filter(|decision| decision.outcome() == Outcome::BreakGlass);
            offer.map(|offer| decisions.push(offer)).is_some()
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

    fn question(&self, emergency: &Emergency) -> Question {
        let believed = |properties: &Record| {
            if self.caller.has(Role::Enforcer) { properties.clone() } else { Record::default() }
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
