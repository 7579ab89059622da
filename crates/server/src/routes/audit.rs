//! Reading the audit log.

use axum::Json;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};
use wardkey_audit::{Event, Filter, Page};
use wardkey_broker::Error;
use wardkey_policy::{EntityId, Outcome};
use wardkey_web::extract::{Call, Query, page_size};
use wardkey_web::failure::Failure;

use super::Failures;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct LeavesQuery {
    /// The `seq` of the first entry; 0 if left out.
    pub(super) from: Option<u64>,
    /// From 1 to 1,000; 100 if left out.
    pub(super) limit: Option<u64>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct SearchQuery {
    /// The principal or the caller, as `User:ana`.
    #[param(value_type = Option<String>)]
    person: Option<EntityId>,
    /// The resource itself.
    #[param(value_type = Option<String>)]
    resource: Option<EntityId>,
    /// The resource, or anything that it was in.
    #[param(value_type = Option<String>)]
    patient: Option<EntityId>,
    /// `permit`, `deny` or `break-glass`.
    #[param(value_type = Option<String>)]
    outcome: Option<Outcome>,
    /// The kind of entry.
    #[param(value_type = Option<String>)]
    event: Option<Event>,
    /// The number of a glass.
    glass: Option<u64>,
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

/// A page of entries, oldest first.
#[derive(Serialize, ToSchema)]
pub(super) struct Entries {
    /// Each exactly as it is hashed.
    #[schema(value_type = Vec<Object>)]
    entries: Vec<Box<RawValue>>,
    /// The `from` of the next page, or null after the last.
    next: Option<u64>,
}

impl TryFrom<Page> for Entries {
    type Error = Error;

    fn try_from(page: Page) -> Result<Self, Error> {
        let entries = page.leaves.iter().map(|leaf| serde_json::from_slice(&leaf.bytes));
        let damaged = |_| Error::Unavailable("an audit entry cannot be read".to_owned());
        Ok(Self { entries: entries.collect::<Result<_, _>>().map_err(damaged)?, next: page.next })
    }
}

/// Searches the log, for an auditor.
#[utoipa::path(
    get, path = "/v1/audit", params(SearchQuery),
    responses((status = 200, description = "What matches every parameter.", body = Entries), Failures),
)]
pub(super) async fn search_audit(
    Call(broker, caller): Call,
    Query(query): Query<SearchQuery>,
) -> Result<Json<Entries>, Failure> {
    let mut filter = Filter::default();
    [filter.person, filter.resource, filter.patient] =
        [query.person, query.resource, query.patient].map(|id| id.map(|id| id.to_string()));
    filter.outcome = query.outcome.map(|outcome| outcome.to_string());
    (filter.event, filter.glass) = (query.event, query.glass);
    (filter.since, filter.until) = (query.since, query.until);
    let (from, limit) = (query.from.unwrap_or_default(), page_size(query.limit)? as usize);
    Ok(Json(broker.search_audit(&caller, &filter, from, limit).await?.try_into()?))
}

/// Entries of the log for an auditor, one to a line, each exactly as it is hashed.
#[utoipa::path(
    get, path = "/v1/audit/leaves", params(LeavesQuery),
    responses(
        (status = 200, description = "JSON lines.", body = str, content_type = "application/jsonl"),
        Failures,
    ),
)]
pub(super) async fn read_audit(
    Call(broker, caller): Call,
    Query(query): Query<LeavesQuery>,
) -> Result<impl IntoResponse, Failure> {
    let (from, limit) = (query.from.unwrap_or_default(), page_size(query.limit)?);
    let mut lines: Vec<u8> = Vec::new();
    for leaf in broker.audit_leaves(&caller, from, limit).await? {
        lines.extend(leaf.bytes);
        lines.push(b'\n');
    }
    Ok(([(CONTENT_TYPE, "application/jsonl")], lines))
}
