//! Decides, and does the obligations before answering.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use wardkey_audit::{Detail, Entry, Event};
use wardkey_policy::{Obligation, Outcome, Problem, Value};

use crate::log::{Batch, clipped, note_patients, note_recipient, note_supplied};
use crate::question::COLUMN;
use crate::state::Snapshot;
use crate::world::Case;
use crate::{Caller, Door, Duties, Error, Glass, Question, Role};

/// One missing attribute can make a thousand policies fail alike.
const ERRORS_KEPT: usize = 10;

/// What was decided, and why. It opens nothing of Wardkey's own: that takes a [`Permit`](crate::Permit).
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
    /// Those that Wardkey has done. A request that is only tried has none.
    pub fulfilled: Vec<Obligation>,
    /// The names of the custom ones, which the caller has yet to do.
    pub owed: Vec<String>,
    /// Why the request or some policies could not be evaluated.
    pub errors: Vec<String>,
    /// False if the request did not fit the schema, and was denied for that.
    pub is_valid: bool,
    /// The glass without which it would not have been permitted.
    pub glass: Option<Arc<Glass>>,
    /// The version that decided.
    pub policy_version: u64,
}

/// How many single requests this process has decided.
#[derive(Default)]
pub(crate) struct Decided {
    permitted: AtomicU64,
    denied: AtomicU64,
    offered_glass: AtomicU64,
}

impl Door {
    /// Answers a question for an application that enforces the answer itself. If what must be logged cannot be, this is
    /// an error and grants nothing.
    pub async fn evaluate(&self, caller: &Caller, question: Question) -> Result<Answer, Error> {
        self.require_standing(caller, &question.principal).await?;
        let world = self.world(caller).await?;
        let mut batch = Batch::default();
        let answer = world.case(&question).await?.under_glass().answer_for(&question, &mut batch);
        self.0.recorder.commit(batch).await?;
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
        let mut batch = Batch::default();
        let mut answers: Vec<Answer> = Vec::new();
        for question in questions {
            answers.push(match question {
                Ok(question) => {
                    self.require_standing(caller, &question.principal).await?;
                    world.case(&question).await?.under_glass().answer_for(&question, &mut batch)
                }
                Err(problem) => {
                    let answer = snapshot.unfit(&problem);
                    let entry = snapshot.entry(Event::Decision, now, caller, caller.entity());
                    batch.log(
                        &entry
                            .with_outcome(answer.outcome)
                            .with(Detail::Errors, answer.errors.concat()),
                    );
                    answer
                }
            });
            if answers.last().is_some_and(&stop) {
                break;
            }
        }
        self.0.recorder.commit(batch).await?;
        Ok(answers)
    }
}

impl Case<'_> {
    /// The answer for whoever asked. What must be logged or told of it is added to `batch`.
    pub(crate) fn answer_for(&self, question: &Question, batch: &mut Batch) -> Answer {
        self.fulfil(question, self.answer(), batch)
    }

    /// The same, for the answer that this case has given.
    pub(crate) fn fulfil(
        &self,
        question: &Question,
        mut answer: Answer,
        batch: &mut Batch,
    ) -> Answer {
        let view = &self.world.view;
        let door = view.door();
        door.0.decided.of(answer.outcome).fetch_add(1, Relaxed);

        let is_permit = answer.outcome == Outcome::Permit;
        let duties = Duties::of(&answer.obligations);
        if !is_permit || door.0.settings.log_every_decision || !duties.own().is_empty() {
            let mut entry = self.entry(&answer);
            note_recipient(&mut entry, &question.action, &question.context);
            note_patients(&mut entry, &self.request, &view.snapshot, door.patient_type());
            batch.fulfil(&entry, &duties);
        }
        (answer.fulfilled, answer.owed) = duties.into_own_and_custom();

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
            return snapshot.unfit(problem);
        }
        self.decide(|decision| {
            let mut failures: Vec<_> = decision.failures().iter().collect();
            failures.sort_by_key(|failure| !failure.policy().forbids());
            Answer {
                outcome: decision.outcome(),
                is_valid: true,
                policies: decision.policies().map(|policy| policy.id().to_owned()).collect(),
                obligations: decision.obligations(),
                fulfilled: Vec::new(),
                owed: Vec::new(),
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
    pub fn explain(&self) -> (Answer, String) {
        let mut answer = Answer { glass: None, ..self.answer() };
        answer.owed = Duties::of(&answer.obligations).into_own_and_custom().1;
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

    pub(crate) fn entry(&self, answer: &Answer) -> Entry {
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

        entry.policies.clone_from(&answer.policies);
        entry.obligations = answer.obligations.iter().map(ToString::to_string).collect();
        entry.glass = answer.glass.as_deref().map(Glass::for_log);
        if let Some(Value::String(column)) = request.context.get(COLUMN) {
            entry = entry.with(Detail::Column, clipped(column));
        }
        if answer.outcome != Outcome::Permit && !answer.errors.is_empty() {
            entry = entry.with(Detail::Errors, answer.errors.join("; "));
        }
        entry.with_outcome(answer.outcome)
    }
}

impl Snapshot {
    /// The answer to a request that cannot be decided.
    pub fn unfit(&self, problem: &Problem) -> Answer {
        Answer {
            outcome: Outcome::Deny,
            is_valid: false,
            policies: Vec::new(),
            obligations: Vec::new(),
            fulfilled: Vec::new(),
            owed: Vec::new(),
            errors: vec![clipped(&problem.in_full())],
            glass: None,
            policy_version: self.version.number,
        }
    }
}

impl Decided {
    pub(crate) fn of(&self, outcome: Outcome) -> &AtomicU64 {
        match outcome {
            Outcome::Permit => &self.permitted,
            Outcome::Deny => &self.denied,
            Outcome::BreakGlass => &self.offered_glass,
        }
    }
}
