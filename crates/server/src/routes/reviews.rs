//! The review queue and suspensions, for an auditor.

use axum::Json;
use axum::http::StatusCode;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use wardkey_broker::{Caller, Judgement};
use wardkey_policy::EntityId;
use wardkey_web::extract::{Call, JsonBody, Path, Query, page_size};
use wardkey_web::failure::Failure;

use super::Failures;
use super::audit::{Entries, LeavesQuery};
use super::glass::Glass;
use super::names::{EntityPath, Name};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct ReviewsQuery {
    /// Also those that have been judged.
    all: Option<bool>,
    /// Start after the glass of this number.
    after: Option<u64>,
    /// From 1 to 1,000; 100 if left out.
    limit: Option<u64>,
}

/// A broken glass, with its judgement once it has one.
#[derive(Serialize, ToSchema)]
pub(super) struct Review {
    #[serde(flatten)]
    glass: Glass,
    /// When it closed, or will.
    #[schema(value_type = String, format = DateTime)]
    ends: Timestamp,
    #[schema(value_type = String, format = DateTime)]
    due: Timestamp,
    judged: Option<Judged>,
    /// What only this glass permitted. It is left out of lists.
    #[serde(skip_serializing_if = "Option::is_none")]
    accessed: Option<Entries>,
}

#[derive(Serialize, ToSchema)]
struct Judged {
    verdict: String,
    reviewer: Name,
    note: String,
    #[schema(value_type = String, format = DateTime)]
    time: Timestamp,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Reviews {
    reviews: Vec<Review>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `verdict`")]
struct JudgementRequest {
    /// `justified` or `misuse`.
    verdict: String,
    #[serde(default)]
    note: String,
    /// With `misuse`: keep the holder from breaking the glass until this is lifted.
    #[serde(default)]
    suspend: bool,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Suspensions {
    suspensions: Vec<Suspension>,
}

#[derive(Serialize, ToSchema)]
struct Suspension {
    holder: Name,
    /// The glass that they misused.
    glass: u64,
}

/// The broken glass that waits for review.
#[utoipa::path(
    get, path = "/v1/reviews", params(ReviewsQuery),
    responses((status = 200, description = "Oldest first.", body = Reviews), Failures),
)]
pub(super) async fn list_reviews(
    Call(broker, caller): Call,
    Query(query): Query<ReviewsQuery>,
) -> Result<Json<Reviews>, Failure> {
    let (all, after) = (query.all.unwrap_or_default(), query.after.unwrap_or_default());
    let reviews = broker.reviews(&caller, all, after, page_size(query.limit)?).await?;
    Ok(Json(Reviews {
        reviews: reviews.into_iter().map(|review| Review::new(review, None)).collect(),
    }))
}

/// One broken glass, with a page of what was accessed under it.
#[utoipa::path(
    get, path = "/v1/reviews/{id}",
    params(("id" = u64, Path, description = "The glass's number."), LeavesQuery),
    responses(
        (status = 200, description = "The glass.", body = Review),
        (status = 404, description = "There is no such glass.", body = Failure),
        Failures,
    ),
)]
pub(super) async fn read_review(
    Call(broker, caller): Call,
    Path(id): Path<u64>,
    Query(query): Query<LeavesQuery>,
) -> Result<Json<Review>, Failure> {
    let (from, limit) = (query.from.unwrap_or_default(), page_size(query.limit)? as usize);
    let review = broker.review(&caller, id).await?;
    let accessed = broker.accessed(&caller, &review, from, limit).await?;
    Ok(Json(Review::new(review, Some(accessed.try_into()?))))
}

/// Judges someone else's glass.
#[utoipa::path(
    post, path = "/v1/reviews/{id}", request_body = JudgementRequest,
    params(("id" = u64, Path, description = "The glass's number.")),
    responses(
        (status = 204, description = "It is judged."),
        (status = 404, description = "There is no such glass.", body = Failure),
        (status = 409, description = "It is judged already, or is open and cannot yet be justified.", body = Failure),
        Failures,
    ),
)]
pub(super) async fn judge(
    Call(broker, caller): Call,
    Path(id): Path<u64>,
    body: JsonBody,
) -> Result<StatusCode, Failure> {
    let JudgementRequest { verdict, note, suspend } = body.parse()?;
    broker
        .judge(&caller, id, Judgement::new(own(&caller)?, verdict.parse()?, note), suspend)
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Who may not break the glass.
#[utoipa::path(
    get, path = "/v1/suspensions",
    responses((status = 200, description = "All of them.", body = Suspensions), Failures),
)]
pub(super) async fn list_suspensions(
    Call(broker, caller): Call,
) -> Result<Json<Suspensions>, Failure> {
    let all = broker.suspensions(&caller).await?.into_iter();
    let suspensions =
        all.map(|(holder, glass)| Suspension { holder: (&holder).into(), glass }).collect();
    Ok(Json(Suspensions { suspensions }))
}

/// Lets someone else break the glass again.
#[utoipa::path(
    delete, path = "/v1/suspensions/{type}/{id}", params(EntityPath),
    responses(
        (status = 204, description = "It is lifted."),
        (status = 404, description = "They are not suspended.", body = Failure),
        Failures,
    ),
)]
pub(super) async fn lift_suspension(
    Call(broker, caller): Call,
    Path(path): Path<EntityPath>,
) -> Result<StatusCode, Failure> {
    broker.lift_suspension(&caller, path.id()?, own(&caller)?).await?;
    Ok(StatusCode::NO_CONTENT)
}

impl Review {
    fn new(review: wardkey_broker::Review, accessed: Option<Entries>) -> Self {
        let judged = review.judged.map(|(judgement, time)| Judged {
            verdict: judgement.verdict.to_string(),
            reviewer: (&judgement.reviewer).into(),
            note: judgement.note,
            time,
        });
        Self { glass: (&review.glass).into(), ends: review.ends, due: review.due, judged, accessed }
    }
}

fn own(caller: &Caller) -> Result<EntityId, Failure> {
    caller.entity().cloned().ok_or_else(|| Failure::bad_request("a reviewer needs a name"))
}
