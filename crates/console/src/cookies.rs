//! The console's cookies. No script can read them, and no other site's form sends them.

use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, HeaderValue};
use axum::response::Response;

#[derive(Clone, Copy)]
pub(crate) enum Cookie {
    /// The secret of a session.
    Session,
    /// Random, and kept between sessions.
    Browser,
    /// A sign-in by OIDC that is under way.
    Login,
    /// What the last form did, for the page that follows it.
    Notes,
}

/// A request's cookies.
pub(crate) struct Jar {
    headers: Vec<String>,
    is_secure: bool,
}

impl Jar {
    pub(crate) fn new(headers: &HeaderMap, is_secure: bool) -> Self {
        let text = |value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
        Self { headers: headers.get_all(COOKIE).iter().map(text).collect(), is_secure }
    }

    pub(crate) fn get(&self, cookie: Cookie) -> Option<&str> {
        let (name, pairs) =
            (self.name(cookie), self.headers.iter().flat_map(|header| header.split(';')));
        let mut own =
            pairs.filter_map(|pair| pair.trim().split_once('=')).filter(|(key, _)| *key == name);
        own.next().map(|(_, value)| value).filter(|value| !value.is_empty())
    }

    /// An empty value removes it.
    pub(crate) fn set(&self, response: &mut Response, cookie: Cookie, value: &str) {
        let life = match cookie {
            _ if value.is_empty() => "; Max-Age=0",
            Cookie::Session => "",
            Cookie::Browser => "; Max-Age=31536000",
            Cookie::Login => "; Max-Age=600",
            Cookie::Notes => "; Max-Age=30",
        };
        let secure = if self.is_secure { "; Secure" } else { "" };
        let header =
            format!("{}={value}; Path=/; HttpOnly; SameSite=Lax{life}{secure}", self.name(cookie));
        if let Ok(header) = HeaderValue::try_from(header) {
            response.headers_mut().append(SET_COOKIE, header);
        }
    }

    /// With `__Host-`, neither a neighbouring host nor plain HTTP can plant one.
    fn name(&self, cookie: Cookie) -> String {
        let prefix = if self.is_secure { "__Host-" } else { "" };
        format!("{prefix}wardkey-{}", ["session", "browser", "login", "notes"][cookie as usize])
    }
}
