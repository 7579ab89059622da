//! Reading the audit log.

use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;

use super::Failures;
use crate::extract::{Call, Query, page_size};
use crate::failure::Failure;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct LeavesQuery {
    /// The `seq` of the first entry; 0 if left out.
    from: Option<u64>,
    /// From 1 to 1,000; 100 if left out.
    limit: Option<u64>,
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
