//! Decides, and does the obligations before answering.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use wardkey_audit::{Entry, Event};
use wardkey_policy::{Entity, Obligation, Open, Outcome, Problem, Request, Value};

use crate::entries::{clipped, note_patients, note_supplied, recipient};
use crate::notices::channels;
use crate::question::{COLUMN, Setting};
use crate::recorder::Records;
use crate::rows::without;
use crate::state::Snapshot;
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
    pub async fn evaluate(&self, caller: &Caller, mut question: Question) -> Result<Answer, Error> {
        self.require_standing(caller, &question).await?;
        let (snapshot, mut records) = (self.snapshot_for(caller).await?, Records::default());
        self.look_up_row(&snapshot, caller, &mut question).await?;
        let answer = self.answer(&self.setting(&snapshot, caller), question, &mut records);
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
        let (snapshot, mut records) = (self.snapshot_for(caller).await?, Records::default());
        let setting = self.setting(&snapshot, caller);
        let mut answers: Vec<Answer> = Vec::new();
        for question in questions {
            answers.push(match question {
                Ok(mut question) => {
                    self.require_standing(caller, &question).await?;
                    self.look_up_row(&snapshot, caller, &mut question).await?;
                    self.answer(&setting, question, &mut records)
                }
                Err(problem) => {
                    let answer = Answer::unfit(&problem, &snapshot);
                    let mut entry =
                        snapshot.entry(Event::Decision, setting.now, caller, caller.entity());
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
        mut question: Question,
    ) -> Result<(Answer, String), Error> {
        self.require(caller, Role::Admin, "try requests").await?;
        let (snapshot, enforcer) = (self.snapshot().await?, self.operator());
        self.look_up_row(&snapshot, &enforcer, &mut question).await?;
        let setting = self.setting(&snapshot, &enforcer);
        let glass = setting.glass(&question);
        Ok(setting.explain(question, glass.is_some()))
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

    pub(crate) fn setting<'a>(&'a self, snapshot: &'a Snapshot, caller: &'a Caller) -> Setting<'a> {
        Setting { snapshot, caller, zone: &self.0.config.time_zone, now: self.now() }
    }

    async fn require_standing(&self, caller: &Caller, question: &Question) -> Result<(), Error> {
        let Question { principal, action, resource, .. } = question;
        if caller.speaks_for(principal) {
            return Ok(());
        }
        let asked = format!("whether {principal} may do {action} on {resource}");

        Err(Box::pin(self.refuse(caller, format!("only an enforcer may ask {asked}"))).await)
    }

    pub(crate) fn answer(
        &self,
        setting: &Setting<'_>,
        question: Question,
        records: &mut Records,
    ) -> Answer {
        let glass = setting.glass(&question);
        self.answer_under(setting, question, glass, records)
    }

    pub(crate) fn answer_under(
        &self,
        setting: &Setting<'_>,
        question: Question,
        glass: Option<&Arc<Glass>>,
        records: &mut Records,
    ) -> Answer {
        let rows = question.rows.clone();
        let recipient = recipient(&question.action, &question.context);
        let (request, mut answer) = setting.decide(question, glass.is_some(), glass);
        let is_permit = answer.outcome == Outcome::Permit;
        let kind = [Outcome::Permit, Outcome::Deny].iter().position(|own| *own == answer.outcome);
        self.0.decided[kind.unwrap_or(2)].fetch_add(1, Relaxed);
        let is_ours = |obligation: &Obligation| !matches!(obligation, Obligation::Custom(_));
        if !is_permit || self.0.config.log_every_decision || answer.obligations.iter().any(is_ours)
        {
            let mut entry = setting.entry(&request, &rows, &answer);
            entry.details.extend(recipient);
            note_patients(&mut entry, &request, setting.snapshot, self.patient_type());
            records.add(&entry, channels(&answer.obligations));
        }
        if answer.is_valid && !setting.caller.has(Role::Enforcer) {
            answer.errors.clear();
            answer.policies.retain(|_| is_permit);
        }
        answer
    }
}

impl Setting<'_> {
    /// The answer and its reasons. Nothing is done or logged.
    pub(crate) fn explain(&self, question: Question, emergency: bool) -> (Answer, String) {
        let derivation = self.reasoned_request(question.clone(), emergency).1.unwrap_or_default();
        let (request, answer) = self.decide(question, emergency, None);
        let reasons = if answer.is_valid {
            let policies = self.snapshot.version.engine.explain(&request, &self.snapshot.directory);
            format!("{policies}{}", derivation.map(|own| own.reasons(&request)).unwrap_or_default())
        } else {
            format!("the request is not valid: {}\n", answer.errors.join("; "))
        };
        (answer, reasons)
    }

    pub(crate) fn glass(&self, question: &Question) -> Option<&Arc<Glass>> {
        let Snapshot { directory, glass, .. } = self.snapshot;
        if question.rows.is_empty() {
            return glass.covering(&question.principal, &question.resource, directory, self.now);
        }
        self.snapshot.glass_over(glass.held(&question.principal, self.now), &question.rows)
    }

    /// The request, and its answer.
    pub(crate) fn decide(
        &self,
        question: Question,
        emergency: bool,
        glass: Option<&Arc<Glass>>,
    ) -> (Request, Answer) {
        let Snapshot { version, directory, .. } = self.snapshot;
        let rows = question.rows.clone();
        let (request, fit) = self.request(question, emergency);
        if let Err(problem) = fit {
            return (request, Answer::unfit(&problem, self.snapshot));
        }
        let residual;
        let decision = if rows.is_empty() {
            version.engine.decide(&request, directory)
        } else {
            // As in SQL: what a policy reaches from the principal comes from the directory alone.
            let mut request = request.clone();
            let as_reasoned = |row: Entity| {
                let own = request.entities.iter().rfind(|own| own.id() == row.id());
                own.filter(|own| *own.id() != request.principal).cloned().unwrap_or(row)
            };
            let rows: Vec<Entity> = rows.into_iter().map(as_reasoned).collect();
            request.entities = without(&request, &rows);
            residual = version.engine.residual(&request, &[Open::Resource], directory);
            request.entities.splice(0..0, rows);
            residual.decide(&request, directory)
        };
        let mut failures: Vec<_> = decision.failures().iter().collect();
        failures.sort_by_key(|failure| !failure.policy().forbids());
        let answer = Answer {
            outcome: decision.outcome(),
            is_valid: true,
            policies: decision.policies().map(|policy| policy.id().to_owned()).collect(),
            obligations: decision.obligations(),
            errors: failures.iter().take(ERRORS_KEPT).map(ToString::to_string).collect(),
            glass: glass.filter(|_| decision.by_glass()).cloned(),
            policy_version: version.number,
        };
        (request, answer)
    }

    fn entry(&self, request: &Request, rows: &[Entity], answer: &Answer) -> Entry {
        let principal = Some(&request.principal);
        let mut entry = self.snapshot.entry(Event::Decision, self.now, self.caller, principal);
        self.snapshot.name_resource(&mut entry, &request.resource);
        if !rows.is_empty() {
            entry.within = self.snapshot.above(rows).iter().map(ToString::to_string).collect();
        }
        note_supplied(&mut entry, &request.principal, &without(request, rows));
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

    fn unfit(problem: &Problem, snapshot: &Snapshot) -> Self {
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
