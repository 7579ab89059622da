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
use wardkey_broker::console::{Browser, Person, Session};
use wardkey_broker::{Broker, Caller, Error, Secret};
use wardkey_policy::EntityId;

use super::Console;
use super::cookies::{Cookie, Jar};
use super::page::Note;
use super::parts::Tone;
use crate::failure::Failure;

/// The field that shows a form to be the console's own.
pub(super) const TOKEN: &str = "csrf";

/// A request from anyone.
pub(super) struct Call {
    pub(super) console: Arc<Console>,
    pub(super) path: String,
    pub(super) query: Fields,
    pub(super) form: Fields,
    pub(super) is_post: bool,
    pub(super) is_poll: bool,
    pub(super) jar: Jar,
    pub(super) browser: Secret,
    pub(super) peer: IpAddr,
    /// What this browser's forms must carry.
    pub(super) token: String,
    /// The server's URL.
    pub(super) base: String,
}

/// A request from someone who is signed in.
#[derive(Clone)]
pub(super) struct Visit {
    pub(super) call: Arc<Call>,
    pub(super) session: Session,
    pub(super) person: Person,
}

/// A query string's or a form's names and values.
#[derive(Clone, Default)]
pub(super) struct Fields(pub(super) Vec<(String, String)>);

impl Call {
    pub(super) fn broker(&self) -> &Broker {
        &self.console.broker
    }

    pub(super) fn zone(&self) -> &TimeZone {
        self.broker().time_zone()
    }

    pub(super) fn browser(&self) -> Browser {
        Browser::new(self.peer, self.browser.expose())
    }

    /// From the form, or else the query string. One that is missing is empty.
    pub(super) fn field(&self, name: &str) -> &str {
        self.form.get(name).or(self.query.get(name)).unwrap_or_default()
    }

    pub(super) fn has(&self, name: &str) -> bool {
        !self.field(name).trim().is_empty()
    }

    pub(super) fn secret(&self, name: &str) -> Secret {
        Secret::new(self.form.get(name).unwrap_or_default().to_owned())
    }

    /// `None` if it is empty.
    pub(super) fn optional<T: FromStr>(&self, name: &str) -> Result<Option<T>, Failure> {
        self.has(name).then(|| self.parsed(name)).transpose()
    }

    pub(super) fn parsed<T: FromStr>(&self, name: &str) -> Result<T, Failure> {
        let text = self.field(name).trim();
        text.parse().map_err(|_| Failure::bad_request(format!("{text:?} will not do for “{name}”")))
    }

    /// An entity, of which a bare id is enough if it is of the usual type.
    pub(super) fn entity(&self, name: &str, usual_type: &str) -> Result<EntityId, Failure> {
        match self.field(name).trim() {
            "" => Err(Failure::bad_request(format!("fill in “{name}”"))),
            text if text.contains(':') => Ok(text.parse()?),
            id => Ok(EntityId::new(usual_type, id)?),
        }
    }

    /// This page, with one part of its query string changed.
    pub(super) fn here_with(&self, name: &str, value: impl Display) -> String {
        let (value, others) =
            (value.to_string(), self.query.pairs().filter(|(own, _)| *own != name));
        link(&self.path, others.chain([(name, value.as_str())]))
    }

    /// Sends the browser on after a form, so that reloading does nothing twice.
    pub(super) fn done(&self, path: &str, what: impl Display) -> Response {
        self.onward(path, vec![Note::new(Tone::Good, what)])
    }

    pub(super) fn onward(&self, path: &str, notes: Vec<Note>) -> Response {
        let mut response = Redirect::to(path).into_response();
        self.jar.set(&mut response, Cookie::Notes, &Note::pack(notes));
        response
    }

    pub(super) fn token_for(cookie: &str) -> String {
        URL_SAFE_NO_PAD
            .encode(Sha256::new().chain_update("wardkey form ").chain_update(cookie).finalize())
    }

    pub(super) fn check_form(&self) -> Result<(), Failure> {
        if self.is_post { self.check_token(&self.form) } else { Ok(()) }
    }

    pub(super) fn check_token(&self, form: &Fields) -> Result<(), Failure> {
        // Hashes are compared, so that the time taken tells nothing.
        if Sha256::digest(form.get(TOKEN).unwrap_or_default()) == Sha256::digest(&self.token) {
            return Ok(());
        }
        let why = "this form is out of date, so nothing was done; open its page again, with cookies allowed";
        Err(Failure::new(StatusCode::FORBIDDEN, why))
    }
}

impl Visit {
    pub(super) fn caller(&self) -> &Caller {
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
    pub(super) fn read(bytes: &[u8]) -> Self {
        let pairs = form_urlencoded::parse(bytes);
        Self(pairs.map(|(name, value)| (name.into_owned(), value.replace("\r\n", "\n"))).collect())
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.pairs().find(|(own, _)| *own == name).map(|(_, value)| value)
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

/// A path with a query string, from which empty values are left out.
pub(super) fn link<'a>(path: &str, query: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let pairs = query.into_iter().filter(|(_, value)| !value.is_empty());
    match Serializer::new(String::new()).extend_pairs(pairs).finish() {
        none if none.is_empty() => path.to_owned(),
        query => format!("{path}?{query}"),
    }
}
