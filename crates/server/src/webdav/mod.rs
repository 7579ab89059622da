//! WebDAV (RFC 4918) under `/dav/`, so that people can mount the documents.

mod locks;
mod properties;
mod transplant;
mod xml;

use std::sync::Arc;

use axum::Extension;
use axum::body::{Body, HttpBody};
use axum::extract::{Request, State};
use axum::http::header::{ALLOW, AUTHORIZATION, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
pub(crate) use locks::Locks;
use percent_encoding::percent_decode_str;
use wardkey_broker::{Broker, Caller, Error};
use wardkey_documents::{Condition, DocumentSession, Documents, Item, Labels, Name, WriteOptions};
use wardkey_web::extract::Peer;
use wardkey_web::failure::Failure;
use wardkey_web::transfer::{self, missing, text};

pub(crate) const PREFIX: &str = "/dav";

const METHODS: &str =
    "OPTIONS, GET, HEAD, PUT, DELETE, MKCOL, COPY, MOVE, PROPFIND, PROPPATCH, LOCK, UNLOCK";

/// One request, by someone who has signed in.
struct Visit {
    session: DocumentSession,
    caller: Caller,
    locks: Arc<Locks>,
    name: Name,
    headers: HeaderMap,
}

pub(crate) async fn answer(
    State(broker): State<Broker>,
    Extension(documents): Extension<Option<Documents>>,
    Extension(locks): Extension<Arc<Locks>>,
    Extension(Peer(peer)): Extension<Peer>,
    request: Request,
) -> Response {
    let (request, body) = request.into_parts();
    if request.method == "OPTIONS" {
        return [("dav", "1, 2"), ("ms-author-via", "DAV"), ("allow", METHODS)].into_response();
    }
    let answer = async {
        let caller = broker
            .authenticate(&token(&request.headers).ok_or(Error::Unauthenticated)?, peer)
            .await?;
        let (session, name) =
            (transfer::session(documents, &caller).await?, name_at(request.uri.path())?);
        Visit { session, caller, locks, name, headers: request.headers }
            .answer(request.method.as_str(), body)
            .await
    };
    let mut response = answer.await.into_response();
    let (name, value) = match response.status() {
        StatusCode::UNAUTHORIZED => {
            (WWW_AUTHENTICATE, "Basic realm=\"Wardkey\", charset=\"UTF-8\"")
        }
        StatusCode::METHOD_NOT_ALLOWED => (ALLOW, METHODS),
        _ => return response,
    };
    response.headers_mut().insert(name, HeaderValue::from_static(value));
    response
}

impl Visit {
    async fn answer(&self, method: &str, body: Body) -> Result<Response, Failure> {
        match method {
            "GET" | "HEAD" if self.name.is_folder() => {
                self.find(&self.name).await?.ok_or_else(missing)?;
                Ok("This is a folder. Open it with a WebDAV client.\n".into_response())
            }
            "GET" => transfer::download(&self.session, &self.name, &self.headers).await,
            "HEAD" => transfer::describe(&self.session, &self.name).await,
            "PUT" => self.put(body).await,
            "DELETE" => self.delete().await,
            "MKCOL" if !body.is_end_stream() => {
                Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "MKCOL takes no body"))
            }
            "MKCOL" => self.make_folder().await,
            "COPY" | "MOVE" => self.transplant(method == "MOVE").await,
            "PROPFIND" => self.find_properties(&xml::elements(body).await?).await,
            "PROPPATCH" => self.refuse_properties(&xml::elements(body).await?).await,
            "LOCK" => self.lock(&xml::elements(body).await?).await,
            "UNLOCK" => self.unlock(),
            _ => Err(not_allowed("WebDAV has no such method")),
        }
    }

    async fn put(&self, body: Body) -> Result<Response, Failure> {
        if self.name.is_folder()
            || self.find(&self.name).await?.is_some_and(|item| item.name.is_folder())
        {
            return Err(not_allowed("a folder has no content"));
        }
        self.require_parent(&self.name).await?;
        self.require_unlocked(&self.name).await?;
        let mut terms = WriteOptions::default();
        terms.condition = self.condition()?;
        transfer::upload(&self.session, &self.name, (&self.headers, body), terms).await
    }

    async fn delete(&self) -> Result<Response, Failure> {
        // One may be allowed to delete what one cannot see.
        let name = self.find(&self.name).await?.map_or_else(|| self.name.clone(), |item| item.name);
        self.require_unlocked(&name).await?;
        self.session.delete(&name, self.condition()?).await?;
        self.locks.release_all(&name, &self.caller);
        Ok(StatusCode::NO_CONTENT.into_response())
    }

    async fn make_folder(&self) -> Result<Response, Failure> {
        if self.find(&self.name).await?.is_some() {
            return Err(not_allowed("there already is something of that name"));
        }
        self.require_parent(&self.name).await?;
        self.session.make_folder(&self.name, Labels::default()).await?;
        Ok(StatusCode::CREATED.into_response())
    }

    /// Clients are loose about the slash that ends a folder's name, so both forms are tried.
    async fn find(&self, name: &Name) -> Result<Option<Item>, Failure> {
        match self.session.find(name).await? {
            None if name.is_folder() => Ok(self.session.find(&without_slash(name)?).await?),
            None => Ok(self.session.find(&name.as_folder()).await?),
            found => Ok(found),
        }
    }

    /// A folder that can be written and not read is there too.
    async fn require_parent(&self, name: &Name) -> Result<(), Failure> {
        let Some(parent) = name.parent() else { return Ok(()) };
        let session = &self.session;
        if session.find(&parent).await?.is_some()
            || session.may_write(&parent).await?
            || session.may_write(name).await?
            || session.has_vacated(name).await?
        {
            return Ok(());
        }
        Err(Failure::new(StatusCode::CONFLICT, "make its folder first"))
    }

    /// Besides HTTP's conditions, WebDAV has a version in brackets in the header `If`.
    fn condition(&self) -> Result<Condition, Failure> {
        let lists = text(&self.headers, "if").unwrap_or_default();
        let versions: Vec<String> = lists
            .split("[\"")
            .skip(1)
            .filter_map(|rest| Some(rest.split_once('"')?.0.to_owned()))
            .collect();
        match transfer::condition(&self.headers)? {
            Condition::Always if !versions.is_empty() => Ok(Condition::Version(versions)),
            condition => Ok(condition),
        }
    }
}

