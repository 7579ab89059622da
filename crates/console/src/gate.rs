//! What every request to the console passes through, on its way in and on its way out.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{FromRequest, Request, State};
use axum::http::header::{CONTENT_SECURITY_POLICY, REFERER, REFERRER_POLICY, X_FRAME_OPTIONS};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, Uri};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use wardkey_broker::{Error, Secret};
use wardkey_door::Refusal;
use wardkey_web::extract::{Peer, RawBody};
use wardkey_web::failure::Failure;

use crate::area::Area;
use crate::cookies::{Cookie, Jar};
use crate::page::{Frame, Note, Page};
use crate::visit::{Call, Fields, Visit, link};
use crate::{Console, Reply, UPLOAD};

/// The script sets it on what it asks by itself, which is no sign that anyone is there.
const POLL: &str = "wardkey-poll";

const HEADERS: [(HeaderName, &str); 6] = [
    (
        CONTENT_SECURITY_POLICY,
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    (X_FRAME_OPTIONS, "DENY"),
    (REFERRER_POLICY, "same-origin"),
    (HeaderName::from_static("cross-origin-opener-policy"), "same-origin"),
    (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
    (HeaderName::from_static("permissions-policy"), "camera=(), microphone=(), geolocation=()"),
];

/// For the pages that need no session.
pub(crate) async fn outer(
    State(console): State<Arc<Console>>,
    request: Request,
    next: Next,
) -> Response {
    let answer = async {
        let (call, mut request) = receive(console, request, Cookie::Browser).await?;
        call.check_form()?;
        request.extensions_mut().insert(call.clone());
        let mut response = finish(&call, next.run(request).await, None).await;
        call.jar.set(&mut response, Cookie::Browser, call.browser.expose());
        Ok(response)
    };
    guarded(or_page(answer.await))
}

/// For all others.
pub(crate) async fn inner(
    State(console): State<Arc<Console>>,
    request: Request,
    next: Next,
) -> Response {
    let answer = async {
        let (call, mut request) = receive(console, request, Cookie::Session).await?;
        let (broker, cookie) = (&call.console.broker, call.jar.get(Cookie::Session));
        let session =
            match broker.authenticator().resume(cookie.unwrap_or_default(), !call.is_poll).await {
                Err(Error::Unauthenticated) => return Ok(to_sign_in(&call, &request)),
                other => other?,
            };
        let visit = Visit {
            person: broker.authenticator().person(&session).await?,
            session,
            call: call.clone(),
        };
        let response = match admit(&visit).await {
            Ok(()) => {
                request.extensions_mut().insert(visit.clone());
                next.run(request).await
            }
            Err(failure) => failure.into_response(),
        };
        Ok(finish(&call, response, Some(&visit)).await)
    };
    guarded(or_page(answer.await))
}

/// A download keeps its own, stricter, policy.
pub(crate) fn guarded(mut response: Response) -> Response {
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

async fn admit(visit: &Visit) -> Result<(), Failure> {
    if let Some(area) = Area::of(&visit.path).filter(|area| !area.admits(visit)) {
        let why = format!("the page {} is for {}", visit.path, area.people());
        return Err(visit.broker().door().refuse(visit.caller(), Refusal::Other(why)).await.into());
    }
    // An upload's fields come with its file, and its handler checks them.
    if visit.path == UPLOAD { Ok(()) } else { visit.check_form() }
}

/// `binding` is the cookie that the forms' token follows from.
async fn receive(
    console: Arc<Console>,
    request: Request,
    binding: Cookie,
) -> Result<(Arc<Call>, Request), Failure> {
    let (parts, mut body) = request.into_parts();
    let (is_post, path) = (parts.method == Method::POST, parts.uri.path().to_owned());
    if is_post
        && parts
            .headers
            .get("sec-fetch-site")
            .is_some_and(|site| site != "same-origin" && site != "none")
    {
        return Err(Failure::new(
            StatusCode::FORBIDDEN,
            "this form was sent from another site, so nothing was done",
        ));
    }
    let query = Fields::read(parts.uri.query().unwrap_or_default().as_bytes());
    let mut form = Fields::default();
    if is_post && path != UPLOAD {
        form = Fields::read(&RawBody::from_request(Request::new(body), &()).await?.0);
        body = Body::empty();
    }
    let jar = Jar::new(&parts.headers, console.origin.is_secure());
    let kept = jar.get(Cookie::Browser).map(|kept| Secret::new(kept.to_owned()));
    let browser = kept.map_or_else(Secret::random, Ok)?;
    let Peer(peer) = parts.extensions.get().copied().ok_or(Error::Unauthenticated)?;
    let call = Call {
        token: Call::token_for(jar.get(binding).unwrap_or(browser.expose())),
        base: console.origin.base(&parts.headers),
        is_poll: parts.headers.contains_key(POLL),
        console,
        path,
        query,
        form,
        is_post,
        jar,
        browser,
        peer,
    };
    Ok((Arc::new(call), Request::from_parts(parts, body)))
}

fn to_sign_in(call: &Call, request: &Request) -> Response {
    if call.is_poll {
        return StatusCode::UNAUTHORIZED.into_response();
    }
    let referrer = || Uri::try_from(request.headers().get(REFERER)?.as_bytes()).ok();
    let wanted = if call.is_post { referrer() } else { Some(request.uri().clone()) };
    let next = wanted
        .as_ref()
        .and_then(Uri::path_and_query)
        .map(|target| target.as_str())
        .filter(|target| *target != "/");
    let ended = if call.jar.get(Cookie::Session).is_some() { "yes" } else { "" };
    Redirect::to(&link("/sign-in", [("next", next.unwrap_or_default()), ("ended", ended)]))
        .into_response()
}

/// Puts a page in its frame, and makes one of a failure.
async fn finish(call: &Call, mut response: Response, visit: Option<&Visit>) -> Response {
    let extensions = response.extensions_mut();
    let failed = extensions.remove::<Failure>().map(|failure| Page::of_failure(&failure));
    let Some(page) = failed.or(extensions.remove::<Page>()) else { return response };
    let frame = match visit {
        Some(visit) => Some(Frame::new(visit).await),
        None => None,
    };
    let notes = call.jar.get(Cookie::Notes).filter(|_| !call.is_poll);
    let mut response = page.framed(frame, notes.map(Note::unpack).unwrap_or_default());
    if notes.is_some() {
        call.jar.set(&mut response, Cookie::Notes, "");
    }
    response
}

fn or_page(reply: Reply) -> Response {
    reply.unwrap_or_else(|failure| Page::of_failure(&failure).framed(None, Vec::new()))
}
