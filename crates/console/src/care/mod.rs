//! For clinicians: patients, their documents, the glass, and the devices of a room.

#[cfg(feature = "documents")]
mod documents;
mod find;
mod glass;
mod patient;
#[cfg(feature = "devices")]
mod rooms;
mod series;
mod sheets;

use axum::Router;
use axum::routing::{get, post};
pub(super) use glass::{Banner, banners};
use wardkey_broker::Broker;
use wardkey_policy::EntityId;
use wardkey_web::failure::Failure;

use super::UPLOAD;
use super::visit::{Visit, link};

pub(super) fn routes() -> Router<Broker> {
    let router = Router::new()
        .route("/care", get(find::show))
        .route("/care/patient", get(patient::show))
        .route("/care/glass", get(glass::show).post(glass::confirm))
        .route("/care/glass/close", post(glass::close));
    #[cfg(feature = "documents")]
    let router = router
        .route("/care/document", get(documents::download))
        .route(UPLOAD, post(documents::upload));
    #[cfg(feature = "devices")]
    let router = router.route("/care/room", get(rooms::show).post(rooms::operate));
    router
}

/// The patient that the request names.
fn patient_of(visit: &Visit) -> Result<EntityId, Failure> {
    match visit.field("patient") {
        "" => Err(Failure::bad_request("no patient is named")),
        id => Ok(EntityId::new(visit.broker().patient_type(), id)?),
    }
}

fn patient_link(id: &str) -> String {
    link("/care/patient", [("patient", id)])
}
