//! Calls to the server. Everything in them is signed, so plain HTTP gives away only what is asked.

use std::time::Duration;

use minicbor::Decode;
use reqwest::{Client, StatusCode};
use serde_json::Value as Json;
use wardkey_outbound::{Endpoint, describe};

use crate::Error;

const LARGEST_REPLY: usize = 128 << 20;

pub(crate) struct Server {
    url: String,
    client: Client,
}

impl Server {
    pub(crate) fn new(url: &str, roots: Option<&[u8]>) -> Result<Self, Error> {
        let parsed = web_address(url)?;
        let builder = parsed.builder(roots).map_err(Error::Invalid)?;
        let builder =
            builder.connect_timeout(Duration::from_secs(5)).timeout(Duration::from_secs(40));
        let client = builder.build().map_err(|error| Error::System(describe(error)))?;
        Ok(Self { url: parsed.url().as_str().trim_end_matches('/').to_owned(), client })
    }

    pub(crate) async fn call<T: for<'b> Decode<'b, ()>>(
        &self,
        route: &str,
        body: Vec<u8>,
    ) -> Result<T, Error> {
        let unreachable = |why: String| {
            Error::Unreachable(format!("the server at {} cannot be reached: {why}", self.url))
        };
        let request = self
            .client
            .post(format!("{}{route}", self.url))
            .header("content-type", "application/octet-stream");
        let (mut response, mut reply) = (
            request.body(body).send().await.map_err(|error| unreachable(describe(error)))?,
            Vec::new(),
        );
        while let Some(chunk) =
            response.chunk().await.map_err(|error| unreachable(describe(error)))?
        {
            reply.extend_from_slice(&chunk);
            if reply.len() > LARGEST_REPLY {
                return Err(unreachable("its reply is too large".to_owned()));
            }
        }
        let said = || {
            serde_json::from_slice::<Json>(&reply).ok()?["error"]["message"]
                .as_str()
                .map(str::to_owned)
        };
        match response.status() {
            StatusCode::OK => Ok(wardkey_mesh::decode(&reply)?),
            StatusCode::FORBIDDEN => {
                Err(Error::Refused(said().unwrap_or_else(|| "the server refuses".to_owned())))
            }
            StatusCode::BAD_REQUEST if let Some(why) = said() => Err(Error::Invalid(why)),
            status => Err(unreachable(said().unwrap_or_else(|| status.to_string()))),
        }
    }
}

pub(crate) fn web_address(url: &str) -> Result<Endpoint, Error> {
    let parsed = Endpoint::any(url).filter(|endpoint| endpoint.url().username().is_empty());
    parsed.ok_or_else(|| {
        Error::Invalid("a URL must start with http:// or https://, and hold no password".to_owned())
    })
}
