//! Permits: the only leave to release something that Wardkey itself keeps.

use std::fmt;

use wardkey_policy::{EntityId, Obligation, Outcome};
use wardkey_store::Transaction;

use crate::log::Batch;
use crate::world::Case;
use crate::{Answer, Caller, Denial, Door, Duties, Error, Mode, Question, Refusal};

/// Leave for one action on one resource, whose obligations have been done. `T` is what the
/// enforcement point [looked up](Door::authorize_stored) under that resource's name.
///
/// Code that fetches should take a permit and no name. It then cannot be asked for anything else:
///
/// ```
/// fn fetch(permit: &wardkey_door::Permit) -> String {
///     format!("the content of {}", permit.resource())
/// }
/// ```
///
/// Only the door makes one. It cannot be written down, or come from nothing:
///
/// ```compile_fail,E0451
/// fn forge(genuine: wardkey_door::Permit, question: wardkey_door::Question) -> wardkey_door::Permit {
///     wardkey_door::Permit { question, ..genuine }
/// }
/// ```
/// ```compile_fail,E0599
/// let permit = wardkey_door::Permit::<()>::default();
/// ```
///
/// An answer is none, since a request that is only tried has one too:
///
/// ```compile_fail,E0277
/// fn forge(answer: wardkey_door::Answer) -> wardkey_door::Permit {
///     answer.into()
/// }
/// ```
///
/// And it cannot be pointed at another resource, or at what is stored for another:
///
/// ```compile_fail,E0616
/// fn redirect(permit: &mut wardkey_door::Permit, other: wardkey_policy::EntityId) {
///     permit.question.resource = other;
/// }
/// ```
/// ```compile_fail,E0594
/// fn redirect(permit: &mut wardkey_door::Permit, other: wardkey_policy::EntityId) {
///     *permit.resource() = other;
/// }
/// ```
/// ```compile_fail,E0594
/// fn redirect(permit: &mut wardkey_door::Permit<u64>, other: u64) {
///     *permit.stored() = other;
/// }
/// ```
pub struct Permit<T = ()> {
    door: Door,
    caller: Caller,
    question: Question,
    /// Those that were done for it.
    obligations: Vec<Obligation>,
    stored: T,
}

impl Door {
    /// Decides, does the obligations, and only then gives a permit. A denial is logged.
    pub async fn authorize(&self, caller: &Caller, question: Question) -> Result<Permit, Denial> {
        caller.may_hold_permits()?;
        if let Err(refusal) = caller.speaks_for(&question.principal) {
            return Err(self.refuse(caller, refusal).await);
        }
        let world = self.world(caller).await?;
        let mut done = Batch::default();
        let mut obligations = Vec::new();
        for needed in caller.needs(&question) {
            let mut batch = Batch::default();
            match world.case(&needed).await?.under_glass().authorize(&needed, &mut batch) {
                Ok(fulfilled) => obligations.extend(fulfilled),
                Err(refusal) => {
                    self.0.recorder.commit(batch).await?;
                    return Err(refusal.into());
                }
            }
            done.append(batch);
        }
        self.0.recorder.commit(done).await?;
        Ok(Permit { door: self.clone(), caller: caller.clone(), question, obligations, stored: () })
    }

    /// The same, for a resource that is kept in the site's store. `find` looks it up at the very
    /// moment that is decided on, and the permit holds what it found.
    ///
    /// If it finds nothing, the refusal is [`Refusal::Absent`], whoever asks. Where names are secret,
    /// give people one answer for that and for [`Refusal::Denied`].
    pub async fn authorize_stored<T: Send + 'static>(
        &self,
        caller: &Caller,
        question: Question,
        find: impl FnOnce(&mut Transaction<'_>, &EntityId) -> Result<Option<T>, Error> + Send + 'static,
    ) -> Result<Permit<T>, Denial> {
        caller.may_hold_permits()?;
        let door = self.clone();
        let permit = self.transact(caller, Mode::Read, move |tx| {
            let absent = || Refusal::Absent(question.resource.clone());
            let stored = find(tx, &question.resource)?.ok_or_else(absent)?;
            let mut obligations = Vec::new();
            for needed in tx.caller().needs(&question) {
                obligations.extend(tx.authorize_fulfilling(&needed)?);
            }
            Ok(Permit { door, caller: tx.caller().clone(), question, obligations, stored })
        });
        permit.await
    }

