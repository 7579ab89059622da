//! For patients: who saw their data, and what they share.

mod consent;
mod disclosures;
mod plain;
mod terms;

use axum::Router;
use axum::routing::{get, post};
use wardkey_broker::Broker;
use wardkey_sharing::Session;

use super::visit::Visit;
use super::{SHARING, part};
use crate::failure::Failure;

pub(super) fn routes() -> Router<Broker> {
    Router::new()
        .route("/me", get(disclosures::show))
        .route(SHARING, get(consent::show).post(terms::submit))
        .route("/me/consent/end", post(consent::end))
        .route("/me/consent/result", get(consent::result))
        .route("/me/consent/receipt", get(consent::receipt))
}

fn sharing(visit: &Visit) -> Result<Session, Failure> {
    Ok(part(&visit.console.options.sharing, "sharing")?.session(visit.caller(), None)?)
}

fn consent_link(id: u64) -> String {
    format!("{SHARING}?id={id}")
}
