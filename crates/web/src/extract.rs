//! What routes take from a request, each within its limit.

use std::net::IpAddr;

use axum::body::{Bytes, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE};
use axum::http::request::Parts;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use wardkey_broker::{Broker, Caller, Error};

use crate::failure::Failure;

const LARGEST_BODY: usize = 1 << 20;

const USUAL_PAGE: u64 = 100;
const LARGEST_PAGE: u64 = 1000;

#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

/// The broker, and the holder of the request's bearer token.
pub struct Call(pub Broker, pub Caller);

impl FromRequestParts<Broker> for Call {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, broker: &Broker) -> Result<Self, Failure> {
        let header = parts.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
        let credentials = header.and_then(|header| header.split_once(' '));
        match (credentials, parts.extensions.get()) {
            (Some((scheme, token)), Some(Peer(peer))) if scheme.eq_ignore_ascii_case("bearer") => {
                Ok(Self(broker.clone(), broker.authenticate(token.trim(), *peer).await?))
            }
            _ => Err(Error::Unauthenticated.into()),
        }
    }
}

/// A body that is declared to be JSON.
pub struct JsonBody(Bytes);

impl JsonBody {
    pub fn text(&self) -> Result<&str, Failure> {
        let text =
            str::from_utf8(&self.0).map_err(|_| Failure::bad_request("the body is not UTF-8"))?;
        Ok(text.trim_start_matches('\u{feff}'))
    }

    pub fn parse<'a, T: Deserialize<'a>>(&'a self) -> Result<T, Failure> {
        serde_json::from_str(self.text()?)
            .map_err(|error| Failure::bad_request(format!("the body is not valid: {error}")))
    }
}

impl<S: Sync> FromRequest<S> for JsonBody {
    type Rejection = Failure;

    async fn from_request(request: Request, state: &S) -> Result<Self, Failure> {
        let declared = request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
        let media_type = declared.and_then(|declared| declared.split(';').next());
        if !media_type.is_some_and(|name| name.trim().eq_ignore_ascii_case("application/json")) {
            return Err(Failure::bad_request("the Content-Type must be application/json"));
        }
        Ok(Self(RawBody::from_request(request, state).await?.0))
    }
}

/// A body of any type.
pub struct RawBody(pub Bytes);

impl<S: Sync> FromRequest<S> for RawBody {
    type Rejection = Failure;

    async fn from_request(request: Request, _: &S) -> Result<Self, Failure> {
        let too_large = || Failure::new(StatusCode::PAYLOAD_TOO_LARGE, "a body may hold 1 MiB");
        if request.body().size_hint().lower() > LARGEST_BODY as u64 {
            return Err(too_large());
        }
        match Limited::new(request.into_body(), LARGEST_BODY).collect().await {
            Ok(body) => Ok(Self(body.to_bytes())),
            Err(error) if error.is::<LengthLimitError>() => Err(too_large()),
            Err(_) => Err(Failure::bad_request("the body was cut short")),
        }
    }
}

/// The query string.
pub struct Query<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Failure> {
        let query = axum::extract::Query::try_from_uri(&parts.uri);
        query.map(|query| Self(query.0)).map_err(|error| Failure::bad_request(error.body_text()))
    }
}

/// The variable parts of the path.
pub struct Path<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for Path<T> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Failure> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Self(path.0)).map_err(|error| Failure::bad_request(error.body_text()))
    }
}

/// How many items a page is to have. Too many is refused, so that a short page means the end.
pub fn page_size(limit: Option<u64>) -> Result<u64, Failure> {
    match limit.unwrap_or(USUAL_PAGE) {
        limit @ 1..=LARGEST_PAGE => Ok(limit),
        _ => Err(Failure::bad_request(format!("`limit` must be from 1 to {LARGEST_PAGE}"))),
    }
}
