//! Where another server is.

use std::net::IpAddr;
use std::time::Duration;

use reqwest::redirect::Policy;
use reqwest::{Certificate, Client, Url};

use crate::Error;

/// A URL that no one on the network can read or answer for.
#[derive(Clone)]
pub struct Endpoint(Url);

impl Endpoint {
    /// It must be https, or http on loopback.
    pub fn new(url: &str) -> Result<Self, Error> {
        let endpoint = Url::parse(url).ok().map(Self).filter(|endpoint| {
            let scheme = endpoint.0.scheme();
            scheme == "https" || (scheme == "http" && endpoint.is_loopback())
        });
        endpoint
            .ok_or_else(|| Error::Setup("the URL must be https, or http on loopback".to_owned()))
    }

    /// It may hold a secret.
    pub fn url(&self) -> &Url {
        &self.0
    }

    /// A client that follows no redirect, and trusts these PEM `roots` or else the system's.
    pub fn client(&self, roots: Option<&[u8]>, timeout: Duration) -> Result<Client, Error> {
        let mut builder = Client::builder().redirect(Policy::none()).timeout(timeout);
        if self.is_loopback() {
            builder = builder.no_proxy();
        }
        if self.0.scheme() == "http" || roots.is_some() {
            let roots = Certificate::from_pem_bundle(roots.unwrap_or_default());
            let not_pem = |_| Error::Setup("the certificates are not PEM".to_owned());
            builder = builder.tls_certs_only(roots.map_err(not_pem)?);
        }
        builder.build().map_err(|error| Error::Setup(Self::describe(error)))
    }

    /// The deepest cause, without the URL.
    pub fn describe(error: reqwest::Error) -> String {
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |e| e.source());
        causes.last().map(ToString::to_string).unwrap_or_default()
    }

    fn is_loopback(&self) -> bool {
        let host = self.0.host_str().unwrap_or_default().trim_matches(['[', ']']);
        host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }
}
