//! A request to the console, and who made it.

use std::fmt::Display;
use std::net::IpAddr;
use std::ops::Deref;
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use form_urlencoded::Serializer;
use jiff::tz::TimeZone;
use sha2::{Digest, Sha256};
use wardkey_broker::{Broker, Caller, Error, Secret};
use wardkey_identity::{Browser, Person, Session};
use wardkey_policy::EntityId;
use wardkey_web::failure::Failure;

use crate::Console;
use crate::cookies::{Cookie, Jar};
use crate::page::Note;
use crate::parts::Tone;

/// The field that shows a form to be the console's own.
pub(crate) const TOKEN: &str = "csrf";

/// A request from anyone.
pub(crate) struct Call {
    pub(crate) console: Arc<Console>,
    pub(crate) path: String,
    pub(crate) query: Fields,
    pub(crate) form: Fields,
    pub(crate) is_post: bool,
    pub(crate) is_poll: bool,
    pub(crate) jar: Jar,
    pub(crate) browser: Secret,
    pub(crate) peer: IpAddr,
    /// What this browser's forms must carry.
    pub(crate) token: String,
    /// The server's URL.
    pub(crate) base: String,
}

/// A request from someone who is signed in.
#[derive(Clone)]
pub(crate) struct Visit {
    pub(crate) call: Arc<Call>,
    pub(crate) session: Session,
    pub(crate) person: Person,
}

/// A query string's or a form's names and values.
#[derive(Clone, Default)]
pub(crate) struct Fields(pub(crate) Vec<(String, String)>);

impl Call {
    pub(crate) fn broker(&self) -> &Broker {
        &self.console.broker
    }

    pub(crate) fn zone(&self) -> &TimeZone {
        self.broker().door().time_zone()
    }

    pub(crate) fn browser(&self) -> Browser {
        Browser::new(self.peer, self.browser.expose())
    }

    /// From the form, or else the query string. One that is missing is empty.
    pub(crate) fn field(&self, name: &str) -> &str {
        self.form.get(name).or(self.query.get(name)).unwrap_or_default()
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        !self.field(name).trim().is_empty()
    }

    pub(crate) fn secret(&self, name: &str) -> Secret {
        Secret::new(self.form.get(name).unwrap_or_default().to_owned())
    }

    /// `None` if it is empty.
    pub(crate) fn optional<T: FromStr>(&self, name: &str) -> Result<Option<T>, Failure> {
        self.has(name).then(|| self.parsed(name)).transpose()
    }

    pub(crate) fn parsed<T: FromStr>(&self, name: &str) -> Result<T, Failure> {
        let text = self.field(name).trim();
        text.parse().map_err(|_| Failure::bad_request(format!("{text:?} will not do for “{name}”")))
    }

    /// An entity, of which a bare id is enough if it is of the usual type.
    pub(crate) fn entity(&self, name: &str, usual_type: &str) -> Result<EntityId, Failure> {
        match self.field(name).trim() {
            "" => Err(Failure::bad_request(format!("fill in “{name}”"))),
            text if text.contains(':') => Ok(text.parse()?),
            id => Ok(EntityId::new(usual_type, id)?),
        }
    }

    /// This page, with one part of its query string changed.
    pub(crate) fn here_with(&self, name: &str, value: impl Display) -> String {
        let (value, others) =
            (value.to_string(), self.query.pairs().filter(|(key, _)| *key != name));
        link(&self.path, others.chain([(name, value.as_str())]))
    }

    /// Sends the browser on after a form, so that reloading does nothing twice.
    pub(crate) fn done(&self, path: &str, what: impl Display) -> Response {
        self.onward(path, vec![Note::new(Tone::Good, what)])
    }

    pub(crate) fn onward(&self, path: &str, notes: Vec<Note>) -> Response {
        let mut response = Redirect::to(path).into_response();
        self.jar.set(&mut response, Cookie::Notes, &Note::pack(notes));
        response
    }

    pub(crate) fn token_for(cookie: &str) -> String {
        URL_SAFE_NO_PAD
            .encode(Sha256::new().chain_update("wardkey form ").chain_update(cookie).finalize())
    }

    pub(crate) fn check_form(&self) -> Result<(), Failure> {
        if self.is_post { self.check_token(&self.form) } else { Ok(()) }
    }

    pub(crate) fn check_token(&self, form: &Fields) -> Result<(), Failure> {
        // Hashes are compared, so that the time taken tells nothing.
        if Sha256::digest(form.get(TOKEN).unwrap_or_default()) == Sha256::digest(&self.token) {
            return Ok(());
        }
        let why = "this form is out of date, so nothing was done; open its page again, with cookies allowed";
        Err(Failure::new(StatusCode::FORBIDDEN, why))
    }
}

impl Visit {
    pub(crate) fn caller(&self) -> &Caller {
        &self.session.caller
    }
}

impl Deref for Visit {
    type Target = Call;

    fn deref(&self) -> &Call {
        &self.call
    }
}

impl<S: Sync> FromRequestParts<S> for Visit {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Failure> {
        Ok(parts.extensions.remove().ok_or(Error::Unauthenticated)?)
    }
}

impl Fields {
    /// A browser sends each line break as two characters, and counts it as one.
    pub(crate) fn read(bytes: &[u8]) -> Self {
        let pairs = form_urlencoded::parse(bytes);
        Self(pairs.map(|(name, value)| (name.into_owned(), value.replace("\r\n", "\n"))).collect())
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.pairs().find(|(key, _)| *key == name).map(|(_, value)| value)
    }

    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

/// A path with a query string, from which empty values are left out.
pub(crate) fn link<'a>(path: &str, query: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let pairs = query.into_iter().filter(|(_, value)| !value.is_empty());
    match Serializer::new(String::new()).extend_pairs(pairs).finish() {
        none if none.is_empty() => path.to_owned(),
        query => format!("{path}?{query}"),
    }
}
