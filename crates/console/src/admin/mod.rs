//! For administrators: the policy and its versions, people, devices, and the stores.

mod change;
#[cfg(feature = "devices")]
mod devices;
mod difference;
mod health;
mod people;
mod questions;
mod tokens;
mod versions;

use axum::Router;
use axum::routing::{get, post};
use wardkey_broker::Broker;

use super::parts::Links;
use super::visit::Visit;

pub(super) fn routes() -> Router<Broker> {
    let router = Router::new()
        .route("/admin", get(questions::trial))
        .route("/admin/reach", get(questions::reach))
        .route("/admin/change", get(change::show).post(change::preview))
        .route("/admin/versions", get(versions::show).post(versions::restore))
        .route("/admin/people", get(people::accounts).post(people::invite))
        .route("/admin/people/remove", post(people::remove))
        .route("/admin/people/sign-out", post(people::sign_out))
        .route("/admin/people/directory", get(people::directory))
        .route("/admin/people/tokens", get(tokens::show).post(tokens::create))
        .route("/admin/people/tokens/revoke", post(tokens::revoke))
        .route("/admin/health", get(health::show));
    #[cfg(feature = "devices")]
    let router = router
        .route("/admin/devices", get(devices::list))
        .route("/admin/devices/tickets", get(devices::tickets).post(devices::revoke_ticket))
        .route(
            "/admin/devices/certificates",
            get(devices::certificates).post(devices::revoke_certificate),
        );
    router
}

/// From labels and paths.
fn tabs<const N: usize>(visit: &Visit, tabs: [(&str, &str); N]) -> Links {
    Links::tabs(tabs.map(|(label, path)| (label, path.to_owned(), visit.path == path)))
}
