//! The routes, and the OpenAPI document that is made from them.

mod audit;
#[cfg(feature = "sharing")]
mod consents;
#[cfg(feature = "devices")]
mod devices;
mod directory;
mod disclosures;
#[cfg(feature = "documents")]
mod documents;
mod evaluation;
mod glass;
mod inbox;
mod metadata;
mod names;
mod proofs;
mod reviews;
mod search;
#[cfg(feature = "sql")]
mod sql;
#[cfg(feature = "sql")]
mod sql_reply;
#[cfg(feature = "sharing")]
mod uses;

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{any, get};
use axum::{Extension, Router};
pub(crate) use metadata::TIME_FOR_STORE;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::{IntoResponses, OpenApi};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use wardkey_broker::Broker;
use wardkey_web::Origin;
use wardkey_web::failure::Failure;

use crate::Options;
#[cfg(feature = "documents")]
use crate::webdav::{self, Locks};

/// For a request that may wait for a chain's confirmations.
const TIME_FOR_CHAIN: Duration = Duration::from_mins(10);

/// Where the routes of each part start, if this build lacks it.
const LEFT_OUT: &[(&str, &[&str])] = &[
    #[cfg(not(feature = "sql"))]
    ("sql", &["/v1/sql", "/v1/records"]),
    #[cfg(not(feature = "documents"))]
    ("documents", &["/v1/documents", "/dav"]),
    #[cfg(not(feature = "devices"))]
    ("devices", &["/v1/devices"]),
    #[cfg(not(feature = "sharing"))]
    ("sharing", &["/v1/consents"]),
    #[cfg(not(feature = "console"))]
    ("console", &["/", "/sign-in", "/care", "/me", "/privacy", "/admin"]),
];

/// It changes when the server is to stop, for requests that wait for news.
#[derive(Clone)]
pub(crate) struct Stopping(pub(crate) tokio::sync::watch::Receiver<()>);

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
    // A transfer has to make progress instead.
    #[cfg(feature = "documents")]
    if (path.starts_with(documents::PREFIX) || path.starts_with(webdav::PREFIX))
        && method != Method::PATCH
    {
        return Duration::MAX;
    }
    #[cfg(feature = "console")]
    if path == wardkey_console::UPLOAD {
        return Duration::MAX;
    }
    #[cfg(feature = "sharing")]
    if path.starts_with(consents::PREFIX) && method != Method::GET {
        return TIME_FOR_CHAIN;
    }
    #[cfg(feature = "console")]
    if path.starts_with(wardkey_console::SHARING) && method != Method::GET {
        return TIME_FOR_CHAIN;
    }
    Duration::from_secs(30)
}

pub(crate) fn router(
    broker: Broker,
    options: &Options,
    stopping: Stopping,
    origin: Origin,
) -> Router {
    let origin = Arc::new(origin);

    let described = OpenApiRouter::new()
        .routes(routes!(metadata::authzen_configuration))
        .layer(Extension(origin.clone()));
    let routes = OpenApiRouter::with_openapi(Api::openapi()).merge(described);
    #[cfg(feature = "sql")]
    let routes = routes.merge(sql_routes(options));
    #[cfg(feature = "devices")]
    let routes = routes.merge(devices_routes(options, stopping));
    #[cfg(feature = "documents")]
    let routes = routes.merge(documents_routes(options));
    #[cfg(feature = "sharing")]
    let routes = routes.merge(consents_routes(options));
    let (router, mut api) = routes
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

    let router =
        router.route("/openapi.json", get(([(CONTENT_TYPE, "application/json")], document)));
    #[cfg(feature = "console")]
    let router = router.merge(console_routes(&broker, options.clone(), origin));
    router
        .fallback(not_found)
        .method_not_allowed_fallback(async || {
            Failure::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not take that method")
        })
        .with_state(broker)
}

#[cfg(feature = "sql")]
fn sql_routes(options: &Options) -> OpenApiRouter<Broker> {
    OpenApiRouter::new()
        .routes(routes!(sql::run))
        .routes(routes!(sql::ingest))
        .layer(Extension(options.records.clone()))
}

#[cfg(feature = "devices")]
fn devices_routes(options: &Options, stopping: Stopping) -> OpenApiRouter<Broker> {
    OpenApiRouter::new()
        .routes(routes!(devices::enrol))
        .routes(routes!(devices::issue_ticket))
        .routes(routes!(devices::sync))
        .routes(routes!(devices::forward))
        .routes(routes!(devices::list_devices))
        .layer(Extension(options.devices.clone()))
        .layer(Extension(stopping))
}

#[cfg(feature = "documents")]
fn documents_routes(options: &Options) -> OpenApiRouter<Broker> {
    let dav = any(webdav::answer).layer(Extension(Arc::new(Locks::default())));
    OpenApiRouter::new()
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
        .layer(Extension(options.documents.clone()))
}

#[cfg(feature = "sharing")]
fn consents_routes(options: &Options) -> OpenApiRouter<Broker> {
    OpenApiRouter::new()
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
        .layer(Extension(options.sharing.clone()))
}

#[cfg(feature = "console")]
fn console_routes(broker: &Broker, options: Options, origin: Arc<Origin>) -> Router<Broker> {
    let points = wardkey_console::EnforcementPoints {
        records: options.records,
        #[cfg(feature = "devices")]
        devices: options.devices,
        #[cfg(feature = "documents")]
        documents: options.documents,
        #[cfg(feature = "sharing")]
        sharing: options.sharing,
    };
    wardkey_console::router(broker, options.console, points, origin)
}

async fn not_found(uri: Uri, headers: HeaderMap) -> Response {
    let is_within = |start: &&str| {
        uri.path().strip_prefix(start).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    };
    if let Some((part, _)) = LEFT_OUT.iter().find(|(_, starts)| starts.iter().any(is_within)) {
        return Failure::lacking(part).into_response();
    }
    #[cfg(feature = "console")]
    if let Some(page) = wardkey_console::not_found(&headers) {
        return page;
    }
    Failure::new(StatusCode::NOT_FOUND, "no such route; see /openapi.json").into_response()
}
