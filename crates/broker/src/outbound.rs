//! Calls to other servers, which the site's settings name.

use std::net::IpAddr;
use std::time::Duration;

use reqwest::redirect::Policy;
use reqwest::{Client, RequestBuilder, Url};
use wardkey_policy::Problem;

pub(crate) const TIMEOUT: Duration = Duration::from_secs(5);
const LARGEST_ANSWER: usize = 1 << 20;

/// A URL that no one on the network can read or answer for.
#[derive(Clone)]
pub(crate) struct Endpoint(Url);

impl Endpoint {
    pub(crate) fn new(url: &str) -> Result<Self, Problem> {
        let endpoint = Self(Url::parse(url).map_err(|e| Problem::new(format!("not a URL: {e}")))?);
        match endpoint.0.scheme() {
            "https" => Ok(endpoint),
            "http" if endpoint.is_loopback() => Ok(endpoint),
            _ => Err(Problem::new("the URL must be https, or http on loopback")),
        }
    }

    pub(crate) fn url(&self) -> Url {
        self.0.clone()
    }

    /// A redirect could lead anywhere, so none is followed.
    pub(crate) fn client(&self) -> Result<Client, String> {
        let mut builder = Client::builder().redirect(Policy::none()).timeout(TIMEOUT);
        if self.is_loopback() {
            builder = builder.no_proxy();
        }
        if self.0.scheme() == "http" {
            // A machine with no certificate store can still reach a local server.
            builder = builder.tls_certs_only([]);
        }
        builder.build().map_err(describe)
    }

    fn is_loopback(&self) -> bool {
        let host = self.0.host_str().unwrap_or_default().trim_matches(['[', ']']);
        host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }
}

/// The body of a successful answer.
pub(crate) async fn fetch(request: RequestBuilder) -> Result<Vec<u8>, String> {
    let mut response = request.send().await.map_err(describe)?;
    if !response.status().is_success() {
        return Err(format!("it answered {}", response.status()));
    }
    let mut bytes = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(describe)? {
        bytes.extend(chunk);
        if bytes.len() > LARGEST_ANSWER {
            return Err("its answer is larger than 1 MiB".to_owned());
        }
    }
    Ok(bytes)
}

/// The deepest cause. The URL is left out, since it may hold a secret.
pub(crate) fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |e| e.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
