//! Decides, and does the obligations before answering.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use wardkey_audit::{Entry, Event};
use wardkey_policy::{Obligation, Outcome, Problem, Value};

use crate::entries::{clipped, note_patients, note_supplied, recipient};
use crate::notices::channels;
use crate::question::COLUMN;
use crate::recorder::Records;
use crate::state::Snapshot;
use crate::world::Case;
use crate::{Broker, Caller, Error, Glass, Question, Role};

/// One missing attribute can make a thousand policies fail alike.
const ERRORS_KEPT: usize = 10;

/// A decision whose obligations have been done, apart from the custom ones.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The decision.
    pub outcome: Outcome,
    /// The policies that decided, and for the offer of the glass those that would permit.
    ///
    /// When access is denied, only an enforcer is told these and the errors: a policy's name can
    /// itself say something about a patient.
    pub policies: Vec<String>,
    /// Every obligation. The caller must do those that are [`Obligation::Custom`].
    pub obligations: Vec<Obligation>,
    /// Why the request or some policies could not be evaluated.
    pub errors: Vec<String>,
    /// False if the request did not fit the schema, and was denied for that.
    pub is_valid: bool,
    /// The glass without which it would not have been permitted.
    pub glass: Option<Arc<Glass>>,
    /// The version that decided.
    pub policy_version: u64,
}

impl Broker {
    /// Answers a question. If what must be logged cannot be, this is an error and grants nothing.
    pub async fn evaluate(&self, caller: &Caller, question: Question) -> Result<Answer, Error> {
        self.require_standing(caller, &question).await?;
        let world = self.world(caller).await?;
        let mut records = Records::default();
        let answer = world.case(&question).await?.under_glass().answer_for(&question, &mut records);
        self.0.recorder.commit(records).await?;
        Ok(answer)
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
        let world = self.world(caller).await?;
        let (snapshot, now) = (world.snapshot(), world.view.now());
        let mut records = Records::default();
        let mut answers: Vec<Answer> = Vec::new();
        for question in questions {
            answers.push(match question {
                Ok(question) => {
                    self.require_standing(caller, &question).await?;
                    world.case(&question).await?.under_glass().answer_for(&question, &mut records)
                }
                Err(problem) => {
                    let answer = Answer::unfit(&problem, snapshot);
                    let mut entry = snapshot.entry(Event::Decision, now, caller, caller.entity());
                    entry.decision = Some(answer.outcome.to_string());
                    records.add(&entry.with_detail("errors", answer.errors.concat()), Vec::new());
                    answer
                }
            });
            if answers.last().is_some_and(&stop) {
                break;
            }
        }
        self.0.recorder.commit(records).await?;
        Ok(answers)
    }

    /// Tries a question as an admin: the outcome and the reasons for it, as text.
    ///
    /// Nothing is released, so no obligation is done and nothing is logged.
    pub async fn explain(
        &self,
        caller: &Caller,
        question: Question,
    ) -> Result<(Answer, String), Error> {
        self.require(caller, Role::Admin, "try requests").await?;
        let world = self.world(&self.operator()).await?;
        Ok(world.case(&question).await?.under_glass().explain())
    }

    /// For what the broker itself releases on the policy's word.
    pub(crate) async fn require_permit(
        &self,
        caller: &Caller,
        question: Question,
    ) -> Result<(), Error> {
        let why =
            format!("the policy does not permit you {} on {}", question.action, question.resource);
        if !self.evaluate(caller, question).await?.grants() {
            return Err(Error::Refused(why));
        }
        Ok(())
    }

    async fn require_standing(&self, caller: &Caller, question: &Question) -> Result<(), Error> {
        let Question { principal, action, resource, .. } = question;
        if caller.speaks_for(principal) {
            return Ok(());
        }
        let asked = format!("whether {principal} may do {action} on {resource}");

        Err(Box::pin(self.refuse(caller, format!("only an enforcer may ask {asked}"))).await)
    }
}

