//! For patients: who saw their data, and what they share.

#[cfg(feature = "sharing")]
mod consent;
mod disclosures;
#[cfg(feature = "sharing")]
mod plain;
#[cfg(feature = "sharing")]
mod terms;

use axum::Router;
use axum::routing::{get, post};
use wardkey_broker::Broker;
#[cfg(feature = "sharing")]
use wardkey_sharing::ConsentSession;
use wardkey_web::failure::Failure;

use super::visit::Visit;
use super::{SHARING, part};

pub(super) fn routes() -> Router<Broker> {
    let router = Router::new().route("/me", get(disclosures::show));
    #[cfg(feature = "sharing")]
    let router = router
        .route(SHARING, get(consent::show).post(terms::submit))
        .route("/me/consent/end", post(consent::end))
        .route("/me/consent/result", get(consent::result))
        .route("/me/consent/receipt", get(consent::receipt));
    router
}

#[cfg(feature = "sharing")]
fn sharing(visit: &Visit) -> Result<ConsentSession, Failure> {
    Ok(part(&visit.console.points.sharing, "sharing")?.session(visit.caller(), None)?)
}

fn consent_link(id: u64) -> String {
    format!("{SHARING}?id={id}")
}
