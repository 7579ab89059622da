//! What anyone may ask.

use std::sync::Arc;
use std::time::Duration;
use wardkey_door::Caller;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::ToSchema;
use wardkey_broker::Broker;
use wardkey_web::Origin;

/// How long the store has to answer before it is reported down.
pub(crate) const TIME_FOR_STORE: Duration = Duration::from_secs(2);

#[derive(Serialize, ToSchema)]
pub(super) struct Configuration {
    policy_decision_point: String,
    access_evaluation_endpoint: String,
    access_evaluations_endpoint: String,
    search_subject_endpoint: String,
    search_resource_endpoint: String,
    search_action_endpoint: String,
    obligations_supported: Vec<&'static str>,
}

/// Whether the process is answering. It does not ask the store.
#[utoipa::path(get, path = "/healthz", security(()), responses((status = 200, description = "It is.", body = str)))]
pub(super) async fn health() -> &'static str {
    "ok\n"
}

/// Whether it can decide: the site's store has just answered. It is for a load balancer.
#[utoipa::path(
    get, path = "/readyz", security(()),
    responses((status = 200, description = "It can.", body = str), (status = 503, description = "It cannot.", body = str)),
)]
pub(super) async fn readiness(State(broker): State<Broker>) -> (StatusCode, &'static str) {
    match tokio::time::timeout(TIME_FOR_STORE, broker.door().view(&Caller::UNATTENDED)).await {
        Ok(Ok(view)) if cfg!(feature = "sql") || view.tables().is_empty() => {
            (StatusCode::OK, "ready\n")
        }
        Ok(Ok(_)) => (
            StatusCode::SERVICE_UNAVAILABLE,
            "the site has tables, and this build lacks the part `sql`\n",
        ),
        _ => (
            StatusCode::SERVICE_UNAVAILABLE,
            "the store does not answer, or its version cannot be loaded\n",
        ),
    }
}

/// AuthZEN's metadata.
#[utoipa::path(
    get, path = "/.well-known/authzen-configuration", security(()),
    responses((status = 200, description = "The endpoints.", body = Configuration)),
)]
pub(super) async fn authzen_configuration(
    Extension(origin): Extension<Arc<Origin>>,
    headers: HeaderMap,
) -> Json<Configuration> {
    let base = origin.base(&headers);
    Json(Configuration {
        access_evaluation_endpoint: format!("{base}/access/v1/evaluation"),
        access_evaluations_endpoint: format!("{base}/access/v1/evaluations"),
        search_subject_endpoint: format!("{base}/access/v1/search/subject"),
        search_resource_endpoint: format!("{base}/access/v1/search/resource"),
        search_action_endpoint: format!("{base}/access/v1/search/action"),
        policy_decision_point: base,
        obligations_supported: vec!["custom"],
    })
}
