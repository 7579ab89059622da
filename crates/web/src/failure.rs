//! Errors, as HTTP responses.

use std::sync::atomic::{AtomicI64, Ordering};

use axum::Json;
use axum::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;
use wardkey_broker::Error;
use wardkey_door::Denial;
use wardkey_policy::Problem;

const UNAVAILABLE: &str = "the store or the audit log is unavailable, so the request is refused";

/// A request that was not carried out. Nothing was granted.
#[derive(Clone, Serialize, ToSchema)]
pub struct Failure {
    error: Cause,
    #[serde(skip)]
    retry_after: Option<u64>,
}

#[derive(Clone, Serialize, ToSchema)]
struct Cause {
    /// The HTTP status.
    status: u16,
    /// What is wrong, and what to do.
    message: String,
    /// For SQL, PostgreSQL's SQLSTATE.
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<&'static str>,
}

impl Failure {
    pub fn new(status: StatusCode, message: impl ToString) -> Self {
        let error = Cause { status: status.as_u16(), message: message.to_string(), code: None };
        Self { error, retry_after: None }
    }

    pub fn bad_request(message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    /// For a route or a page of a part that this server does not have.
    pub fn lacking(part: &str) -> Self {
        Self::new(StatusCode::NOT_FOUND, format!("this server lacks the part `{part}`"))
    }

    pub fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.error.status).unwrap_or(StatusCode::BAD_REQUEST)
    }

    pub fn message(&self) -> &str {
        &self.error.message
    }

    /// In seconds.
    pub fn retry_after(&self) -> Option<u64> {
        self.retry_after
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::bad_request(problem.in_full())
    }
}

impl From<Denial> for Failure {
    fn from(denial: Denial) -> Self {
        Error::from(denial).into()
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(problem) => problem.into(),
            Error::Unauthenticated | Error::Incomplete(_) => {
                Self::new(StatusCode::UNAUTHORIZED, error)
            }
            Error::Refused(_) => Self::new(StatusCode::FORBIDDEN, error),
            Error::NotFound(_) => Self::new(StatusCode::NOT_FOUND, error),
            Error::Conflict(_) | Error::Tampered(_) => Self::new(StatusCode::CONFLICT, error),
            Error::Throttled { retry_after } => Self {
                retry_after: Some(retry_after.as_secs()),
                ..Self::new(StatusCode::TOO_MANY_REQUESTS, error)
            },
            _ => {
                report(&error);
                Self::new(StatusCode::SERVICE_UNAVAILABLE, UNAVAILABLE)
            }
        }
    }
}

#[cfg(feature = "sql")]
impl From<wardkey_records::Error> for Failure {
    fn from(error: wardkey_records::Error) -> Self {
        let code = error.code();
        let mut failure = match (error, code) {
            (wardkey_records::Error::Broker(error), _) => error.into(),
            (error, "23505" | "40001" | "XX001") => Self::new(StatusCode::CONFLICT, shown(&error)),
            (error, "55P03" | "58000" | "XX000") => {
                Self::new(StatusCode::SERVICE_UNAVAILABLE, shown(&error))
            }
            (error, _) => Self::bad_request(error),
        };
        failure.error.code = Some(code);
        failure
    }
}

#[cfg(feature = "documents")]
impl From<wardkey_documents::Error> for Failure {
    fn from(error: wardkey_documents::Error) -> Self {
        use wardkey_documents::Error::{Broker, Changed, Full, Source, Tampered};
        match error {
            Broker(error) => error.into(),
            Changed(_) => Self::new(StatusCode::PRECONDITION_FAILED, error),
            Full(_) => Self::new(StatusCode::INSUFFICIENT_STORAGE, error),
            Source(_) => Self::bad_request(error),
            Tampered(_) => {
                report(&error);
                Self::new(StatusCode::BAD_GATEWAY, "the provider did not give back what was stored")
            }
            _ => {
                report(&error);
                Self::new(StatusCode::SERVICE_UNAVAILABLE, "the document store is unavailable")
            }
        }
    }
}

#[cfg(feature = "sharing")]
impl From<wardkey_sharing::Error> for Failure {
    fn from(error: wardkey_sharing::Error) -> Self {
        if let wardkey_sharing::Error::Broker(error) = error {
            return error.into();
        }
        report(&error);
        let why = match error {
            wardkey_sharing::Error::Ledger(wardkey_ledger::Error::Damaged(_)) => {
                "the ledger does not agree with the site's record, so nothing is released"
            }
            _ => "the ledger is unavailable, so nothing is released",
        };
        Self::new(StatusCode::SERVICE_UNAVAILABLE, why)
    }
}

/// What a caller is told of an error in SQL.
#[cfg(feature = "sql")]
pub fn shown(error: &wardkey_records::Error) -> String {
    if ["58000", "XX001"].contains(&error.code()) {
        report(error);
    }
    if error.code() == "58000" { UNAVAILABLE.to_owned() } else { error.to_string() }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = self.status();
        let mut response = (status, Json(&self)).into_response();
        let headers = response.headers_mut();
        if status == StatusCode::UNAUTHORIZED {
            headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer realm=\"wardkey\""));
        }
        headers.extend(self.retry_after.map(|seconds| (RETRY_AFTER, HeaderValue::from(seconds))));
        // The console shows it as a page.
        response.extensions_mut().insert(self);
        response
    }
}

/// The cause is for the operator, not the caller. Every request fails alike, so once a second is enough.
pub fn report(error: &dyn std::error::Error) {
    static LAST_SECOND: AtomicI64 = AtomicI64::new(0);
    let now = jiff::Timestamp::now().as_second();
    if LAST_SECOND.swap(now, Ordering::Relaxed) != now {
        tracing::error!("refusing requests: {error}");
    }
}
