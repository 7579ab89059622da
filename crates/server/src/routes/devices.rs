//! Devices. A person or a node signs its request with an enrolled key, and needs no token.

use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::ToSchema;
use wardkey_devices::Devices;
use wardkey_web::extract::{Call, Peer, RawBody};
use wardkey_web::failure::Failure;

use super::{Failures, Stopping};

type Served = Extension<Option<Devices>>;

/// A message in the format that `docs/tickets.md` describes.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
#[expect(dead_code, reason = "it only describes bodies")]
struct Message(Vec<u8>);

#[derive(Serialize, ToSchema)]
pub(super) struct DeviceList {
    /// Each with its functions, its leaders and its state.
    #[schema(value_type = Vec<Object>)]
    devices: Vec<serde_json::Value>,
}

/// Enrols a key with a one-time code.
#[utoipa::path(
    post, path = "/v1/devices/enrol", security(()),
    request_body(content = inline(Message), content_type = "application/octet-stream"),
    responses((status = 200, description = "Its certificate.", body = inline(Message), content_type = "application/octet-stream"), Failures),
)]
pub(super) async fn enrol(devices: Served, RawBody(body): RawBody) -> Result<Vec<u8>, Failure> {
    Ok(served(devices)?.enrol(&body).await?)
}

/// Issues a ticket.
#[utoipa::path(
    post, path = "/v1/devices/tickets", security(()),
    request_body(content = inline(Message), content_type = "application/octet-stream"),
    responses((status = 200, description = "The ticket, and the profiles of the devices that it covers.", body = inline(Message), content_type = "application/octet-stream"), Failures),
)]
pub(super) async fn issue_ticket(
    devices: Served,
    RawBody(body): RawBody,
) -> Result<Vec<u8>, Failure> {
    Ok(served(devices)?.issue(&body).await?)
}

/// Takes a leader's records, and waits up to 20 seconds for news of its devices.
#[utoipa::path(
    post, path = "/v1/devices/sync", security(()),
    request_body(content = inline(Message), content_type = "application/octet-stream"),
    responses((status = 200, description = "Their profiles and lists.", body = inline(Message), content_type = "application/octet-stream"), Failures),
)]
pub(super) async fn sync(
    devices: Served,
    Extension(Peer(peer)): Extension<Peer>,
    Extension(Stopping(mut stopping)): Extension<Stopping>,
    RawBody(body): RawBody,
) -> Result<Vec<u8>, Failure> {
    let devices = served(devices)?;
    tokio::select! {
        synced = devices.sync(&body, peer) => Ok(synced?),
        _ = stopping.changed() => Err(Failure::new(StatusCode::SERVICE_UNAVAILABLE, "the server is stopping")),
    }
}

/// Forwards a command to the leaders of the devices that it is for.
#[utoipa::path(
    post, path = "/v1/devices/forward", security(()),
    request_body(content = inline(Message), content_type = "application/octet-stream"),
    responses((status = 200, description = "Their signed answers.", body = inline(Message), content_type = "application/octet-stream"), Failures),
)]
pub(super) async fn forward(devices: Served, RawBody(body): RawBody) -> Result<Vec<u8>, Failure> {
    Ok(served(devices)?.forward(&body).await?)
}

/// Every device. It is for an admin.
#[utoipa::path(get, path = "/v1/devices", responses((status = 200, description = "In the order of their ids.", body = DeviceList), Failures))]
pub(super) async fn list_devices(
    Call(_, caller): Call,
    devices: Served,
) -> Result<Json<DeviceList>, Failure> {
    Ok(Json(DeviceList { devices: served(devices)?.list(&caller).await? }))
}

fn served(Extension(devices): Served) -> Result<Devices, Failure> {
    devices.ok_or_else(|| Failure::new(StatusCode::NOT_FOUND, "this server has no devices"))
}
