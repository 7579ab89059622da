//! A document's bytes over HTTP, for the API and for WebDAV alike.

use std::io;
use std::ops::Range;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::header::{
    ACCEPT_RANGES, CONTENT_LENGTH, CONTENT_RANGE, ETAG, IF_MATCH, IF_NONE_MATCH, IF_RANGE,
    IF_UNMODIFIED_SINCE, LAST_MODIFIED, RANGE,
};
use axum::http::{HeaderMap, HeaderName, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Response};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimePrinter;
use wardkey_broker::{Caller, Error as BrokerError};
use wardkey_documents::{
    Condition, Document, DocumentSession, Documents, Error, Name, Reading, WriteOptions, Written,
};

use crate::download::{attachment, rechecked};
use crate::failure::{Failure, report};

/// A transfer has no limit on its whole time, but on each wait for the sender.
const TIME_FOR_BYTES: Duration = Duration::from_secs(60);

/// The documents as the token's own entity has them.
pub async fn session(
    documents: Option<Documents>,
    caller: &Caller,
) -> Result<DocumentSession, Failure> {
    let documents = documents
        .ok_or_else(|| Failure::new(StatusCode::NOT_FOUND, "this server has no documents"))?;
    Ok(documents
        .session(caller, caller.entity().ok_or(BrokerError::Unauthenticated)?.clone())
        .await?)
}

/// Answers HEAD, which releases what a listing does and touches no content.
pub async fn describe(session: &DocumentSession, name: &Name) -> Result<Response, Failure> {
    let document = session.find(name).await?.and_then(|item| item.document).ok_or_else(missing)?;
    Ok((about(&document), [(CONTENT_LENGTH, document.size)]).into_response())
}

/// Answers GET. The first bytes are fetched before the status is sent; a later failure cuts the
/// body short of its length.
pub async fn download(
    session: &DocumentSession,
    name: &Name,
    headers: &HeaderMap,
) -> Result<Response, Failure> {
    let mut reading = session.get(name).await?;
    let (document, about) = (reading.document().clone(), about(reading.document()));
    let matches =
        |header: HeaderName| tags(headers, header).map(|tags| tags.holds(Some(&document.version)));
    if matches(IF_MATCH) == Some(false) {
        return Err(Failure::new(
            StatusCode::PRECONDITION_FAILED,
            "the document is at another version",
        ));
    }
    if matches(IF_NONE_MATCH) == Some(true) {
        return Ok((StatusCode::NOT_MODIFIED, about).into_response());
    }
    let part = text(headers, RANGE).filter(|_| matches(IF_RANGE) != Some(false));
    let (status, length, content_range) = match part.and_then(|part| range(part, document.size)) {
        None => (StatusCode::OK, document.size, None),
        Some(part) if part.is_empty() => {
            let failure =
                Failure::new(StatusCode::RANGE_NOT_SATISFIABLE, "the document has no such bytes");
            return Ok(
                ([(CONTENT_RANGE, format!("bytes */{}", document.size))], failure).into_response()
            );
        }
        Some(part) => {
            reading.narrow(part.clone());
            let content_range = format!("bytes {}-{}/{}", part.start, part.end - 1, document.size);
            (
                StatusCode::PARTIAL_CONTENT,
                part.end - part.start,
                Some((CONTENT_RANGE, content_range)),
            )
        }
    };
    let first = reading.next().await?;
    let permit = reading.permit();
    let confirm = move || {
        let permit = permit.clone();
        async move { permit.confirm().await }
    };
    let next = async |mut reading: Reading| Ok(reading.next().await?.map(|bytes| (bytes, reading)));
    let rest = stream::try_unfold(reading, next).inspect_err(|error: &Error| {
        if matches!(error, Error::Tampered(_) | Error::Unavailable(_)) {
            report(error);
        }
    });
    let body = Body::from_stream(rechecked(stream::iter(first.map(Ok)).chain(rest), confirm));
    Ok((status, about, [(CONTENT_LENGTH, length)], AppendHeaders(content_range), body)
        .into_response())
}

/// Answers PUT. A body that is cut short stores nothing.
pub async fn upload(
    session: &DocumentSession,
    name: &Name,
    (headers, body): (&HeaderMap, Body),
    terms: WriteOptions,
) -> Result<Response, Failure> {
    if headers.contains_key(CONTENT_RANGE) {
        return Err(Failure::bad_request(
            "a document is written whole, so PUT takes no Content-Range",
        ));
    }
    Ok(written(&session.put(name, patiently(body), terms).await?))
}

pub fn written(written: &Written) -> Response {
    let status = if written.is_new { StatusCode::CREATED } else { StatusCode::NO_CONTENT };
    (status, [(ETAG, tag(&written.version))]).into_response()
}

/// What the request's headers require of the document that it changes.
pub fn condition(headers: &HeaderMap) -> Result<Condition, Failure> {
    match (tags(headers, IF_MATCH), tags(headers, IF_NONE_MATCH)) {
        (Some(wanted), None) => Ok(wanted),
        (None, None) if !headers.contains_key(IF_UNMODIFIED_SINCE) => Ok(Condition::Always),
        (None, Some(Condition::Present)) => Ok(Condition::Absent),
        _ => Err(Failure::bad_request("a change takes either If-Match, or If-None-Match: *")),
    }
}

pub fn missing() -> Failure {
    Failure::new(StatusCode::NOT_FOUND, "there is nothing of that name that you may read")
}

pub fn text(headers: &HeaderMap, name: impl axum::http::header::AsHeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default().trim())
}

pub fn tag(version: &str) -> String {
    format!("\"{version}\"")
}

pub fn date(time: Timestamp) -> String {
    DateTimePrinter::new().timestamp_to_rfc9110_string(&time).unwrap_or_default()
}

fn about(document: &Document) -> [(HeaderName, String); 6] {
    let [kind, disposition, policy] =
        attachment(document.name.as_str().rsplit('/').next().unwrap_or_default());
    [
        (ETAG, tag(&document.version)),
        (LAST_MODIFIED, date(document.modified)),
        (ACCEPT_RANGES, "bytes".to_owned()),
        kind,
        disposition,
        policy,
    ]
}

fn tags(headers: &HeaderMap, name: HeaderName) -> Option<Condition> {
    let lists = headers.get_all(&name).iter().map(|value| value.to_str().unwrap_or_default());
    let tags: Vec<&str> = lists.flat_map(|list| list.split(',')).map(str::trim).collect();
    match tags[..] {
        [] => None,
        ["*"] => Some(Condition::Present),
        _ => Some(Condition::Version(
            tags.iter().map(|tag| tag.trim_matches('"').to_owned()).collect(),
        )),
    }
}

/// One range of bytes, empty if the document has none of them. Any other request gets the whole.
fn range(header: &str, size: u64) -> Option<Range<u64>> {
    match header.strip_prefix("bytes=")?.split_once('-')? {
        ("", last) => Some(size.saturating_sub(last.parse().ok()?)..size),
        (first, "") => Some(first.parse().ok()?..size),
        (first, last) => {
            let (first, last): (u64, u64) = (first.parse().ok()?, last.parse().ok()?);
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}

pub fn patiently(body: Body) -> impl Stream<Item = io::Result<Bytes>> {
    stream::try_unfold(body.into_data_stream(), async |mut body| {
        let bytes = tokio::time::timeout(TIME_FOR_BYTES, body.try_next()).await?;
        Ok(bytes.map_err(io::Error::other)?.map(|bytes| (bytes, body)))
    })
}
