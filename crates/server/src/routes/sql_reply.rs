//! A statement's result as JSON: whole and with its lifetime if it is short, and otherwise streamed.

use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, VARY};
use axum::response::{IntoResponse, Response};
use jiff::tz::TimeZone;
use serde_json::{Value as Json, json};
use tokio::sync::{mpsc, oneshot};
use utoipa::ToSchema;
use wardkey_records::{Error, Reply};
use wardkey_web::download::SLICE;
use wardkey_web::failure::Failure;

const LARGEST_PIECE: usize = 1 << 20;
const TIME_TO_READ: Duration = Duration::from_secs(60);

/// A statement's result.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes the body, which is written piece by piece")]
pub(super) struct Rows {
    /// Each has a `name` and a `type`.
    #[schema(value_type = Vec<Object>)]
    columns: Vec<Json>,
    /// What the policy may have withheld.
    notices: Vec<String>,
    /// The site's revision that it was decided under.
    revision: u64,
    /// A decimal is a number with all its digits, and a time is as in RFC 3339.
    #[schema(value_type = Vec<Vec<Value>>)]
    rows: Vec<Json>,
    /// For each column, how many seconds its cells may be cached.
    max_age: Vec<u64>,
    /// As PostgreSQL reports it, such as `UPDATE 3`.
    command: String,
    /// How many rows were given or changed.
    count: u64,
}

/// Once the first piece has gone the status cannot change, so a later error breaks the transfer off.
pub(super) async fn respond(
    mut reply: Reply,
    zone: &TimeZone,
    mut respond_with: oneshot::Sender<Result<Response, Failure>>,
) {
    let fields = reply.fields().unwrap_or_default();
    let columns: Vec<Json> = fields
        .iter()
        .map(|field| json!({"name": field.name, "type": field.kind.to_string()}))
        .collect();
    let (width, notices) = (columns.len(), json!(reply.notices()));
    let mut piece = format!(
        r#"{{"columns":{},"notices":{notices},"revision":{},"rows":["#,
        Json::from(columns),
        reply.revision()
    );
    let is_whole = tokio::select! { filled = fill(&mut reply, zone, &mut piece) => filled, () = respond_with.closed() => return };
    match is_whole {
        Err(error) => return drop(respond_with.send(Err(error.into()))),
        Ok(true) => {
            let ages: Vec<u64> =
                (0..width).map(|column| reply.lifetime(column).as_secs()).collect();
            let shortest = ages.iter().min().filter(|age| **age > 0);
            let control =
                shortest.map_or("no-store".to_owned(), |age| format!("private, max-age={age}"));
            piece += &ending(&reply, &ages);
            return drop(respond_with.send(Ok(response(&control, piece.into()))));
        }
        Ok(false) => {}
    }
    let (pieces, mut queue) = mpsc::channel::<Result<Bytes, Error>>(1);
    let body = Body::from_stream(futures::stream::poll_fn(move |context| queue.poll_recv(context)));
    _ = respond_with.send(Ok(response("no-store", body)));
    if let Err(error) = stream(&mut reply, zone, piece, &pieces).await {
        drop(reply);
        _ = pieces.send_timeout(Err(error), TIME_TO_READ).await;
    }
}

/// Sends a first piece, and all that follows it.
async fn stream(
    reply: &mut Reply,
    zone: &TimeZone,
    mut piece: String,
    pieces: &mpsc::Sender<Result<Bytes, Error>>,
) -> Result<(), Error> {
    loop {
        send(reply, std::mem::take(&mut piece), pieces).await?;
        reply.note_sent();
        if fill(reply, zone, &mut piece).await? {
            piece += &ending(reply, &vec![0; reply.fields().map_or(0, <[_]>::len)]);
            return send(reply, piece, pieces).await;
        }
    }
}

/// A slow reader gets each slice only if it may still have it.
async fn send(
    reply: &mut Reply,
    piece: String,
    pieces: &mpsc::Sender<Result<Bytes, Error>>,
) -> Result<(), Error> {
    let mut piece = Bytes::from(piece);
    while !piece.is_empty() {
        let Ok(Ok(room)) = tokio::time::timeout(TIME_TO_READ, pieces.reserve()).await else {
            return Err(Error::new("08006", "the result is not being read"));
        };
        reply.confirm().await?;
        room.send(Ok(piece.split_to(piece.len().min(SLICE))));
    }
    Ok(())
}

/// Adds rows until the piece is large enough, and says whether they were the last.
async fn fill(reply: &mut Reply, zone: &TimeZone, piece: &mut String) -> Result<bool, Error> {
    while piece.len() < LARGEST_PIECE {
        let before = reply.count();
        let Some(batch) = reply.next().await? else { return Ok(true) };
        for row in 0..batch.rows() {
            piece.extend((before > 0 || row > 0).then_some(','));
            let values: Vec<String> = batch.row(row).map(|value| value.to_json(zone)).collect();
            piece.extend(["[", &values.join(","), "]"]);
        }
    }
    Ok(false)
}

fn ending(reply: &Reply, ages: &[u64]) -> String {
    format!(
        r#"],"max_age":{},"command":{},"count":{}}}"#,
        json!(ages),
        json!(reply.tag()),
        reply.count()
    )
}

fn response(cache_control: &str, body: Body) -> Response {
    (
        [
            (CONTENT_TYPE, "application/json"),
            (CACHE_CONTROL, cache_control),
            (VARY, "Authorization"),
        ],
        body,
    )
        .into_response()
}
