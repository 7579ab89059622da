//! Calling the site that holds the data.

use std::time::Duration;

use reqwest::{Client, Method, StatusCode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use wardkey_outbound::{Endpoint, describe};
use zeroize::Zeroizing;

use crate::Error;

/// The site may be waiting for a chain's confirmations.
const PATIENCE: Duration = Duration::from_mins(10);
const LARGEST_ANSWER: usize = 128 << 20;

pub(crate) struct Site {
    consents: String,
    token: Zeroizing<String>,
    http: Client,
}

impl Site {
    pub(crate) fn new(
        url: &str,
        token: Zeroizing<String>,
        roots: Option<&[u8]>,
    ) -> Result<Self, Error> {
        let endpoint = Endpoint::new(url).map_err(Error::Invalid)?;
        let consents = format!("{}/v1/consents", endpoint.url().as_str().trim_end_matches('/'));
        Ok(Self {
            consents,
            token,
            http: endpoint.client(roots, PATIENCE).map_err(Error::Invalid)?,
        })
    }

    pub(crate) async fn get(&self, path: &str) -> Result<Json, Error> {
        parse(&self.call(Method::GET, path, None::<&()>).await?)
    }

    pub(crate) async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        body: &impl Serialize,
    ) -> Result<T, Error> {
        parse(&self.send(path, body).await?)
    }

    pub(crate) async fn send(&self, path: &str, body: &impl Serialize) -> Result<Vec<u8>, Error> {
        self.call(Method::POST, path, Some(body)).await
    }

    async fn call(
        &self,
        method: Method,
        path: &str,
        body: Option<&impl Serialize>,
    ) -> Result<Vec<u8>, Error> {
        let silent =
            |error| Error::Unavailable(format!("the site does not answer: {}", describe(error)));
        let mut request = self
            .http
            .request(method, format!("{}{path}", self.consents))
            .bearer_auth(self.token.trim());
        if let Some(body) = body {
            request = request.json(body);
        }
        let (mut response, mut answer) = (request.send().await.map_err(silent)?, Vec::new());
        while let Some(chunk) = response.chunk().await.map_err(silent)? {
            answer.extend(chunk);
            if answer.len() > LARGEST_ANSWER {
                return Err(Error::Unavailable("the site's answer is too large".to_owned()));
            }
        }
        let status = response.status();
        if status.is_success() {
            return Ok(answer);
        }
        let failure: Json = parse(&answer).unwrap_or_default();
        let why =
            failure["error"]["message"].as_str().map(|why| why.replace(char::is_control, " "));
        let why = why.unwrap_or_else(|| format!("the site answered {status}"));
        Err(match status {
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => Error::Refused(why),
            StatusCode::TOO_MANY_REQUESTS => Error::Unavailable(why),
            _ if status.is_server_error() => Error::Unavailable(why),
            _ => Error::Invalid(why),
        })
    }
}

fn parse<T: DeserializeOwned>(answer: &[u8]) -> Result<T, Error> {
    serde_json::from_slice(answer)
        .map_err(|error| Error::Unavailable(format!("the site's answer cannot be read: {error}")))
}