/// A bearer token, or one given as the password under any user name.
fn token(headers: &HeaderMap) -> Option<String> {
    let (scheme, credentials) = text(headers, AUTHORIZATION)?.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("bearer") {
        return Some(credentials.trim().to_owned());
    }
    let pair = STANDARD
        .decode(credentials.trim())
        .ok()
        .filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    Some(String::from_utf8_lossy(&pair).rsplit_once(':')?.1.to_owned())
}

fn name_at(path: &str) -> Result<Name, Failure> {
    let rest = path.strip_prefix(PREFIX).filter(|rest| rest.is_empty() || rest.starts_with('/'));
    let rest = rest.ok_or_else(|| {
        Failure::new(StatusCode::BAD_GATEWAY, "the destination is not under /dav/")
    })?;
    let text = percent_decode_str(rest)
        .decode_utf8()
        .map_err(|_| Failure::bad_request("a name must be UTF-8"))?;
    Some(text.parse()?)
        .filter(is_path)
        .ok_or_else(|| Failure::bad_request("WebDAV cannot name a folder . or .."))
}

/// A client would take `.` and `..` for steps in its own files, so it is never shown them.
fn is_path(name: &Name) -> bool {
    !name.as_str().split(['/', '\\']).any(|part| part == "." || part == "..")
}

fn without_slash(name: &Name) -> Result<Name, Failure> {
    Ok(name.as_str().trim_end_matches('/').parse()?)
}

fn href(name: &Name) -> String {
    format!("{PREFIX}/{}", wardkey_web::download::encoded(name.as_str()))
}

fn not_allowed(why: &str) -> Failure {
    Failure::new(StatusCode::METHOD_NOT_ALLOWED, why)
}
