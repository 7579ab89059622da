//! What a consumer's agent calls during one use.

use axum::Json;
use axum::http::StatusCode;
use wardkey_enclave::messages::{Challenge, Leave};
use wardkey_ledger::Address;
use wardkey_web::extract::{JsonBody, Path};
use wardkey_web::failure::Failure;

use super::Failures;
use super::consents::Own;

/// A nonce for the agent's evidence. It works once, for two minutes.
#[utoipa::path(post, path = "/v1/consents/{id}/challenge", params(("id" = u64, Path)), responses((status = 200, description = "The nonce, and where the grant is.", body = Object), Failures))]
pub(super) async fn challenge(
    Own(session): Own,
    Path(id): Path<u64>,
) -> Result<Json<Challenge>, Failure> {
    Ok(Json(session.challenge(id).await?))
}

/// Presents evidence, and gets the data once the ledger has counted the use. A refusal is a violation.
#[utoipa::path(
    post, path = "/v1/consents/{id}/uses", params(("id" = u64, Path)), request_body = Object,
    responses((status = 200, description = "Sealed to the agent's key.", body = String, content_type = "application/octet-stream"), Failures),
)]
pub(super) async fn begin_use(
    Own(session): Own,
    Path(id): Path<u64>,
    body: JsonBody,
) -> Result<Vec<u8>, Failure> {
    Ok(session.release(id, body.parse()?).await?)
}

/// Whether a running use may go on.
#[utoipa::path(
    post, path = "/v1/consents/{id}/uses/{agent}/pulse", params(("id" = u64, Path), ("agent" = String, Path)), request_body = Object,
    responses((status = 200, description = "`go-on` with a proof, or `stop` with the reason.", body = Object), Failures),
)]
pub(super) async fn pulse(
    Own(session): Own,
    Path((id, agent)): Path<(u64, String)>,
    body: JsonBody,
) -> Result<Json<Leave>, Failure> {
    Ok(Json(session.pulse(id, address(&agent)?, &body.parse()?).await?))
}

/// Hands in the result, sealed for the owner.
#[utoipa::path(
    post, path = "/v1/consents/{id}/uses/{agent}/result", params(("id" = u64, Path), ("agent" = String, Path)), request_body = Object,
    responses((status = 204, description = "It is kept."), Failures),
)]
pub(super) async fn deliver(
    Own(session): Own,
    Path((id, agent)): Path<(u64, String)>,
    body: JsonBody,
) -> Result<StatusCode, Failure> {
    session.deliver(id, address(&agent)?, body.parse()?).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Hands in the deletion receipt.
#[utoipa::path(
    post, path = "/v1/consents/{id}/uses/{agent}/receipt", params(("id" = u64, Path), ("agent" = String, Path)), request_body = Object,
    responses((status = 204, description = "It is kept."), Failures),
)]
pub(super) async fn confirm_deletion(
    Own(session): Own,
    Path((id, agent)): Path<(u64, String)>,
    body: JsonBody,
) -> Result<StatusCode, Failure> {
    session.confirm_deletion(id, address(&agent)?, body.parse()?).await?;
    Ok(StatusCode::NO_CONTENT)
}

fn address(text: &str) -> Result<Address, Failure> {
    text.parse().map_err(|_| Failure::bad_request("an agent is named by its address"))
}
