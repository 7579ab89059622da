//! AuthZEN's search endpoints.

use axum::Json;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;
use wardkey_broker::Search;
use wardkey_policy::{EntityId, Record};
use wardkey_web::extract::{Call, JsonBody};
use wardkey_web::failure::Failure;

use super::Failures;
use super::names::{Action, Entity, Name, bounded};

const LARGEST_PAGE: usize = 1000;

/// The kind of entity that is searched for. An `id` or `properties` beside it are ignored.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with `type`")]
struct Sought {
    r#type: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with `subject`, `action` and `resource`")]
struct SubjectSearch<'a> {
    subject: Sought,
    #[serde(borrow)]
    action: Action<'a>,
    #[serde(borrow)]
    resource: Entity<'a>,
    #[serde(flatten)]
    rest: Rest,
}

#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with `subject`, `action` and `resource`")]
struct ResourceSearch<'a> {
    #[serde(borrow)]
    subject: Entity<'a>,
    #[serde(borrow)]
    action: Action<'a>,
    resource: Sought,
    #[serde(flatten)]
    rest: Rest,
}

#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with `subject` and `resource`")]
struct ActionSearch<'a> {
    #[serde(borrow)]
    subject: Entity<'a>,
    #[serde(borrow)]
    resource: Entity<'a>,
    #[serde(flatten)]
    rest: Rest,
}

#[derive(Deserialize, ToSchema)]
struct Rest {
    #[serde(default)]
    #[schema(value_type = Object)]
    context: Record,
    page: Option<PageWanted>,
}

#[derive(Default, Deserialize, ToSchema)]
struct PageWanted {
    /// The last page's `next_token`, with the rest of the request unchanged.
    token: Option<String>,
    /// At most 1,000 are returned, whatever this says.
    limit: Option<usize>,
}

/// A page of what would be permitted.
#[derive(Serialize, ToSchema)]
pub(super) struct Results {
    page: PageGiven,
    context: ResultsContext,
    results: Vec<Found>,
}

#[derive(Serialize, ToSchema)]
struct PageGiven {
    /// Empty on the last page.
    next_token: String,
    count: usize,
    total: usize,
}

#[derive(Serialize, ToSchema)]
struct ResultsContext {
    /// True if a name that Wardkey does not know would be permitted too, so that no list is complete.
    unlisted: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Found {
    Entity(Name),
    Action { name: String },
}

/// Who can do this? Not for a `user` token.
#[utoipa::path(
    post, path = "/access/v1/search/subject", request_body = SubjectSearch,
    responses((status = 200, description = "Subjects, by id.", body = Results), Failures),
)]
pub(super) async fn search_subjects(call: Call, body: JsonBody) -> Result<Json<Results>, Failure> {
    let SubjectSearch { subject, action, resource, rest } = body.parse()?;
    let (action, resource) = (action.into_parts()?, resource.into_parts()?);
    let mut search = Search::who_can(action.0, resource.0);
    (search.question.action_properties, search.question.resource_properties) =
        (action.1, resource.1);
    run(call, search, Some(subject), rest).await
}

/// On what can this subject do this?
#[utoipa::path(
    post, path = "/access/v1/search/resource", request_body = ResourceSearch,
    responses((status = 200, description = "Resources, by id.", body = Results), Failures),
)]
pub(super) async fn search_resources(call: Call, body: JsonBody) -> Result<Json<Results>, Failure> {
    let ResourceSearch { subject, action, resource, rest } = body.parse()?;
    let (subject, action) = (subject.into_parts()?, action.into_parts()?);
    let mut search = Search::what_can(subject.0, action.0);
    (search.question.principal_properties, search.question.action_properties) =
        (subject.1, action.1);
    run(call, search, Some(resource), rest).await
}

/// What can this subject do on this resource?
#[utoipa::path(
    post, path = "/access/v1/search/action", request_body = ActionSearch,
    responses((status = 200, description = "Actions, by name.", body = Results), Failures),
)]
pub(super) async fn search_actions(call: Call, body: JsonBody) -> Result<Json<Results>, Failure> {
    let ActionSearch { subject, resource, rest } = body.parse()?;
    let (subject, resource) = (subject.into_parts()?, resource.into_parts()?);
    let mut search = Search::actions(subject.0, resource.0);
    (search.question.principal_properties, search.question.resource_properties) =
        (subject.1, resource.1);
    run(call, search, None, rest).await
}

/// A page's token is the last name on it, so a change between pages repeats and skips nothing else.
async fn run(
    Call(broker, caller): Call,
    mut search: Search,
    sought: Option<Sought>,
    rest: Rest,
) -> Result<Json<Results>, Failure> {
    search.type_name =
        sought.map(|sought| bounded(&sought.r#type).map(str::to_owned)).transpose()?;
    search.question.context = rest.context;
    let (query, page) = (Sha256::digest(format!("{search:?}")), rest.page.unwrap_or_default());
    let (query, token) = (&query[..8], page.token.filter(|token| !token.is_empty()));
    let read = |token: String| {
        let bytes = URL_SAFE_NO_PAD.decode(token).ok()?;
        str::from_utf8(bytes.strip_prefix(query)?).ok()?.parse::<EntityId>().ok()
    };
    let foreign = || Failure::bad_request("`page.token` belongs to another search");
    search.after = token.map(|token| read(token).ok_or_else(foreign)).transpose()?;
    search.limit = page.limit.filter(|limit| *limit > 0).unwrap_or(LARGEST_PAGE).min(LARGEST_PAGE);

    let is_for_actions = search.type_name.is_none();
    let found = broker.search(&caller, search).await?;
    let last = found.matches.last().filter(|_| found.has_more);
    let next_token = last
        .map(|last| URL_SAFE_NO_PAD.encode([query, last.entity.to_string().as_bytes()].concat()));
    let results = found.matches.iter().map(|one| match is_for_actions {
        true => Found::Action { name: one.entity.id().to_owned() },
        false => Found::Entity((&one.entity).into()),
    });
    Ok(Json(Results {
        page: PageGiven {
            next_token: next_token.unwrap_or_default(),
            count: results.len(),
            total: found.total,
        },
        context: ResultsContext { unlisted: !found.unlisted.is_empty() },
        results: results.collect(),
    }))
}
