//! SQL, and rows from sensors.

use std::collections::BTreeMap;

use axum::http::StatusCode;
use axum::response::Response;
use axum::{Extension, Json};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tokio::sync::oneshot;
use utoipa::ToSchema;
use wardkey_broker::Caller;
use wardkey_records::{Error, Kind, Records, SqlSession, Statement, Value};
use wardkey_web::extract::{Call, JsonBody, Path};
use wardkey_web::failure::Failure;

use super::Failures;
use super::names::Name;
use super::sql_reply::{Rows, respond};

const MOST_CELLS: usize = 1 << 21;

/// Unknown keys are refused: with `subject` misspelt, an enforcer would read as itself.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `sql`")]
struct Sql {
    /// One statement.
    sql: String,
    /// For `$1`, `$2` and so on. A string takes the type that its place calls for.
    #[serde(default)]
    #[schema(value_type = Vec<Value>)]
    params: Vec<Box<RawValue>>,
    /// As whom, when an enforcer asks. Otherwise it is the token's own entity.
    subject: Option<Name>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `rows`")]
struct Ingest {
    /// Each has values by column. A column that a row leaves out is NULL.
    #[schema(value_type = Vec<Object>)]
    rows: Vec<BTreeMap<String, Box<RawValue>>>,
    /// As whom, when an enforcer asks.
    subject: Option<Name>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Ingested {
    /// How many rows were added.
    count: u64,
}

/// Runs one statement, on the cells that the policy grants.
#[utoipa::path(
    post, path = "/v1/sql", request_body = Sql,
    responses((status = 200, description = "Its result. A long one is streamed.", body = Rows), Failures),
)]
pub(super) async fn run(
    Call(_, caller): Call,
    Extension(records): Extension<Option<Records>>,
    body: JsonBody,
) -> Result<Response, Failure> {
    let Sql { sql, params, subject } = body.parse()?;
    let (mut session, zone) = session(records, &caller, subject)?;
    let (mut respond_with, response) = oneshot::channel();
    wardkey_records::spawn(async move {
        let start = async {
            let statement = Statement::parse_one(&sql)?;
            if statement.controls_transaction() {
                return Err(Error::new("0A000", "each request is a transaction of its own"));
            }
            let values: Vec<Value<'_>> =
                params.iter().map(|raw| value(raw)).collect::<Result<_, _>>()?;
            let prepared = session
                .prepare(&caller, statement, &values.iter().map(declared).collect::<Vec<_>>())
                .await?;
            session.execute(&caller, &prepared, values).await
        };
        // If the caller has gone, a change is not kept.
        let reply = tokio::select! { reply = start => reply, () = respond_with.closed() => return };
        match session.commit().await.and(reply) {
            Ok(reply) => respond(reply, &zone, respond_with).await,
            Err(error) => _ = respond_with.send(Err(error.into())),
        }
    });
    response.await.map_err(|_| interrupted())?
}

/// Adds rows to a table, all or none. Each needs the action `write`.
#[utoipa::path(
    post, path = "/v1/records/{table}", request_body = Ingest, params(("table" = String, Path)),
    responses((status = 201, description = "The rows are durable.", body = Ingested), Failures),
)]
pub(super) async fn ingest(
    Call(_, caller): Call,
    Extension(records): Extension<Option<Records>>,
    Path(table): Path<String>,
    body: JsonBody,
) -> Result<(StatusCode, Json<Ingested>), Failure> {
    let Ingest { rows, subject } = body.parse()?;
    let (mut session, _) = session(records, &caller, subject)?;
    let (mut respond_with, response) = oneshot::channel();
    wardkey_records::spawn(async move {
        let insert = async {
            let names: std::collections::BTreeSet<&String> =
                rows.iter().flat_map(BTreeMap::keys).collect();
            let columns: Vec<String> = names.into_iter().cloned().collect();
            if columns.len() * rows.len() > MOST_CELLS {
                return Err(Error::new("54000", "the batch has too many cells"));
            }
            let cells = |row: &BTreeMap<String, Box<RawValue>>| {
                columns
                    .iter()
                    .map(|name| row.get(name).map_or(Ok(Value::Null), |raw| value(raw)))
                    .collect::<Result<Vec<_>, _>>()
            };
            session
                .insert(
                    &caller,
                    &table,
                    &columns,
                    rows.iter().map(cells).collect::<Result<_, _>>()?,
                )
                .await
        };
        let count =
            tokio::select! { count = insert => count, () = respond_with.closed() => return };
        _ = respond_with.send(session.commit().await.and(count));
    });
    Ok((StatusCode::CREATED, Json(Ingested { count: response.await.map_err(|_| interrupted())?? })))
}

fn session(
    records: Option<Records>,
    caller: &Caller,
    subject: Option<Name>,
) -> Result<(SqlSession, TimeZone), Failure> {
    let records =
        records.ok_or_else(|| Failure::new(StatusCode::NOT_FOUND, "this server has no records"))?;
    let principal = subject.map(Name::into_id).transpose()?.or(caller.entity().cloned());
    let principal = principal.ok_or_else(|| Failure::bad_request("name the `subject`"))?;
    Ok((records.session(principal), records.broker().door().time_zone().clone()))
}

/// A number keeps every digit that was written.
fn value(raw: &RawValue) -> Result<Value<'static>, Error> {
    let (text, wrong) = (raw.get(), || {
        Error::new(
            "22023",
            "a value must be null, true, false, a number or a string, or a list of those",
        )
    });
    let number = |kind: Kind| match Value::parse(text, kind, &TimeZone::UTC) {
        Ok(Value::Integer(number)) => Some(Value::Integer(number)),
        Ok(Value::Decimal(digits, places)) if digits != 0 || !text.starts_with('-') => {
            Some(Value::Decimal(digits, places))
        }
        Ok(Value::Float(number)) => Some(Value::Float(number)),
        _ => None,
    };
    match text.bytes().next() {
        Some(b'n') => Ok(Value::Null),
        Some(first @ (b't' | b'f')) => Ok(Value::Boolean(first == b't')),
        Some(b'"') => serde_json::from_str::<String>(text)
            .map(|text| Value::Text(text.into()))
            .map_err(|_| wrong()),
        Some(b'[') => {
            let members: Vec<&RawValue> = serde_json::from_str(text).map_err(|_| wrong())?;
            let member =
                |raw: &RawValue| if raw.get().starts_with('[') { Err(wrong()) } else { value(raw) };
            members.into_iter().map(member).collect::<Result<_, _>>().map(Value::List)
        }
        _ => [Kind::Integer, Kind::Decimal(0), Kind::Float]
            .into_iter()
            .find_map(number)
            .ok_or_else(wrong),
    }
}

fn declared(value: &Value<'_>) -> Option<Kind> {
    value.kind().filter(|kind| *kind != Kind::Text)
}

fn interrupted() -> Failure {
    Failure::new(StatusCode::SERVICE_UNAVAILABLE, "the work was interrupted")
}
