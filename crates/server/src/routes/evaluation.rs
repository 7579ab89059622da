//! AuthZEN's evaluation endpoints.

use axum::Json;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;
use wardkey_broker::{Answer, Question};
use wardkey_policy::{Obligation, Outcome, Problem, Record};
use wardkey_web::extract::{Call, JsonBody};
use wardkey_web::failure::Failure;

use super::Failures;
use super::names::{Action, Entity};

const LARGEST_BATCH: usize = 1000;

/// The defaults are copied into each evaluation, so their size counts once for each.
const LARGEST_BATCH_WITH_DEFAULTS: usize = 16 << 20;

/// One question.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with `subject`, `action` and `resource`")]
struct Evaluation<'a> {
    #[serde(borrow)]
    subject: Entity<'a>,
    #[serde(borrow)]
    action: Action<'a>,
    #[serde(borrow)]
    resource: Entity<'a>,
    #[serde(default)]
    #[schema(value_type = Object)]
    context: Record,
}

/// Parts of a question. In a batch, those that an evaluation leaves out come from the top level.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(expecting = "an object")]
struct Parts<'a> {
    #[serde(borrow)]
    #[schema(value_type = Option<Entity>)]
    subject: Option<&'a RawValue>,
    #[serde(borrow)]
    #[schema(value_type = Option<Action>)]
    action: Option<&'a RawValue>,
    #[serde(borrow)]
    #[schema(value_type = Option<Entity>)]
    resource: Option<&'a RawValue>,
    #[serde(borrow)]
    #[schema(value_type = Option<Object>)]
    context: Option<&'a RawValue>,
}

/// Up to 1,000 questions.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object")]
struct Batch<'a> {
    #[serde(borrow)]
    evaluations: Option<Vec<Parts<'a>>>,
    options: Option<BatchOptions>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes the body, which is read as each of its halves")]
struct Evaluations<'a> {
    #[serde(flatten)]
    defaults: Parts<'a>,
    #[serde(flatten)]
    batch: Batch<'a>,
}

#[derive(Deserialize, ToSchema)]
struct BatchOptions {
    evaluations_semantic: Option<Semantic>,
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

/// The answer to one question.
#[derive(Serialize, ToSchema)]
pub(super) struct Decision {
    decision: bool,
    context: DecisionContext,
}

#[derive(Serialize, ToSchema)]
struct DecisionContext {
    /// `permit`, `deny`, or `break-glass` where an emergency would permit it.
    #[schema(value_type = String)]
    outcome: Outcome,
    /// The policies that decided. Only an enforcer is told those of a denial.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    policies: Vec<String>,
    /// What the caller must do. If it cannot, it must deny.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    obligations: Vec<CallersObligation>,
    /// The obligations that Wardkey has already done: `audit`, `alarm`, `notify:<channel>`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false, value_type = Vec<String>)]
    fulfilled: Vec<Obligation>,
    /// Why the request or some policies could not be evaluated.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    errors: Vec<String>,
    /// The number of the glass without which it would not be permitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    glass: Option<u64>,
    policy_version: u64,
}

/// An obligation as AuthZEN's obligations profile has it.
#[derive(Serialize, ToSchema)]
struct CallersObligation {
    /// Always `custom`.
    r#type: &'static str,
    /// Unique within this decision.
    id: String,
    /// The name in the policy's `custom:<name>`.
    name: String,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(super) enum Decisions {
    Many { evaluations: Vec<Decision> },
    One(Decision),
}

/// Decides one request, and does its obligations.
#[utoipa::path(
    post, path = "/access/v1/evaluation", request_body = Evaluation,
    responses((status = 200, description = "The decision.", body = Decision), Failures),
)]
pub(super) async fn evaluation(
    Call(broker, caller): Call,
    body: JsonBody,
) -> Result<Json<Decision>, Failure> {
    let question = body.parse::<Evaluation<'_>>()?.into_question()?;
    Ok(Json(broker.evaluate(&caller, question).await?.into()))
}

