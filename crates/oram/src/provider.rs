//! Where the objects are kept, as a URL says.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::prefix::PrefixStore;
use object_store::{ClientOptions, ObjectStore, RetryConfig};
use percent_encoding::percent_decode_str;
use zeroize::Zeroizing;

use crate::folder::Folder;
use crate::{Cloud, Error};

const FORMS: &str = "the documents' URL must be `file:PATH` or \
    `s3://BUCKET/PREFIX`, which may end in `?region=NAME&endpoint=URL`";

/// A folder or an S3 bucket. Nothing is made or contacted before [`Provider::connect`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Provider {
    /// A folder, which may be on a network's mount.
    Folder(PathBuf),
    /// Amazon's S3, or another server that speaks its protocol.
    S3 {
        /// The bucket.
        bucket: String,
        /// What every object's name starts with.
        prefix: String,
        /// The region that requests are signed for.
        region: String,
        /// The server, if it is not Amazon's.
        endpoint: Option<String>,
    },
}

/// The keys of an S3 account.
#[derive(Clone)]
pub struct Credentials {
    /// The access key's id.
    pub id: String,
    /// The secret access key.
    pub secret: Zeroizing<String>,
    /// The session's token, if the keys are temporary.
    pub token: Option<Zeroizing<String>>,
}

impl Provider {
    /// Reads a URL. A relative path is under `base`. No error repeats the URL, which could hold a key.
    pub fn parse(url: &str, base: &Path) -> Result<Self, Error> {
        let invalid = || Error::Invalid(FORMS.to_owned());
        let decoded = |text: &str| {
            percent_decode_str(text).decode_utf8().map(String::from).map_err(|_| invalid())
        };
        if let Some(path) = url.strip_prefix("file:") {
            let path = decoded(path.strip_prefix("//").unwrap_or(path))?;
            return if path.is_empty() {
                Err(invalid())
            } else {
                Ok(Self::Folder(base.join(path)))
            };
        }
        let rest = url.strip_prefix("s3://").ok_or_else(invalid)?;
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (bucket, prefix) = path.split_once('/').unwrap_or((path, ""));
        let (mut region, mut endpoint) = ("us-east-1".to_owned(), None);
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            match pair.split_once('=') {
                Some(("region", name)) if is_label(name) => region = name.to_owned(),
                Some(("endpoint", url)) => endpoint = Some(decoded(url)?),
                _ => return Err(invalid()),
            }
        }
        let is_server = |url: &String| {
            let host = url.strip_prefix("https://").or_else(|| url.strip_prefix("http://"));
            host.is_some_and(|host| is_label(&host.replace([':', '/', '[', ']'], "")))
        };
        if !is_label(bucket) || !endpoint.as_ref().is_none_or(is_server) {
            return Err(invalid());
        }
        Ok(Self::S3 { bucket: bucket.to_owned(), prefix: decoded(prefix)?, region, endpoint })
    }

    /// A folder as a store of objects.
    pub fn folder(path: &Path, syncs: bool) -> Result<impl ObjectStore + use<>, Error> {
        Ok(Folder::new(path, syncs)?)
    }

    /// A folder's files are on its disk before a write is acknowledged. S3 needs credentials:
    /// without them the client would go looking for a cloud's metadata service.
    pub fn connect(&self, credentials: Option<&Credentials>) -> Result<Cloud, Error> {
        match self {
            Self::Folder(path) => {
                std::fs::create_dir_all(path).map_err(|error| {
                    Error::Provider(format!("{} cannot be made: {error}", path.display()))
                })?;
                Ok(Cloud::new(Arc::new(Self::folder(path, true)?)))
            }
            Self::S3 { bucket, prefix, region, endpoint } => {
                let Credentials { id, secret, token } = credentials.ok_or_else(|| {
                    let why = "S3 needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";
                    Error::Invalid(why.to_owned())
                })?;
                let retry_timeout = Duration::from_secs(30);
                let mut s3 = AmazonS3Builder::new()
                    .with_client_options(ClientOptions::new().with_allow_http(true))
                    .with_retry(RetryConfig { max_retries: 5, retry_timeout, ..Default::default() })
                    .with_bucket_name(bucket)
                    .with_region(region)
                    .with_access_key_id(id)
                    .with_secret_access_key(secret.as_str());
                if let Some(token) = token {
                    s3 = s3.with_token(token.as_str());
                }
                if let Some(endpoint) = endpoint {
                    s3 = s3.with_endpoint(endpoint);
                }
                Ok(Cloud::new(Arc::new(PrefixStore::new(s3.build()?, prefix.as_str()))))
            }
        }
    }
}

fn is_label(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._".contains(&b))
}
