//! The accounting of disclosures.

use axum::Json;
use jiff::Timestamp;
use serde::Deserialize;
use utoipa::IntoParams;
use wardkey_broker::Accounting;
use wardkey_web::extract::{Call, Path, Query, page_size};
use wardkey_web::failure::Failure;

use super::Failures;
use super::names::EntityPath;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct DisclosuresQuery {
    /// From this time on.
    #[param(value_type = Option<String>, format = DateTime)]
    since: Option<Timestamp>,
    /// Before this time.
    #[param(value_type = Option<String>, format = DateTime)]
    until: Option<Timestamp>,
    /// The last page's `next`.
    from: Option<u64>,
    /// From 1 to 1,000; 100 if left out.
    limit: Option<u64>,
}

/// Who was permitted a patient's data, when and why: for an auditor, the patient, or by policy.
#[utoipa::path(
    get, path = "/v1/disclosures/{type}/{id}", params(EntityPath, DisclosuresQuery),
    responses(
        (status = 200, description = "`patient`, `coverage`, `disclosures` and `next`.", body = Object),
        Failures,
    ),
)]
pub(super) async fn disclosures(
    Call(broker, caller): Call,
    Path(path): Path<EntityPath>,
    Query(query): Query<DisclosuresQuery>,
) -> Result<Json<Accounting>, Failure> {
    let (from, limit) = (query.from.unwrap_or_default(), page_size(query.limit)? as usize);
    Ok(Json(broker.disclosures(&caller, path.id()?, query.since..query.until, from, limit).await?))
}
