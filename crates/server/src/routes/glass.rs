//! Breaking, listing and closing the glass.

use axum::Json;
use axum::http::StatusCode;
use axum::http::header::LOCATION;
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wardkey_broker::Emergency;
use wardkey_policy::Record;
use wardkey_web::extract::{Call, JsonBody, Path};
use wardkey_web::failure::Failure;

use super::Failures;
use super::names::{Entity, Name};

/// Unknown keys are refused: with `subject` misspelt, the glass would break for the wrong person.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `resource`")]
struct GlassRequest<'a> {
    /// What to break the glass on. It covers whatever is `in` this, too.
    #[serde(borrow)]
    resource: Entity<'a>,
    /// Why, in up to 2,000 characters. Needed with `confirm`.
    #[serde(default)]
    reason: String,
    /// Without it, the answer only says what would happen.
    #[serde(default)]
    confirm: bool,
    /// For whom, when an enforcer asks. Otherwise it is the token's own entity.
    #[serde(borrow)]
    subject: Option<Entity<'a>>,
    /// Context that the policy needs in order to decide.
    #[serde(default)]
    #[schema(value_type = Object)]
    context: Record,
}

/// What the glass opens, and who is told.
#[derive(Serialize, ToSchema)]
struct Offer {
    /// Whether the glass has been broken.
    confirmed: bool,
    opens: Vec<Opening>,
    lasts_seconds: u64,
    /// The channels that are told.
    notifies: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct Opening {
    /// `*` stands for any action that the policy does not name.
    action: String,
    /// Left out if the column makes no difference. `*` stands for any other.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    columns: Vec<String>,
}

/// A broken glass.
#[derive(Serialize, ToSchema)]
pub(super) struct Glass {
    id: u64,
    holder: Name,
    resource: Name,
    reason: String,
    #[schema(value_type = String, format = DateTime)]
    opened: Timestamp,
    #[schema(value_type = String, format = DateTime)]
    expires: Timestamp,
}

#[derive(Serialize, ToSchema)]
struct Broken {
    #[serde(flatten)]
    glass: Glass,
    #[serde(flatten)]
    offer: Offer,
}

#[derive(Serialize, ToSchema)]
pub(super) struct OpenGlass {
    glass: Vec<Glass>,
}

/// Breaks the glass, or without `confirm` says what that would do.
#[utoipa::path(
    post, path = "/v1/glass", request_body = GlassRequest,
    responses(
        (status = 200, description = "Nothing was opened.", body = Offer),
        (status = 201, description = "The glass is broken, and the alarm raised.", body = Broken),
        Failures,
    ),
)]
pub(super) async fn break_glass(
    Call(broker, caller): Call,
    body: JsonBody,
) -> Result<Response, Failure> {
    let request: GlassRequest<'_> = body.parse()?;
    let (holder, holder_properties) = match (request.subject, caller.entity()) {
        (Some(subject), _) => subject.into_parts()?,
        (None, Some(own)) => (own.clone(), Record::default()),
        (None, None) => return Err(Failure::bad_request("name the `subject`")),
    };
    let (resource, resource_properties) = request.resource.into_parts()?;
    let mut emergency = Emergency::new(holder, resource);
    emergency.context = request.context;
    emergency.holder_properties = holder_properties;
    emergency.resource_properties = resource_properties;
    if !request.confirm {
        let offer = broker.offer_glass(&caller, &emergency).await?;
        return Ok(Json(Offer::new(offer, false)).into_response());
    }
    let (glass, offer) = broker.break_glass(&caller, emergency, request.reason).await?;
    let location = [(LOCATION, format!("/v1/glass/{}", glass.id))];
    let broken = Broken { glass: Glass::from(&glass), offer: Offer::new(offer, true) };
    Ok((StatusCode::CREATED, location, Json(broken)).into_response())
}

/// The glass that is open: the caller's own, or all of it for an admin or an auditor.
#[utoipa::path(
    get, path = "/v1/glass",
    responses((status = 200, description = "Oldest first.", body = OpenGlass), Failures),
)]
pub(super) async fn list_glass(Call(broker, caller): Call) -> Result<Json<OpenGlass>, Failure> {
    let open = broker.open_glass(&caller).await?;
    Ok(Json(OpenGlass { glass: open.iter().map(|glass| Glass::from(&**glass)).collect() }))
}

/// Closes a glass early, as its holder, the enforcer that broke it, or an admin.
#[utoipa::path(
    delete, path = "/v1/glass/{id}", params(("id" = u64, Path, description = "The glass's number.")),
    responses(
        (status = 204, description = "It is closed."),
        (status = 404, description = "No such glass is open.", body = Failure),
        Failures,
    ),
)]
pub(super) async fn close_glass(
    Call(broker, caller): Call,
    Path(id): Path<u64>,
) -> Result<StatusCode, Failure> {
    broker.close_glass(&caller, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

impl Offer {
    fn new(offer: wardkey_broker::Offer, confirmed: bool) -> Self {
        let opening = |opening: wardkey_broker::Opening| Opening {
            action: opening.action.id().to_owned(),
            columns: opening.columns,
        };
        Self {
            confirmed,
            opens: offer.opens.into_iter().map(opening).collect(),
            lasts_seconds: offer.lasts.as_secs(),
            notifies: offer.notifies,
        }
    }
}

impl From<&wardkey_broker::Glass> for Glass {
    fn from(glass: &wardkey_broker::Glass) -> Self {
        Self {
            id: glass.id,
            holder: (&glass.holder).into(),
            resource: (&glass.resource).into(),
            reason: glass.reason.clone(),
            opened: glass.opened,
            expires: glass.expires,
        }
    }
}
