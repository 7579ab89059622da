//! One connection: TLS, time limits, and what every response carries.

use std::convert::Infallible;
use std::net::IpAddr;
use std::pin::pin;
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::header::{AUTHORIZATION, CACHE_CONTROL, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderName, HeaderValue, Method, Request, StatusCode};
use axum::response::{IntoResponse, Response};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::timeout;
use tower_service::Service;
use wardkey_broker::Broker;
use wardkey_web::extract::Peer;
use wardkey_web::failure::Failure;

use crate::Tls;
use crate::metrics::count_request;
use crate::routes::time_for_answer;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// By which a client knows to empty its cache.
const REVISION: HeaderName = HeaderName::from_static("wardkey-revision");

const LARGEST_HEAD: usize = 64 << 10;
const TIME_FOR_HANDSHAKE: Duration = Duration::from_secs(10);
/// Also how long a connection may be idle.
const TIME_FOR_HEAD: Duration = Duration::from_secs(60);
const TIME_TO_LINGER: Duration = Duration::from_secs(2);

pub(crate) async fn serve(
    stream: TcpStream,
    peer: IpAddr,
    tls: Option<Tls>,
    router: (Router, Broker),
    stopped: watch::Receiver<()>,
) {
    _ = stream.set_nodelay(true);
    match tls {
        None => speak_http(stream, peer, router, stopped).await,
        Some(Tls { http: acceptor, .. }) => {
            if let Ok(Ok(stream)) = timeout(TIME_FOR_HANDSHAKE, acceptor.accept(stream)).await {
                speak_http(stream, peer, router, stopped).await;
            }
        }
    }
}

async fn speak_http(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    peer: IpAddr,
    router: (Router, Broker),
    mut stopped: watch::Receiver<()>,
) {
    let service =
        hyper::service::service_fn(|request| answer(router.0.clone(), &router.1, request, peer));
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(TIME_FOR_HEAD).max_buf_size(LARGEST_HEAD);
    // Answers are small, and copying one is cheaper than a vectored write.
    builder.writev(false);
    {
        let mut connection = pin!(builder.serve_connection(TokioIo::new(&mut stream), service));
        tokio::select! {
            biased;
            _ = connection.as_mut() => {}
            _ = stopped.changed() => {
                connection.as_mut().graceful_shutdown();
                _ = connection.await;
                return;
            }
        }
    }
    // Closing with a refused body still unread would reset the connection, and the client would
    // never see the refusal.
    _ = timeout(TIME_TO_LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
}

async fn answer(
    mut router: Router,
    broker: &Broker,
    mut request: Request<Incoming>,
    peer: IpAddr,
) -> Result<Response, Infallible> {
    let (id, start) = (request.headers().get(REQUEST_ID).cloned(), Instant::now());
    let has_token =
        request.headers().contains_key(AUTHORIZATION) && request.method() == Method::POST;
    request.extensions_mut().insert(Peer(peer));
    let time = time_for_answer(request.method(), request.uri().path());
    let mut response = timeout(time, router.call(request)).await.unwrap_or_else(|_| {
        Ok(Failure::new(StatusCode::SERVICE_UNAVAILABLE, "the request took too long")
            .into_response())
    })?;
    count_request(response.status(), start.elapsed());
    let is_signed_in = has_token && response.status().is_success();
    let headers = response.headers_mut();
    if is_signed_in {
        headers.insert(REVISION, broker.revision().into());
    }
    headers.entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.extend(id.map(|id| (REQUEST_ID, id)));
    Ok(response)
}
