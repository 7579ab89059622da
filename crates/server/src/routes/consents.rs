//! Consents: the consumer asks, and the owner answers, watches, changes and withdraws.

use axum::Json;
use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Request as HttpRequest};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::http::request::Parts;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use wardkey_broker::Broker;
use wardkey_sharing::{
    Choices, Consent, ConsentSession, Dossier, Offer, Request, Sharing, Verdict,
};
use wardkey_web::extract::{Call, JsonBody, Path, Query, RawBody, page_size};
use wardkey_web::failure::Failure;

use super::Failures;
use super::names::bounded;

pub(super) const PREFIX: &str = "/v1/consents/";

/// The consents of the token's holder.
pub(super) struct Own(pub(super) ConsentSession);

/// An owner's terms: XACML, choices as JSON, or no body for what was asked.
pub(super) struct OfferBody(Offer);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Page {
    /// Only those with a lower number.
    before: Option<u64>,
    /// From 1 to 1,000; 100 if left out.
    limit: Option<u64>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Which {
    /// The use's number. By default, the newest.
    r#use: Option<u32>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct ConsentList {
    #[schema(value_type = Vec<Object>)]
    consents: Vec<Consent>,
}

/// Asks an owner for data, as the consumer.
#[utoipa::path(
    post, path = "/v1/consents",
    request_body(content = Object, description = "`owner`, `data`, `purpose` and `program`; optionally `uses`, `retention_seconds` and `simulated`."),
    responses((status = 201, description = "The consent. Its owner has been told.", body = Object), Failures),
)]
pub(super) async fn ask(
    Own(session): Own,
    body: JsonBody,
) -> Result<(StatusCode, Json<Consent>), Failure> {
    let mut fields: serde_json::Map<String, serde_json::Value> = body.parse()?;
    let owner = fields.remove("owner");
    let owner = owner.as_ref().and_then(|owner| owner.as_str());
    let owner =
        owner.ok_or_else(|| Failure::bad_request("`owner` is an entity, as \"User:alice\""))?;
    let request = Request::deserialize(fields)
        .map_err(|error| Failure::bad_request(format!("the body is not valid: {error}")))?;
    Ok((StatusCode::CREATED, Json(session.ask(bounded(owner)?.parse()?, request).await?)))
}

/// The caller's consents, as owner or consumer. An admin or an auditor gets all.
#[utoipa::path(get, path = "/v1/consents", params(Page), responses((status = 200, description = "Newest first.", body = ConsentList), Failures))]
pub(super) async fn list_consents(
    Own(session): Own,
    Query(page): Query<Page>,
) -> Result<Json<ConsentList>, Failure> {
    Ok(Json(ConsentList { consents: session.list(page.before, page_size(page.limit)?).await? }))
}

/// A consent, with its history, uses and deletion receipts.
#[utoipa::path(get, path = "/v1/consents/{id}", params(("id" = u64, Path)), responses((status = 200, description = "The consent.", body = Object), Failures))]
pub(super) async fn read_consent(
    Own(session): Own,
    Path(id): Path<u64>,
) -> Result<Json<Dossier>, Failure> {
    Ok(Json(session.dossier(id).await?))
}

/// Whether the contract would let a use begin now.
#[utoipa::path(get, path = "/v1/consents/{id}/check", params(("id" = u64, Path)), responses((status = 200, description = "`permitted`, and if not, `reason`.", body = Object), Failures))]
pub(super) async fn check_consent(
    Own(session): Own,
    Path(id): Path<u64>,
) -> Result<Json<Verdict>, Failure> {
    Ok(Json(session.check(id).await?))
}

/// Grants a request, as its owner.
#[utoipa::path(
    post, path = "/v1/consents/{id}/approve", params(("id" = u64, Path)),
    request_body(description = "Choices, or an XACML policy.", content((Object = "application/json"), (String = "application/xacml+xml"))),
    responses((status = 200, description = "The terms are on the ledger.", body = Object), Failures),
)]
pub(super) async fn approve(
    Own(session): Own,
    Path(id): Path<u64>,
    OfferBody(offer): OfferBody,
) -> Result<Json<Dossier>, Failure> {
    Ok(Json(session.approve(id, offer).await?))
}

