//! A plain OAuth 2.0 resource server: `oxide-auth` on the HTTP stack of `wardkey serve`, with the
//! same time limits and headers, in a process of its own.

use std::borrow::Cow;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::http::header::{AUTHORIZATION, CACHE_CONTROL, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::{Json, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use oxide_auth::code_grant::resource::{Endpoint, Request, protect};
use oxide_auth::primitives::grant::{Extensions, Grant};
use oxide_auth::primitives::prelude::{Issuer, RandomGenerator, Scope, TokenMap};
use tower_service::Service;

/// Set for the copy of the benchmark that is to be the peer.
pub(crate) const ROLE: &str = "WARDKEY_BENCH_PEER";

struct Resource {
    tokens: TokenMap<RandomGenerator>,
    scopes: [Scope; 1],
}

struct Bearer<'a>(&'a HeaderMap);

#[derive(serde::Serialize)]
struct Verdict {
    permitted: bool,
}

#[tokio::main]
pub(crate) async fn serve() {
    let (mut tokens, scope) =
        (TokenMap::new(RandomGenerator::new(32)), "readings".parse::<Scope>().unwrap());
    let grant = Grant {
        owner_id: "alice".to_owned(),
        client_id: "heart-lab".to_owned(),
        scope: scope.clone(),
        redirect_uri: "https://lab.example".parse().unwrap(),
        until: "2100-01-01T00:00:00Z".parse().unwrap(),
        extensions: Extensions::new(),
    };
    let token = tokens.issue(grant).unwrap().token;
    let router = Router::new().route("/v1/consents/{id}/check", axum::routing::get(check));
    let router: Router = router.with_state(Arc::new(Resource { tokens, scopes: [scope] }));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    println!("token {token}\nserving on http://{}", listener.local_addr().unwrap());
    loop {
        let (stream, router) = (listener.accept().await.unwrap().0, router.clone());
        stream.set_nodelay(true).unwrap();
        let service = hyper::service::service_fn(
            move |request: axum::http::Request<hyper::body::Incoming>| {
                let answer =
                    tokio::time::timeout(Duration::from_secs(30), router.clone().call(request));
                async {
                    let mut response = answer.await.unwrap()?;
                    response
                        .headers_mut()
                        .insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
                    response
                        .headers_mut()
                        .insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
                    Ok::<_, Infallible>(response)
                }
            },
        );
        let mut builder = hyper::server::conn::http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(Duration::from_mins(1)).writev(false);
        tokio::spawn(builder.serve_connection(TokioIo::new(stream), service));
    }
}

async fn check(
    State(resource): State<Arc<Resource>>,
    Path(_): Path<u64>,
    headers: HeaderMap,
) -> Result<Json<Verdict>, StatusCode> {
    let grant = protect(&mut &*resource, &Bearer(&headers));
    grant.map(|_| Json(Verdict { permitted: true })).map_err(|_| StatusCode::UNAUTHORIZED)
}

impl Endpoint for &Resource {
    fn scopes(&mut self) -> &[Scope] {
        &self.scopes
    }

    fn issuer(&mut self) -> &dyn Issuer {
        &self.tokens
    }
}

impl Request for Bearer<'_> {
    fn valid(&self) -> bool {
        true
    }

    fn token(&self) -> Option<Cow<'_, str>> {
        self.0.get(AUTHORIZATION)?.to_str().ok().map(Cow::Borrowed)
    }
}
