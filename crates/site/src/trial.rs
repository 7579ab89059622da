//! A request that an admin tries, with the text of the policies that bear on it.

use wardkey_door::inside::{self, World};
use wardkey_door::{Answer, Caller, Error, Question, Role};
use wardkey_policy::{Outcome, Policy};

use crate::Administration;

const NEAREST: usize = 3;

pub struct Trial {
    pub answer: Answer,
    pub reasons: String,
    /// Those that decided or would permit in an emergency, and then those that came nearest.
    pub policies: Vec<Quotation>,
}

pub struct Quotation {
    pub id: String,
    pub place: String,
    pub text: String,
    /// For a permit that does not match, the clause that stops it.
    pub stops_at: Option<String>,
}

impl Administration {
    /// Tries a question as an admin, with `emergency` as if the glass were broken. Nothing is
    /// released, so no obligation is done and nothing is logged.
    pub async fn trial(
        &self,
        caller: &Caller,
        question: Question,
        emergency: bool,
    ) -> Result<Trial, Error> {
        self.door.require(caller, Role::Admin, "try requests").await?;
        let world = World::new(self.door.view(&inside::operator()).await?);
        let case = world.case(&question).await?;
        let case = if emergency { case.in_emergency(true) } else { case.under_glass() };
        let (snapshot, (answer, reasons)) = (world.snapshot(), case.explain());
        let explanation = snapshot.version.engine.explain(&case.request, &snapshot.directory);
        let quote = |policy: &Policy, stops_at: Option<&str>| Quotation {
            id: policy.id().to_owned(),
            place: policy.place().to_string(),
            text: format!("{};", policy.text()),
            stops_at: stops_at.map(str::to_owned),
        };
        let has_decided = |policy: &Policy| answer.policies.iter().any(|id| id == policy.id());
        let deciding = snapshot.version.engine.policies().filter(|policy| has_decided(policy));
        let is_unpermitted = answer.is_valid
            && answer.outcome != Outcome::Permit
            && !explanation.decision().is_forbidden();
        let misses = explanation.misses().iter().filter(|miss| {
            is_unpermitted && !miss.policy().forbids() && !has_decided(miss.policy())
        });
        let nearest = misses.take(NEAREST).map(|miss| quote(miss.policy(), Some(miss.clause())));
        let policies = deciding.map(|policy| quote(policy, None)).chain(nearest).collect();
        Ok(Trial { answer, reasons, policies })
    }
}
