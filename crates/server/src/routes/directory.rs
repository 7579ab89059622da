//! The directory, for an admin.

use axum::Json;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use wardkey_policy::Entity;
use wardkey_web::extract::{Call, JsonBody, Path, Query, page_size};
use wardkey_web::failure::Failure;

use super::Failures;
use super::names::EntityPath;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct EntitiesQuery {
    /// Start after this id.
    after: Option<String>,
    /// From 1 to 1,000; 100 if left out.
    limit: Option<u64>,
}

/// An entity in Cedar's JSON: `uid`, `attrs`, `parents` and `tags`.
#[derive(Serialize, ToSchema)]
#[schema(value_type = Object)]
pub(super) struct CedarEntity(Entity);

#[derive(Serialize, ToSchema)]
pub(super) struct Entities {
    entities: Vec<CedarEntity>,
}

/// The entities of one type.
#[utoipa::path(
    get, path = "/v1/directory/{type}",
    params(("type" = String, Path, description = "The entities' type."), EntitiesQuery),
    responses((status = 200, description = "In the order of their ids.", body = Entities), Failures),
)]
pub(super) async fn list_entities(
    Call(broker, caller): Call,
    Path(type_name): Path<String>,
    Query(query): Query<EntitiesQuery>,
) -> Result<Json<Entities>, Failure> {
    let limit = page_size(query.limit)? as usize;
    let entities = broker.entities(&caller, &type_name, query.after.as_deref(), limit).await?;
    Ok(Json(Entities { entities: entities.into_iter().map(CedarEntity).collect() }))
}

/// One entity.
#[utoipa::path(
    get, path = "/v1/directory/{type}/{id}", params(EntityPath),
    responses(
        (status = 200, description = "The entity.", body = CedarEntity),
        (status = 404, description = "There is none of that name.", body = Failure),
        Failures,
    ),
)]
pub(super) async fn read_entity(
    Call(broker, caller): Call,
    Path(path): Path<EntityPath>,
) -> Result<Json<CedarEntity>, Failure> {
    Ok(Json(CedarEntity(broker.entity(&caller, &path.id()?).await?)))
}

/// Makes or replaces an entity. The `uid` may be left out.
#[utoipa::path(
    put, path = "/v1/directory/{type}/{id}", params(EntityPath), request_body = CedarEntity,
    responses(
        (status = 201, description = "It was made."),
        (status = 204, description = "It was replaced."),
        (status = 409, description = "It belongs to a file.", body = Failure),
        Failures,
    ),
)]
pub(super) async fn put_entity(
    Call(broker, caller): Call,
    Path(path): Path<EntityPath>,
    body: JsonBody,
) -> Result<StatusCode, Failure> {
    let is_new = broker.put_entity(&caller, path.id()?, body.text()?.to_owned()).await?;
    Ok(if is_new { StatusCode::CREATED } else { StatusCode::NO_CONTENT })
}

/// Deletes an entity that the API made.
#[utoipa::path(
    delete, path = "/v1/directory/{type}/{id}", params(EntityPath),
    responses(
        (status = 204, description = "It was deleted."),
        (status = 404, description = "There is none of that name.", body = Failure),
        (status = 409, description = "It belongs to a file.", body = Failure),
        Failures,
    ),
)]
pub(super) async fn delete_entity(
    Call(broker, caller): Call,
    Path(path): Path<EntityPath>,
) -> Result<StatusCode, Failure> {
    broker.delete_entity(&caller, path.id()?).await?;
    Ok(StatusCode::NO_CONTENT)
}
