//! For privacy officers: alarms, the review queue, the audit log, and whether it verifies.

mod entries;
mod export;
mod integrity;
mod log;
mod overview;
mod reviews;

use axum::Router;
use axum::routing::{get, post};
pub(super) use integrity::Integrity;
use wardkey_broker::Broker;

pub(super) fn routes() -> Router<Broker> {
    Router::new()
        .route("/privacy", get(overview::show))
        .route("/privacy/alarms", get(overview::alarms))
        .route("/privacy/review", get(reviews::show).post(reviews::judge))
        .route("/privacy/review/lift", post(reviews::lift))
        .route("/privacy/log", get(log::search))
        .route("/privacy/log/entry", get(log::entry))
        .route("/privacy/log/export", get(export::download))
        .route("/privacy/integrity", get(integrity::show).post(integrity::verify))
        .route("/privacy/integrity/checkpoint", get(integrity::checkpoint))
}
