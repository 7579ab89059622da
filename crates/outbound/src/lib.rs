//! How every part of Wardkey calls another server. It is no part of the stable interface.
//!
//! ```
//! use wardkey_outbound::Endpoint;
//!
//! assert!(Endpoint::new("http://[::1]:8640").is_ok());
//! assert!(Endpoint::new("http://localhost.example.org").is_err());
//! assert!(!Endpoint::any("http://example.org").is_some_and(|endpoint| endpoint.is_private()));
//! ```

use std::net::IpAddr;
use std::time::Duration;

use reqwest::redirect::Policy;
use reqwest::{Certificate, Client, ClientBuilder, Url};

/// A URL of HTTP or HTTPS. It may hold a secret.
#[derive(Clone)]
pub struct Endpoint(Url);

impl Endpoint {
    /// One that no one on the network can read or answer for.
    pub fn new(url: &str) -> Result<Self, String> {
        let endpoint = Self::any(url).filter(Self::is_private);
        endpoint.ok_or_else(|| "the URL must be https, or http on loopback".to_owned())
    }

    /// Plain HTTP to another machine too.
    pub fn any(url: &str) -> Option<Self> {
        Url::parse(url).ok().filter(|url| ["http", "https"].contains(&url.scheme())).map(Self)
    }

    /// Whether it is HTTPS, or on loopback.
    pub fn is_private(&self) -> bool {
        self.0.scheme() == "https" || self.is_loopback()
    }

    /// The URL.
    pub fn url(&self) -> &Url {
        &self.0
    }

    /// A client that trusts these PEM `roots`, or else the system's. A redirect could lead anywhere,
    /// so it follows none.
    pub fn client(&self, roots: Option<&[u8]>, timeout: Duration) -> Result<Client, String> {
        self.builder(roots)?.timeout(timeout).build().map_err(describe)
    }

    /// The same, with its limits on time still to be set.
    pub fn builder(&self, roots: Option<&[u8]>) -> Result<ClientBuilder, String> {
        let mut builder = Client::builder().redirect(Policy::none());
        if self.is_loopback() {
            builder = builder.no_proxy();
        }
        Ok(match roots.map(Certificate::from_pem_bundle) {
            Some(Ok(roots)) if !roots.is_empty() => builder.tls_certs_only(roots),
            Some(_) => return Err("the certificates to trust are not PEM".to_owned()),
            // The machine may have no certificate store.
            None if self.0.scheme() == "http" => builder.tls_certs_only([]),
            None => builder,
        })
    }

    fn is_loopback(&self) -> bool {
        let host = self.0.host_str().unwrap_or_default().trim_matches(['[', ']']);
        host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }
}

/// The deepest cause, without the URL.
pub fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |e| e.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
