//! Decisions, searches and the glass.

use std::sync::Arc;

use wardkey_policy::{EntityId, Problem};

use crate::{Answer, Broker, Caller, Emergency, Error, Found, Glass, Offer, Question, Search};

impl Broker {
    /// Answers a question. If what must be logged cannot be, this is an error and grants nothing.
    pub async fn evaluate(&self, caller: &Caller, question: Question) -> Result<Answer, Error> {
        self.0.door.evaluate(caller, question).await
    }

    /// Answers questions in order from one version, up to the first answer at which `stop` holds.
    ///
    /// An item that is a problem instead of a question is denied with that error, and logged.
    pub async fn evaluate_all(
        &self,
        caller: &Caller,
        questions: impl IntoIterator<Item = Result<Question, Problem>>,
        stop: impl Fn(&Answer) -> bool,
    ) -> Result<Vec<Answer>, Error> {
        self.0.door.evaluate_all(caller, questions, stop).await
    }

    /// Tries a question as an admin: the outcome and the reasons for it, as text.
    ///
    /// Nothing is released, so no obligation is done and nothing is logged.
    pub async fn explain(
        &self,
        caller: &Caller,
        question: Question,
    ) -> Result<(Answer, String), Error> {
        let trial = self.0.administration.trial(caller, question, false).await?;
        Ok((trial.answer, trial.reasons))
    }

    /// Finds everything that [`Broker::evaluate`] would permit now, among the directory's entities,
    /// those that the policy, the ontology's facts or the question's own entities name, and, for
    /// resources, the tables' rows.
    ///
    /// A user searches for itself; any other role, for anyone. A search is logged, but grants
    /// nothing and does no obligation.
    pub async fn search(&self, caller: &Caller, search: Search) -> Result<Found, Error> {
        self.0.door.search(caller, search).await
    }

    /// The actions that the schema declares, or else that the policy or the directory names.
    pub async fn actions(&self, caller: &Caller) -> Result<Vec<EntityId>, Error> {
        self.0.door.actions(caller).await
    }

    /// Says what breaking the glass would open and who would be told, and does neither. The offer is logged.
    pub async fn offer_glass(
        &self,
        caller: &Caller,
        emergency: &Emergency,
    ) -> Result<Offer, Error> {
        Ok(self.0.door.offer_glass(caller, emergency).await?)
    }

    /// Breaks the glass, logs it, and raises the alarm. It replaces any that the holder has open
    /// on the same resource.
    pub async fn break_glass(
        &self,
        caller: &Caller,
        emergency: Emergency,
        reason: String,
    ) -> Result<(Glass, Offer), Error> {
        Ok(self.0.door.break_glass(caller, emergency, reason).await?)
    }

    /// Closes a glass early. Its holder may, the enforcer that broke it for them, and an admin.
    pub async fn close_glass(&self, caller: &Caller, id: u64) -> Result<Arc<Glass>, Error> {
        self.0.door.close_glass(caller, id).await
    }

    /// The glass that is open, oldest first: all for an admin or an auditor, or the caller's own.
    pub async fn open_glass(&self, caller: &Caller) -> Result<Vec<Arc<Glass>>, Error> {
        self.0.door.open_glass(caller).await
    }
}
