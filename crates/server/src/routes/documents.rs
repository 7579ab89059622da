//! Documents.

use std::collections::BTreeMap;

use axum::body::Body;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::Response;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use wardkey_documents::{Documents, Item, Listing, Name, WriteOptions};
use wardkey_web::extract::{Call, JsonBody, Path, Query, page_size};
use wardkey_web::failure::Failure;
use wardkey_web::transfer::{self, condition, session};

use super::Failures;

pub(crate) const PREFIX: &str = "/v1/documents/";

type Served = Extension<Option<Documents>>;

/// Any bytes.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
#[expect(dead_code, reason = "it only describes bodies")]
struct Content(Vec<u8>);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Wanted {
    /// The folder. By default, the top.
    folder: Option<String>,
    /// Whether to list what is in its folders too.
    deep: Option<bool>,
    /// The `next` of the page before.
    after: Option<String>,
    /// How many at most: 100, or up to 1,000.
    limit: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct DocumentList {
    /// Each has its `name`, which for a folder ends in `/`. A document also has `size`, `modified`,
    /// `version`, `attrs` and `parents`.
    #[schema(value_type = Vec<Object>)]
    items: Vec<serde_json::Value>,
    /// If there may be more.
    #[serde(skip_serializing_if = "Option::is_none")]
    next: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Relabelling {
    /// Attributes to set, each written as for `attr`; or to take away, with `null`.
    #[serde(default)]
    #[schema(value_type = Object)]
    attrs: BTreeMap<String, serde_json::Value>,
    /// What it is to be in besides its folders, as `Patient:7`.
    r#in: Option<Vec<String>>,
}

/// What the caller may read in a folder.
#[utoipa::path(get, path = "/v1/documents", params(Wanted), responses((status = 200, description = "In the order of their names.", body = DocumentList), Failures))]
pub(super) async fn list_documents(
    Call(_, caller): Call,
    Extension(documents): Served,
    Query(wanted): Query<Wanted>,
) -> Result<Json<DocumentList>, Failure> {
    let mut listing = Listing::default();
    listing.is_deep = wanted.deep.unwrap_or(false);
    listing.after = wanted.after.map(|name| name.parse()).transpose()?;
    listing.limit = page_size(wanted.limit)? as usize;
    let (folder, limit) = (wanted.folder.unwrap_or_default().parse()?, listing.limit);
    let items = session(documents, &caller).await?.list(&folder, listing).await?;
    let next = items.get(limit - 1).map(|item| item.name.to_string());
    Ok(Json(DocumentList { items: items.iter().map(Item::to_json).collect(), next }))
}

/// A document's content. It takes `Range`, `If-Range`, `If-Match` and `If-None-Match`.
#[utoipa::path(
    get, path = "/v1/documents/{*name}", params(("name" = String, Path)),
    responses(
        (status = 200, description = "Its `ETag` is its version.", body = inline(Content), content_type = "application/octet-stream"),
        (status = 404, description = "There is none, or the caller may not know of it.", body = Failure),
        (status = 502, description = "The provider did not give back what was stored.", body = Failure),
        Failures,
    ),
)]
pub(super) async fn read_document(
    Call(_, caller): Call,
    Extension(documents): Served,
    Path(name): Path<String>,
    method: Method,
    headers: HeaderMap,
) -> Result<Response, Failure> {
    let (session, name) = (session(documents, &caller).await?, name.parse()?);
    match method {
        Method::HEAD => transfer::describe(&session, &name).await,
        _ => transfer::download(&session, &name, &headers).await,
    }
}

/// Writes a document of any size, or makes a folder if the name ends in `/`. It takes `If-Match`,
/// or `If-None-Match: *`.
#[utoipa::path(
    put, path = "/v1/documents/{*name}",
    params(
        ("name" = String, Path),
        ("attr" = Option<Vec<String>>, Query, description = "An attribute, as `level=2`."),
        ("in" = Option<Vec<String>>, Query, description = "What it is in besides its folders, as `Patient:7`."),
    ),
    request_body(content = inline(Content), content_type = "application/octet-stream"),
    responses(
        (status = 201, description = "It is new. The `ETag` is its version."),
        (status = 204, description = "It was replaced."),
        (status = 412, description = "It is not at that version.", body = Failure),
        (status = 507, description = "The store is full.", body = Failure),
        Failures,
    ),
)]
pub(super) async fn write_document(
    Call(_, caller): Call,
    Extension(documents): Served,
    Path(name): Path<String>,
    Query(pairs): Query<Vec<(String, String)>>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Failure> {
    let (name, mut terms): (Name, WriteOptions) = (name.parse()?, WriteOptions::default());
    terms.condition = condition(&headers)?;
    for (key, value) in pairs {
        match (&*key, value.split_once('=')) {
            ("attr", Some((name, text))) => {
                terms.labels.set.push((name.to_owned(), text.to_owned()))
            }
            ("in", _) => terms.labels.within.get_or_insert_default().push(value.parse()?),
            _ => return Err(Failure::bad_request("the query takes attr=NAME=VALUE and in=ENTITY")),
        }
    }
    let session = session(documents, &caller).await?;
    match (name.is_folder(), axum::body::HttpBody::is_end_stream(&body)) {
        (false, _) => transfer::upload(&session, &name, (&headers, body), terms).await,
        (true, true) => Ok(transfer::written(&session.make_folder(&name, terms.labels).await?)),
        (true, false) => {
            Err(Failure::bad_request("a name that ends in / is a folder's, and has no content"))
        }
    }
}

/// Changes a document's attributes, which needs the action `relabel`.
#[utoipa::path(
    patch, path = "/v1/documents/{*name}", params(("name" = String, Path)), request_body = Relabelling,
    responses((status = 204, description = "They are changed."), Failures),
)]
pub(super) async fn relabel_document(
    Call(_, caller): Call,
    Extension(documents): Served,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: JsonBody,
) -> Result<Response, Failure> {
    let (Relabelling { attrs, r#in }, mut terms) = (body.parse()?, WriteOptions::default());
    terms.condition = condition(&headers)?;
    terms.labels.within = r#in.map(|all| all.iter().map(|id| id.parse()).collect()).transpose()?;
    for (name, value) in attrs {
        match value {
            serde_json::Value::Null => terms.labels.unset.push(name),
            serde_json::Value::String(text) => terms.labels.set.push((name, text)),
            other => terms.labels.set.push((name, other.to_string())),
        }
    }
    Ok(transfer::written(&session(documents, &caller).await?.relabel(&name.parse()?, terms).await?))
}

/// Deletes a document, or what the caller may read of a folder.
#[utoipa::path(
    delete, path = "/v1/documents/{*name}", params(("name" = String, Path)),
    responses((status = 204, description = "It is gone."), Failures),
)]
pub(super) async fn delete_document(
    Call(_, caller): Call,
    Extension(documents): Served,
    Path(name): Path<String>,
    headers: HeaderMap,
) -> Result<StatusCode, Failure> {
    session(documents, &caller).await?.delete(&name.parse()?, condition(&headers)?).await?;
    Ok(StatusCode::NO_CONTENT)
}
