//! Errors, as HTTP responses.

use std::sync::atomic::{AtomicI64, Ordering};

use axum::Json;
use axum::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;
use wardkey_broker::Error;
use wardkey_policy::Problem;

/// A request that was not carried out. Nothing was granted.
#[derive(Serialize, ToSchema)]
pub(crate) struct Failure {
    error: Cause,
    #[serde(skip)]
    retry_after: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct Cause {
    /// The HTTP status.
    status: u16,
    /// What is wrong, and what to do.
    message: String,
}

impl Failure {
    pub(crate) fn new(status: StatusCode, message: impl ToString) -> Self {
        let error = Cause { status: status.as_u16(), message: message.to_string() };
        Self { error, retry_after: None }
    }

    pub(crate) fn bad_request(message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::bad_request(problem.in_full())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(problem) => problem.into(),
            Error::Unauthenticated => Self::new(StatusCode::UNAUTHORIZED, error),
            Error::Refused(_) => Self::new(StatusCode::FORBIDDEN, error),
            Error::NotFound(_) => Self::new(StatusCode::NOT_FOUND, error),
            Error::Conflict(_) | Error::Tampered(_) => Self::new(StatusCode::CONFLICT, error),
            Error::Throttled { retry_after } => Self {
                retry_after: Some(retry_after.as_secs()),
                ..Self::new(StatusCode::TOO_MANY_REQUESTS, error)
            },
            _ => {
                report(&error);
                Self::new(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "the store or the audit log is unavailable, so the request is refused",
                )
            }
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.error.status).unwrap_or(StatusCode::BAD_REQUEST);
        let mut response = (status, Json(&self)).into_response();
        let headers = response.headers_mut();
        if status == StatusCode::UNAUTHORIZED {
            headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer realm=\"wardkey\""));
        }
        headers.extend(self.retry_after.map(|seconds| (RETRY_AFTER, HeaderValue::from(seconds))));
        response
    }
}

/// The cause is for the operator, not the caller. Every request fails alike, so once a second is enough.
fn report(error: &Error) {
    static LAST_SECOND: AtomicI64 = AtomicI64::new(0);
    let now = jiff::Timestamp::now().as_second();
    if LAST_SECOND.swap(now, Ordering::Relaxed) != now {
        tracing::error!("refusing requests: {error}");
    }
}