/// Replaces the terms, as the owner.
#[utoipa::path(
    put, path = "/v1/consents/{id}/terms", params(("id" = u64, Path)),
    request_body(description = "Choices, or an XACML policy.", content((Object = "application/json"), (String = "application/xacml+xml"))),
    responses((status = 200, description = "The new terms are on the ledger.", body = Object), Failures),
)]
pub(super) async fn change_terms(
    Own(session): Own,
    Path(id): Path<u64>,
    OfferBody(offer): OfferBody,
) -> Result<Json<Dossier>, Failure> {
    Ok(Json(session.change(id, offer).await?))
}

/// The terms in force.
#[utoipa::path(
    get, path = "/v1/consents/{id}/terms", params(("id" = u64, Path)),
    responses((status = 200, description = "An XACML policy.", body = String, content_type = "application/xacml+xml"), Failures),
)]
pub(super) async fn read_terms(
    Own(session): Own,
    Path(id): Path<u64>,
) -> Result<impl IntoResponse, Failure> {
    Ok(attachment("application/xacml+xml", session.xacml(id).await?))
}

/// Turns a request down, as its owner.
#[utoipa::path(post, path = "/v1/consents/{id}/decline", params(("id" = u64, Path)), responses((status = 200, description = "The consent.", body = Object), Failures))]
pub(super) async fn decline(
    Own(session): Own,
    Path(id): Path<u64>,
) -> Result<Json<Dossier>, Failure> {
    Ok(Json(session.decline(id).await?))
}

/// Ends a consent for good, as its owner. A running use stops within five seconds.
#[utoipa::path(post, path = "/v1/consents/{id}/withdraw", params(("id" = u64, Path)), responses((status = 200, description = "The consent.", body = Object), Failures))]
pub(super) async fn withdraw(
    Own(session): Own,
    Path(id): Path<u64>,
) -> Result<Json<Dossier>, Failure> {
    Ok(Json(session.withdraw(id).await?))
}

/// Withdraws, and destroys the salt, the keys, the terms and the results, as the owner.
#[utoipa::path(post, path = "/v1/consents/{id}/erase", params(("id" = u64, Path)), responses((status = 200, description = "What is left of the consent.", body = Object), Failures))]
pub(super) async fn erase(
    Own(session): Own,
    Path(id): Path<u64>,
) -> Result<Json<Dossier>, Failure> {
    Ok(Json(session.erase(id).await?))
}

/// What the program wrote. It is for the owner.
#[utoipa::path(
    get, path = "/v1/consents/{id}/result", params(("id" = u64, Path), Which),
    responses((status = 200, description = "Any bytes.", body = String, content_type = "application/octet-stream"), Failures),
)]
pub(super) async fn read_result(
    Own(session): Own,
    Path(id): Path<u64>,
    Query(which): Query<Which>,
) -> Result<impl IntoResponse, Failure> {
    Ok(attachment("application/octet-stream", session.result(id, which.r#use).await?))
}

/// Someone else wrote it, so no browser may show it as a page.
fn attachment(media_type: &'static str, bytes: Vec<u8>) -> impl IntoResponse {
    ([(CONTENT_TYPE, media_type), (CONTENT_DISPOSITION, "attachment")], Bytes::from(bytes))
}

impl FromRequestParts<Broker> for Own {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, broker: &Broker) -> Result<Self, Failure> {
        let Call(_, caller) = Call::from_request_parts(parts, broker).await?;
        match parts.extensions.get::<Option<Sharing>>() {
            Some(Some(sharing)) => Ok(Self(sharing.session(&caller, None)?)),
            _ => Err(Failure::new(StatusCode::NOT_FOUND, "this server has no consents")),
        }
    }
}

impl<S: Sync> FromRequest<S> for OfferBody {
    type Rejection = Failure;

    async fn from_request(request: HttpRequest, state: &S) -> Result<Self, Failure> {
        let declared = request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
        let is_xml = declared
            .and_then(|declared| declared.split(';').next())
            .is_some_and(|name| name.trim().to_lowercase().ends_with("xml"));
        Ok(Self(if is_xml {
            Offer::Xacml(RawBody::from_request(request, state).await?.0.into())
        } else if axum::body::HttpBody::is_end_stream(request.body()) {
            Offer::Choices(Choices::default())
        } else {
            Offer::Choices(JsonBody::from_request(request, state).await?.parse()?)
        }))
    }
}