/// Decides several requests from one version of the policy. Without `evaluations`, decides one.
#[utoipa::path(
    post, path = "/access/v1/evaluations", request_body = Evaluations,
    responses((status = 200, description = "The decisions, in order.", body = Decisions), Failures),
)]
pub(super) async fn evaluations(call: Call, body: JsonBody) -> Result<Json<Decisions>, Failure> {
    let (defaults, batch): (Parts<'_>, Batch<'_>) = (body.parse()?, body.parse()?);
    let Some(items) = batch.evaluations.filter(|items| !items.is_empty()) else {
        return Ok(Json(Decisions::One(evaluation(call, body).await?.0)));
    };
    if items.len() > LARGEST_BATCH {
        return Err(Failure::bad_request(format!("a batch may have {LARGEST_BATCH} evaluations")));
    }
    let items = items.into_iter().enumerate().map(|(at, item)| item.completed(defaults, at));
    let items: Vec<[&str; 4]> = items.collect::<Result<_, _>>()?;
    if items.as_flattened().iter().map(|part| part.len()).sum::<usize>()
        > LARGEST_BATCH_WITH_DEFAULTS
    {
        return Err(Failure::bad_request("a batch may come to 16 MiB with its defaults filled in"));
    }
    let semantic = batch.options.and_then(|options| options.evaluations_semantic);
    let stop = move |answer: &Answer| match semantic {
        Some(Semantic::DenyOnFirstDeny) => answer.outcome != Outcome::Permit,
        Some(Semantic::PermitOnFirstPermit) => answer.outcome == Outcome::Permit,
        Some(Semantic::ExecuteAll) | None => false,
    };
    let (Call(broker, caller), questions) = (call, Vec::from_iter(items.into_iter().map(question)));
    let answers = broker.evaluate_all(&caller, questions, stop).await?;
    Ok(Json(Decisions::Many { evaluations: answers.into_iter().map(Decision::from).collect() }))
}

impl Evaluation<'_> {
    fn into_question(self) -> Result<Question, Problem> {
        let (principal, principal_properties) = self.subject.into_parts()?;
        let (action, action_properties) = self.action.into_parts()?;
        let (resource, resource_properties) = self.resource.into_parts()?;
        let mut question = Question::new(principal, action, resource);
        question.context = self.context;
        question.principal_properties = principal_properties;
        question.action_properties = action_properties;
        question.resource_properties = resource_properties;
        Ok(question)
    }
}

impl<'a> Parts<'a> {
    /// The JSON of the subject, the action, the resource and the context.
    fn completed(self, defaults: Self, at: usize) -> Result<[&'a str; 4], Failure> {
        let part = |name: &str, own: Option<&'a RawValue>, default: Option<&'a RawValue>| {
            own.or(default).map(RawValue::get).ok_or_else(|| {
                Failure::bad_request(format!(
                    "evaluation {at} has no `{name}`, and there is no default"
                ))
            })
        };
        Ok([
            part("subject", self.subject, defaults.subject)?,
            part("action", self.action, defaults.action)?,
            part("resource", self.resource, defaults.resource)?,
            self.context.or(defaults.context).map_or("{}", RawValue::get),
        ])
    }
}

/// A part that is malformed fails its own evaluation, and not the batch.
fn question([subject, action, resource, context]: [&str; 4]) -> Result<Question, Problem> {
    fn part<'a, T: Deserialize<'a>>(name: &str, json: &'a str) -> Result<T, Problem> {
        serde_json::from_str(json).map_err(|e| Problem::new(format!("`{name}` is not valid: {e}")))
    }
    let evaluation = Evaluation {
        subject: part("subject", subject)?,
        action: part("action", action)?,
        resource: part("resource", resource)?,
        context: part("context", context)?,
    };
    evaluation.into_question()
}

/// The profile makes the caller deny unless it does every listed obligation, so those that the
/// broker has done are reported apart.
impl From<Answer> for Decision {
    fn from(answer: Answer) -> Self {
        let owed = |(at, name): (usize, String)| CallersObligation {
            r#type: "custom",
            id: format!("obl-{}", at + 1),
            name,
        };
        let obligations = answer.owed.into_iter().enumerate().map(owed).collect();
        let Answer { outcome, policies, fulfilled, errors, policy_version, .. } = answer;
        let glass = answer.glass.map(|glass| glass.id);
        let context = DecisionContext {
            outcome,
            policies,
            obligations,
            fulfilled,
            errors,
            glass,
            policy_version,
        };
        Self { decision: outcome == Outcome::Permit, context }
    }
}