impl Case<'_> {
    /// The answer for whoever asked. What must be logged or told of it is added to `records`.
    pub(crate) fn answer_for(&self, question: &Question, records: &mut Records) -> Answer {
        let (view, mut answer) = (&self.world.view, self.answer());
        let broker = view.broker();
        let counter = match answer.outcome {
            Outcome::Permit => 0,
            Outcome::Deny => 1,
            Outcome::BreakGlass => 2,
        };
        broker.0.decided[counter].fetch_add(1, Relaxed);
        let is_permit = answer.outcome == Outcome::Permit;
        let is_ours = |obligation: &Obligation| !matches!(obligation, Obligation::Custom(_));
        if !is_permit
            || broker.0.config.log_every_decision
            || answer.obligations.iter().any(is_ours)
        {
            let mut entry = self.entry(&answer);
            entry.details.extend(recipient(&question.action, &question.context));
            note_patients(&mut entry, &self.request, &view.snapshot, broker.patient_type());
            records.add(&entry, channels(&answer.obligations));
        }
        if answer.is_valid && !view.caller().has(Role::Enforcer) {
            answer.errors.clear();
            answer.policies.retain(|_| is_permit);
        }
        answer
    }

    /// The answer, whole. Nothing is done or logged.
    pub(crate) fn answer(&self) -> Answer {
        let snapshot = self.world.snapshot();
        if let Err(problem) = &self.fit {
            return Answer::unfit(problem, snapshot);
        }
        self.decide(|decision| {
            let mut failures: Vec<_> = decision.failures().iter().collect();
            failures.sort_by_key(|failure| !failure.policy().forbids());
            Answer {
                outcome: decision.outcome(),
                is_valid: true,
                policies: decision.policies().map(|policy| policy.id().to_owned()).collect(),
                obligations: decision.obligations(),
                errors: failures.iter().take(ERRORS_KEPT).map(ToString::to_string).collect(),
                glass: self.glass.clone().filter(|_| decision.by_glass()),
                policy_version: snapshot.version.number,
            }
        })
    }

    /// Only the outcome.
    pub(crate) fn outcome(&self) -> Outcome {
        if self.fit.is_ok() { self.decide(|decision| decision.outcome()) } else { Outcome::Deny }
    }

    /// The answer and its reasons. Nothing is done or logged.
    pub(crate) fn explain(&self) -> (Answer, String) {
        let answer = Answer { glass: None, ..self.answer() };
        if !answer.is_valid {
            let reasons = format!("the request is not valid: {}\n", answer.errors.join("; "));
            return (answer, reasons);
        }
        let Snapshot { version, directory, .. } = self.world.snapshot();
        let mut explanation = version.engine.explain(&self.request, directory);
        if explanation.decision().outcome() != answer.outcome {
            explanation = version.engine.explain(&self.completed(), directory);
        }
        let mut reasons = explanation.to_string();
        if self.own_row.is_some() {
            reasons.push_str("the principal's own row counts for forbids, and never for permits\n");
        }
        reasons
            .extend(self.derivation.as_ref().map(|derivation| derivation.reasons(&self.request)));
        (answer, reasons)
    }

    fn entry(&self, answer: &Answer) -> Entry {
        let (view, request) = (&self.world.view, &self.request);
        let mut entry = view.snapshot.entry(
            Event::Decision,
            view.now(),
            view.caller(),
            Some(&request.principal),
        );
        (entry.resource, entry.within) = (Some(request.resource.to_string()), self.within());
        note_supplied(&mut entry, &request.principal, &self.supplied());
        entry.action = Some(request.action.to_string());
        entry.decision = Some(answer.outcome.to_string());
        entry.policies.clone_from(&answer.policies);
        entry.obligations = answer.obligations.iter().map(ToString::to_string).collect();
        entry.glass = answer.glass.as_deref().map(Glass::for_log);
        if let Some(Value::String(column)) = request.context.get(COLUMN) {
            entry = entry.with_detail(COLUMN, clipped(column));
        }
        if answer.outcome != Outcome::Permit && !answer.errors.is_empty() {
            entry = entry.with_detail("errors", answer.errors.join("; "));
        }
        entry
    }
}

impl Answer {
    /// For what Wardkey itself releases, where there is no one to do a custom obligation.
    pub(crate) fn grants(&self) -> bool {
        let is_custom = |obligation: &Obligation| matches!(obligation, Obligation::Custom(_));
        self.outcome == Outcome::Permit && !self.obligations.iter().any(is_custom)
    }

    pub(crate) fn unfit(problem: &Problem, snapshot: &Snapshot) -> Self {
        Self {
            outcome: Outcome::Deny,
            is_valid: false,
            policies: Vec::new(),
            obligations: Vec::new(),
            errors: vec![clipped(&problem.in_full())],
            glass: None,
            policy_version: snapshot.version.number,
        }
    }
}