    /// Whether [`authorize`](Self::authorize) would give a permit now, and on which obligations.
    /// Nothing is done or logged.
    pub(crate) async fn would_permit(
        &self,
        caller: &Caller,
        question: &Question,
    ) -> Result<Vec<Obligation>, Denial> {
        let world = self.world(caller).await?;
        let mut obligations = Vec::new();
        for needed in caller.needs(question) {
            let answer = world.case(&needed).await?.under_glass().answer();
            answer.for_wardkey(&needed)?;
            obligations.extend(answer.obligations);
        }
        Ok(obligations)
    }
}

impl<T> Permit<T> {
    /// What may be released.
    pub fn resource(&self) -> &EntityId {
        &self.question.resource
    }

    /// What may be done to it.
    pub fn action(&self) -> &EntityId {
        &self.question.action
    }

    /// On whose rights.
    pub fn principal(&self) -> &EntityId {
        &self.question.principal
    }

    /// What was found under the resource's name.
    pub fn stored(&self) -> &T {
        &self.stored
    }

    /// Fails once the token, the policy or the glass no longer permits it, or does so only on an
    /// obligation that was not done. Work that takes long calls this as often as a
    /// [`Recheck`](crate::Recheck) says.
    pub async fn confirm(&self) -> Result<(), Denial> {
        let obligations = self.door.would_permit(&self.caller, &self.question).await?;
        if obligations.iter().all(|obligation| self.obligations.contains(obligation)) {
            return Ok(());
        }
        Err(Refusal::RightsChanged(self.resource().to_string()).into())
    }
}

impl<T> fmt::Debug for Permit<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Permit(..)")
    }
}

impl Case<'_> {
    /// Decides on something that Wardkey itself keeps. What must be logged or told is added to `batch`,
    /// and a permit gives the obligations that this does.
    pub(crate) fn authorize(
        &self,
        question: &Question,
        batch: &mut Batch,
    ) -> Result<Vec<Obligation>, Refusal> {
        let answer = self.answer();
        let verdict = answer.for_wardkey(question);
        let fulfilled = match &verdict {
            // The policy's permit is not logged as one, since nothing is released.
            Err(refusal @ Refusal::CustomObligation(_)) => {
                let view = &self.world.view;
                let mut entry = view.snapshot.refusal_entry(refusal, view.now(), view.caller());
                entry.principal = Some(question.principal.to_string());
                entry.action = Some(question.action.to_string());
                entry.resource = Some(question.resource.to_string());
                batch.log(&entry);
                Vec::new()
            }
            _ => self.fulfil(question, answer, batch).fulfilled,
        };
        verdict.map(|()| fulfilled)
    }
}

impl Answer {
    /// What it means where there is no application to do a custom obligation.
    pub(crate) fn for_wardkey(&self, question: &Question) -> Result<(), Refusal> {
        let asked = || (question.action.clone(), question.resource.clone());
        match self.outcome {
            Outcome::Permit => match Duties::of(&self.obligations).custom().first() {
                None => Ok(()),
                Some(name) => Err(Refusal::CustomObligation(name.clone())),
            },
            Outcome::BreakGlass => {
                let (action, resource) = asked();
                Err(Refusal::NeedsGlass { action, resource })
            }
            Outcome::Deny if !self.is_valid => Err(Refusal::Misfit(self.errors.concat())),
            Outcome::Deny => {
                let (action, resource) = asked();
                Err(Refusal::Denied { action, resource })
            }
        }
    }
}
