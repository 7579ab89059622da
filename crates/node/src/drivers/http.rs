//! Submits a Thing Description's HTTP form, to the origins that the node was told of and no others.

use std::time::Duration;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue};
use reqwest::{Client, Method, StatusCode, Url};
use serde_json::{Map, Value as Json};
use wardkey_mesh::{Body, Outcome};
use wardkey_outbound::describe;

use super::shaped;
use crate::Error;
use crate::server::web_address;

const PATIENCE: Duration = Duration::from_secs(3);
/// All but what RFC 6570 leaves as it is.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(super) struct Things(Vec<(Url, Client)>);

impl Things {
    pub(super) fn new(origins: &[(String, Option<String>)]) -> Result<Self, Error> {
        let client = |(origin, authorization): &(String, Option<String>)| {
            let (endpoint, mut headers) = (web_address(origin)?, HeaderMap::new());
            let origin = endpoint.url().clone();
            if let Some(text) = authorization {
                let mut value = HeaderValue::from_str(text.trim()).map_err(|_| {
                    Error::Invalid(format!("the authorization for {origin} cannot be a header"))
                })?;
                value.set_sensitive(true);
                headers.insert(AUTHORIZATION, value);
            }
            // With no connection kept, a request is never sent a second time on a new one.
            let builder = (endpoint.builder(None).map_err(Error::Invalid)?)
                .no_proxy()
                .default_headers(headers)
                .timeout(PATIENCE)
                .pool_max_idle_per_host(0);
            Ok((origin, builder.build().map_err(|error| Error::System(describe(error)))?))
        };
        origins.iter().map(client).collect::<Result<_, Error>>().map(Self)
    }

    /// A thing that answers 201 or 202 has only begun.
    pub(super) async fn submit(
        &self,
        [method, template, content_type]: [&str; 3],
        body: Body,
        mut arguments: Map<String, Json>,
    ) -> Result<Outcome, String> {
        let url = expand(template, &mut arguments)
            .and_then(|url| Url::parse(&url).ok())
            .ok_or("the arguments do not make a URL")?;
        let known = self.0.iter().find(|(origin, _)| origin.origin() == url.origin());
        let (_, client) =
            known.ok_or("the node has not been allowed to contact this thing's origin")?;
        let mut request = client.request(
            Method::from_bytes(method.as_bytes()).map_err(|error| error.to_string())?,
            url,
        );
        if let Some(content) = shaped(body, arguments) {
            let content =
                if content_type.contains("json") { content.to_string() } else { plain(&content) };
            request = request.header(CONTENT_TYPE, content_type).body(content);
        }
        match request.send().await.map(|response| response.status()) {
            Ok(StatusCode::CREATED | StatusCode::ACCEPTED) => Ok(Outcome::Sent),
            Ok(status) if status.is_success() => Ok(Outcome::Confirmed),
            Ok(status) => Err(format!("the thing answered {status}")),
            Err(error) if error.is_connect() || error.is_builder() => Err(describe(error)),
            Err(_) => Ok(Outcome::Unknown),
        }
    }
}

/// Fills in `{name}`, `{?a,b}` and `{&a}`, taking those arguments away.
fn expand(template: &str, arguments: &mut Map<String, Json>) -> Option<String> {
    let mut parts = template.split('{');
    let mut url = parts.next()?.to_owned();
    for part in parts {
        let (expression, after) = part.split_once('}')?;
        let (names, mut mark) = expression
            .strip_prefix(['?', '&'])
            .map_or((expression, ""), |names| (names, &expression[..1]));
        for (name, value) in
            names.split(',').filter_map(|name| Some((name, plain(&arguments.remove(name)?))))
        {
            let encoded = utf8_percent_encode(&value, RESERVED);
            match mark {
                // It would lead to another of the thing's paths.
                "" if [".", "..", ""].contains(&value.as_str()) => return None,
                "" | "," => url += &format!("{}{encoded}", std::mem::replace(&mut mark, ",")),
                _ => url += &format!("{}{name}={encoded}", std::mem::replace(&mut mark, "&")),
            }
        }
        url += after;
    }
    Some(url)
}

fn plain(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
