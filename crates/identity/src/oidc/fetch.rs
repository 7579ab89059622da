//! Calls to an identity provider.

use std::time::Duration;

use reqwest::RequestBuilder;
use wardkey_outbound::describe;

pub(crate) const TIMEOUT: Duration = Duration::from_secs(5);
const LARGEST_ANSWER: usize = 1 << 20;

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
