//! Where callers find the server.

use std::net::SocketAddr;

use axum::http::HeaderMap;
use axum::http::header::HOST;
use axum::http::uri::Authority;

/// Where callers find this server.
pub struct Origin {
    pub scheme: &'static str,
    pub address: SocketAddr,
    pub public_url: Option<String>,
}

impl Origin {
    /// The URL by which this request's sender knows the server, with no `/` at its end.
    pub fn base(&self, headers: &HeaderMap) -> String {
        let host = headers.get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
        match (&self.public_url, host) {
            (Some(url), _) => url.trim_end_matches('/').to_owned(),
            (None, Some(host)) => format!("{}://{host}", self.scheme),
            (None, None) => format!("{}://{}", self.scheme, self.address),
        }
    }

    /// Whether browsers come by HTTPS. Plain HTTP beyond loopback is meant for behind a proxy that has it.
    pub fn is_secure(&self) -> bool {
        match &self.public_url {
            Some(url) => url.starts_with("https:"),
            None => self.scheme == "https" || !self.address.ip().to_canonical().is_loopback(),
        }
    }
}
