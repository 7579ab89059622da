//! Reading notices.

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use wardkey_broker::Notice;
use wardkey_web::extract::{Call, Query, page_size};
use wardkey_web::failure::Failure;

use super::Failures;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct InboxQuery {
    /// One channel. Only an admin or an auditor may leave it out.
    channel: Option<String>,
    /// Start after the notice with this `id`.
    after: Option<u64>,
    /// From 1 to 1,000; 100 if left out.
    limit: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Inbox {
    /// Each has an `id`, a `channel`, and the fields of the audit entry that it is about.
    #[schema(value_type = Vec<Object>)]
    notices: Vec<Notice>,
}

/// The notices of `notify` and `alarm`.
#[utoipa::path(
    get, path = "/v1/inbox", params(InboxQuery),
    responses((status = 200, description = "Oldest first.", body = Inbox), Failures),
)]
pub(super) async fn read_inbox(
    Call(broker, caller): Call,
    Query(query): Query<InboxQuery>,
) -> Result<Json<Inbox>, Failure> {
    let (after, limit) = (query.after.unwrap_or_default(), page_size(query.limit)?);
    Ok(Json(Inbox {
        notices: broker.inbox(&caller, query.channel.as_deref(), after, limit).await?,
    }))
}
