//! The routes, and the OpenAPI document that is made from them.

mod audit;
mod consents;
mod devices;
mod directory;
mod disclosures;
mod documents;
mod evaluation;
mod glass;
mod inbox;
mod metadata;
mod names;
mod proofs;
mod reviews;
mod search;
mod sql;
mod sql_reply;
mod uses;

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::IntoResponse;
use axum::routing::{any, get};
use axum::{Extension, Router};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::{IntoResponses, OpenApi};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use wardkey_broker::Broker;

pub(crate) use devices::Stopping;
pub(crate) use metadata::{Origin, TIME_FOR_STORE};

use crate::failure::Failure;
use crate::webdav::{self, Locks};
use crate::{Options, console};

#[derive(OpenApi)]
#[openapi(
    info(title = "Wardkey", description = "Access decisions, the glass, encrypted records, devices, documents, consents, and administration."),
    security(("token" = [])),
    components(schemas(Failure))
)]
struct Api;

/// What any route that takes a token may answer.
#[derive(IntoResponses)]
#[expect(dead_code, reason = "it only describes responses")]
enum Failures {
    /// The request is malformed, or past a limit.
    #[response(status = 400)]
    BadRequest(Failure),
    /// The token is missing, unknown, expired or revoked.
    #[response(status = 401)]
    Unauthenticated(Failure),
    /// The token's role, or the policy, does not allow this.
    #[response(status = 403)]
    Refused(Failure),
    /// The body is larger than 1 MiB.
    #[response(status = 413)]
    TooLarge(Failure),
    /// Too many sign-ins from this address have failed.
    #[response(status = 429)]
    Throttled(Failure),
    /// The store or the audit log is unavailable. Treat it as a denial.
    #[response(status = 503)]
    Unavailable(Failure),
}

/// How long a request may take from the end of its head, so it bounds a slow body too.
pub(crate) fn time_for_answer(method: &Method, path: &str) -> Duration {
    let is_transfer = path.starts_with(documents::PREFIX)
        || path.starts_with(webdav::PREFIX)
        || path == console::UPLOAD;
    if is_transfer && method != Method::PATCH {
        // It has to make progress instead.
        Duration::MAX
    } else if (path.starts_with(consents::PREFIX) || path.starts_with(console::SHARING))
        && method != Method::GET
    {
        // It may wait for a chain's confirmations.
        Duration::from_mins(10)
    } else {
        Duration::from_secs(30)
    }
}

pub(crate) fn router(
    broker: Broker,
    options: &Options,
    stopping: Stopping,
    origin: Origin,
) -> Router {
    let Options { records, devices, documents, sharing, .. } = options.clone();
    let origin = Arc::new(origin);
    let console = console::router(&broker, options, origin.clone());
    let described = OpenApiRouter::new()
        .routes(routes!(metadata::authzen_configuration))
        .layer(Extension(origin));
    let sql = OpenApiRouter::new()
        .routes(routes!(sql::run))
        .routes(routes!(sql::ingest))
        .layer(Extension(records));
    let devices = OpenApiRouter::new()
        .routes(routes!(devices::enrol))
        .routes(routes!(devices::issue_ticket))
        .routes(routes!(devices::sync))
        .routes(routes!(devices::forward))
        .routes(routes!(devices::list_devices))
        .layer(Extension(devices))
        .layer(Extension(stopping));
    let dav = any(webdav::answer).layer(Extension(Arc::new(Locks::default())));
    let documents = OpenApiRouter::new()
        .routes(routes!(documents::list_documents))
        .routes(routes!(
            documents::read_document,
            documents::write_document,
            documents::relabel_document,
            documents::delete_document
        ))
        .route("/dav", dav.clone())
        .route("/dav/", dav.clone())
        .route("/dav/{*name}", dav)
        .layer(Extension(documents));
    let consents = OpenApiRouter::new()
        .routes(routes!(consents::ask, consents::list_consents))
        .routes(routes!(consents::read_consent))
        .routes(routes!(consents::check_consent))
        .routes(routes!(consents::approve))
        .routes(routes!(consents::decline))
        .routes(routes!(consents::read_terms, consents::change_terms))
        .routes(routes!(consents::withdraw))
        .routes(routes!(consents::erase))
        .routes(routes!(consents::read_result))
        .routes(routes!(uses::challenge))
        .routes(routes!(uses::begin_use))
        .routes(routes!(uses::pulse))
        .routes(routes!(uses::deliver))
        .routes(routes!(uses::confirm_deletion))
        .layer(Extension(sharing));
    let (router, mut api) = OpenApiRouter::with_openapi(Api::openapi())
        .merge(described)
        .merge(sql)
        .merge(devices)
        .merge(documents)
        .merge(consents)
        .routes(routes!(metadata::health))
        .routes(routes!(metadata::readiness))
        .routes(routes!(evaluation::evaluation))
        .routes(routes!(evaluation::evaluations))
        .routes(routes!(search::search_subjects))
        .routes(routes!(search::search_resources))
        .routes(routes!(search::search_actions))
        .routes(routes!(glass::break_glass, glass::list_glass))
        .routes(routes!(glass::close_glass))
        .routes(routes!(inbox::read_inbox))
        .routes(routes!(reviews::list_reviews))
        .routes(routes!(reviews::read_review, reviews::judge))
        .routes(routes!(reviews::list_suspensions))
        .routes(routes!(reviews::lift_suspension))
        .routes(routes!(audit::search_audit))
        .routes(routes!(audit::read_audit))
        .routes(routes!(proofs::key))
        .routes(routes!(proofs::checkpoint))
        .routes(routes!(proofs::inclusion))
        .routes(routes!(proofs::consistency))
        .routes(routes!(disclosures::disclosures))
        .routes(routes!(directory::list_entities))
        .routes(routes!(directory::read_entity, directory::put_entity, directory::delete_entity))
        .split_for_parts();
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    api.components.get_or_insert_default().add_security_scheme("token", bearer);
    // OpenAPI has no way to say that a parameter may hold slashes.
    let document = Bytes::from(serde_json::json!(api).to_string().replace("{*name}", "{name}"));

    router
        .route("/openapi.json", get(([(CONTENT_TYPE, "application/json")], document)))
        .merge(console)
        .fallback(async |headers: HeaderMap| {
            let failure = || {
                Failure::new(StatusCode::NOT_FOUND, "no such route; see /openapi.json")
                    .into_response()
            };
            console::not_found(&headers).unwrap_or_else(failure)
        })
        .method_not_allowed_fallback(async || {
            Failure::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not take that method")
        })
        .with_state(broker)
}
