//! What others need to check the log.

use axum::Json;
use serde::Deserialize;
use utoipa::IntoParams;
use wardkey_audit::{ConsistencyProof, InclusionProof};
use wardkey_web::extract::{Call, Query};
use wardkey_web::failure::Failure;

use super::Failures;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct InclusionQuery {
    /// The entry's index.
    seq: u64,
    /// The size of a checkpoint.
    size: u64,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct ConsistencyQuery {
    /// The size of the earlier checkpoint.
    from: u64,
    /// The size of the later one.
    to: u64,
}

/// The public key that verifies checkpoints.
#[utoipa::path(
    get, path = "/v1/audit/key",
    responses((status = 200, description = "A C2SP verifier key.", body = str), Failures),
)]
pub(super) async fn key(Call(broker, caller): Call) -> Result<String, Failure> {
    Ok(broker.audit_key(&caller).await? + "\n")
}

/// Signs the log as it stands.
#[utoipa::path(
    get, path = "/v1/audit/checkpoint",
    responses(
        (status = 200, description = "A C2SP signed checkpoint.", body = str),
        (status = 409, description = "The log does not extend what was last signed.", body = Failure),
        Failures,
    ),
)]
pub(super) async fn checkpoint(Call(broker, caller): Call) -> Result<String, Failure> {
    Ok(broker.checkpoint(&caller).await?)
}

/// RFC 6962's proof that an entry is in a tree.
#[utoipa::path(
    get, path = "/v1/audit/proof/inclusion", params(InclusionQuery),
    responses(
        (status = 200, description = "`seq`, `size`, and in base64 `leaf_hash` and `hashes`.", body = Object),
        Failures,
    ),
)]
pub(super) async fn inclusion(
    Call(broker, caller): Call,
    Query(query): Query<InclusionQuery>,
) -> Result<Json<InclusionProof>, Failure> {
    Ok(Json(broker.prove_inclusion(&caller, query.seq, query.size).await?))
}

/// RFC 6962's proof that one tree is the start of another.
#[utoipa::path(
    get, path = "/v1/audit/proof/consistency", params(ConsistencyQuery),
    responses((status = 200, description = "`from`, `to`, and in base64 `hashes`.", body = Object), Failures),
)]
pub(super) async fn consistency(
    Call(broker, caller): Call,
    Query(query): Query<ConsistencyQuery>,
) -> Result<Json<ConsistencyProof>, Failure> {
    Ok(Json(broker.prove_consistency(&caller, query.from, query.to).await?))
}
